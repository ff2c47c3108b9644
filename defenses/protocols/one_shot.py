"""A variant of PR-CPOA that inserts the whole secret in round 1, for comparison with it."""

from typing import ClassVar

from ..claim import Claim, Setting
from .pr_cpoa import PrCpoa


class OneShot(PrCpoa):
    """Naive extension: as pr-cpoa, but the whole vector goes in in round 1."""

    name: ClassVar[str] = "one-shot"
    is_naive_extension: ClassVar[bool] = True

    def insertion_rounds(self) -> int:
        return 1

    def claim(self, setting: Setting, metric: str, alpha: float) -> Claim | None:
        # The paper gives no upper bound for this variant, so nothing is claimed.
        return None

    def hidden_degree_bound(self, setting: Setting, alpha: float) -> float | None:
        return None
