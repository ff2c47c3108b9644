"""The metric `vector`: disclosure of a whole secret, as in Definition 1 of PR-CPOA's paper."""

import numpy as np

from ..arrays import Bools, Floats
from ..base import Attempt, Metric


class Vector(Metric):
    """Scores 1 if the l1 norm of the error is at most alpha.

    If the target's secret is shorter than others, its missing components count as zeros.
    """

    name = "vector"
    subject = "the whole vector"
    by_agent = True
    has_ceiling = True

    def score(self, attempt: Attempt, alphas: Floats) -> Bools:
        return np.asarray(np.abs(attempt.errors).sum(axis=1) <= alphas[:, None])

    def ceiling(self, deviation: Floats, alphas: Floats, size: int) -> Floats:
        from ..ceiling import vector_ceiling

        return vector_ceiling(deviation, alphas, size)
