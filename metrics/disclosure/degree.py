"""The metric `degree`: disclosure of a secret's length."""

import numpy as np

from ..arrays import Bools, Floats
from ..base import Attempt, Metric


class Degree(Metric):
    """Whether the vector's length is exactly right."""

    name = "degree"
    subject = "the degree"
    takes_alpha = False
    scores = "size"

    def score(self, attempt: Attempt, alphas: Floats) -> Bools:
        return np.asarray(attempt.size == attempt.sizes)[None]
