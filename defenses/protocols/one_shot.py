"""The naive vector extension that differs from PR-CPOA in the insertions alone."""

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
        # The paper says only that a naive extension's beta is at least the product of the beta_k.
        return None

    def hidden_degree_bound(self, setting: Setting, alpha: float) -> float | None:
        return None
