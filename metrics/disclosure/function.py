"""Disclosure of the objective behind the vector."""

import math

import numpy as np
from scipy import fft

from ..arrays import Bools, Floats
from ..base import Attempt, Metric

_OVERSAMPLING = 32


class Function(Metric):
    """Whether the estimated Chebyshev series is within alpha on the whole interval."""

    name = "function"
    subject = "the whole objective"
    needs_objectives = True

    def score(self, attempt: Attempt, alphas: Floats) -> Bools:
        error = attempt.errors
        # The maximum lies between half the largest coefficient and their l1 norm, often enough.
        least, largest = np.abs(error).max(axis=1) / 2, np.abs(error).sum(axis=1)
        undecided = ((least <= alphas[:, None]) & (largest > alphas[:, None])).any(axis=0)
        if undecided.any():
            largest[undecided] = np.minimum(largest[undecided], largest_value(error[undecided]))
        return np.asarray(largest <= alphas[:, None])


def largest_value(coefficients: Floats) -> Floats:
    """An upper bound, at most 0.12% too high, on the magnitude of each row's Chebyshev series."""
    points = fft.next_fast_len(_OVERSAMPLING * coefficients.shape[1], real=True)
    doubled = fft.dct(coefficients, type=3, n=points, axis=1) + coefficients[:, :1]
    # Ehlich and Zeller's bound on how far a polynomial can rise between Chebyshev points.
    return np.asarray(np.abs(doubled).max(axis=1) / 2 / math.cos(math.pi / (2 * _OVERSAMPLING)))
