"""Estimating the length of a secret, by the rule in PR-CPOA's paper."""

from typing import ClassVar

from ...base import Adversary, Estimate
from ...view import View


class NullMl(Adversary):
    """The paper's maximum-likelihood rule: a component with no inconsistency seen is null.

    A null component lies past the end of the secret. An inconsistency is a message that differs
    from the mix of the previous round, and so shows that the target injected something.
    """

    name: ClassVar[str] = "null-ml"

    def attack(self, view: View) -> Estimate:
        return Estimate(size=view.apparent_size)
