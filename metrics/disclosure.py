"""When an estimate counts as a disclosure. NaN abstains, and abstaining is a miss."""

import math

import numpy as np
from scipy import fft

from .arrays import Bools, Floats, Ints

METRICS = ("component", "vector", "degree", "function")
_OVERSAMPLING = 32


def errors(estimates: Floats, secrets: Floats, longest: Ints) -> Floats:
    """Signed errors, (trials, components). Nothing can be wrong past the longest vector."""
    in_play = np.arange(secrets.shape[1]) < longest[:, None]
    # Clipping keeps a wild guess a miss, without letting sums of errors overflow.
    return np.where(in_play, np.clip(estimates - secrets, -1e300, 1e300), 0.0)


def component(error: Floats, sizes: Ints, alphas: Floats) -> Floats:
    """The share of real components within each alpha: (alphas, trials)."""
    real = np.arange(error.shape[1]) < sizes[:, None]
    close = (np.abs(error) <= alphas[:, None, None]) & real
    return np.asarray(np.count_nonzero(close, axis=2) / sizes)


def vector(error: Floats, alphas: Floats) -> Bools:
    """Whether the l1 error over all components, null ones too, is at most each alpha."""
    return np.asarray(np.abs(error).sum(axis=1) <= alphas[:, None])


def function(error: Floats, alphas: Floats) -> Bools:
    """Whether the Chebyshev series of the error stays within each alpha on the whole interval."""
    largest = np.abs(error).sum(axis=1)
    # The maximum lies between half the largest coefficient and their l1 norm, which decides most.
    least = np.abs(error).max(axis=1) / 2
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
