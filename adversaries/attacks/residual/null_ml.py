"""The paper's own rule for telling null components."""

from typing import ClassVar

from ...base import Adversary, Estimate
from ...view import View


class NullMl(Adversary):
    """The paper's maximum-likelihood rule: a component with no inconsistency seen is null."""

    name: ClassVar[str] = "null-ml"

    def attack(self, view: View) -> Estimate:
        return Estimate(size=view.apparent_size)
