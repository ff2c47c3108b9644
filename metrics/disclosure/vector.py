"""The metric `vector`: disclosure of a whole secret, as in Definition 1 of PR-CPOA's paper."""

import numpy as np

from ..arrays import Bools, Floats
from ..base import Attempt, Metric


class Vector(Metric):
    """Whether the errors of all components, null ones too, add up to at most alpha.

    If the target's secret is shorter than others, the zeros that pad it are its null components.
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
