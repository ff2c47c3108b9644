"""The metric `component`: disclosure of single numbers of a secret."""

import numpy as np

from ..arrays import Floats
from ..base import Attempt, Metric


class Component(Metric):
    """The share of the target's real components that are estimated within alpha.

    If its secret is shorter than others, the zeros that pad it are not real components.
    """

    name = "component"
    subject = "single components"
    yes_no = False
    has_ceiling = True

    def score(self, attempt: Attempt, alphas: Floats) -> Floats:
        from ..kernels import count_close

        close = np.empty((len(alphas), len(attempt.sizes)))
        count_close(attempt.errors, attempt.sizes, alphas, close)
        return np.asarray(close / attempt.sizes)

    def components(self, size: int) -> int:
        return 1

    def ceiling(self, deviation: Floats, alphas: Floats, size: int) -> Floats:
        from ..ceiling import component_ceiling

        return component_ceiling(deviation, alphas)
