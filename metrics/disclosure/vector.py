"""Disclosure of the whole vector: the paper's Definition 1."""

import numpy as np

from ..arrays import Bools, Floats
from ..base import Attempt, Metric


class Vector(Metric):
    """Whether the errors of all components, null ones too, add up to at most alpha."""

    name = "vector"
    subject = "the whole vector"
    by_agent = True
    has_ceiling = True

    def score(self, attempt: Attempt, alphas: Floats) -> Bools:
        return np.asarray(np.abs(attempt.errors).sum(axis=1) <= alphas[:, None])

    def ceiling(self, deviation: Floats, alphas: Floats, size: int) -> Floats:
        from ..ceiling import vector_ceiling

        return vector_ceiling(deviation, alphas, size)
