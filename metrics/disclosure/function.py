"""The metric `function`: disclosure of the objective whose coefficients are the secret."""

import math

import numpy as np
from scipy import fft

from ..arrays import Bools, Floats
from ..base import Attempt, Metric
from ..basis import Basis, tensor_on_grid
from ..subdivision import enclose_minimum

_OVERSAMPLING = 32
# In several variables, an error that is below alpha by less than this share may count as a miss.
_MARGIN = 1e-3


class Function(Metric):
    """Whether the estimated Chebyshev series is within alpha on the whole interval or box."""

    name = "function"
    subject = "the whole objective"
    needs_objectives = True

    def score(self, attempt: Attempt, alphas: Floats) -> Bools:
        error = attempt.errors
        if attempt.basis is not None:
            return _within_on_box(error, attempt.basis, alphas)
        # The largest error is at least half the largest coefficient, and at most the coefficients'
        # l1 norm. That settles most trials.
        least, largest = np.abs(error).max(axis=1) / 2, np.abs(error).sum(axis=1)
        undecided = ((least <= alphas[:, None]) & (largest > alphas[:, None])).any(axis=0)
        if undecided.any():
            largest[undecided] = np.minimum(largest[undecided], largest_value(error[undecided]))
        return np.asarray(largest <= alphas[:, None])


def largest_value(coefficients: Floats) -> Floats:
    """Bound the largest magnitude of each row's Chebyshev series. It is at most 0.12% too high."""
    points = fft.next_fast_len(_OVERSAMPLING * coefficients.shape[1], real=True)
    doubled = fft.dct(coefficients, type=3, n=points, axis=1) + coefficients[:, :1]
    # Ehlich and Zeller's bound on how far a polynomial can rise between Chebyshev points.
    return np.asarray(np.abs(doubled).max(axis=1) / 2 / math.cos(math.pi / (2 * _OVERSAMPLING)))


def _within_on_box(errors: Floats, basis: Basis, alphas: Floats) -> Bools:
    """Say whether each row's series stays within each alpha on the box: (alphas, trials).

    Cheap bounds settle most trials, and only the rest get the costly test.
    """
    # The maximum is at least the root mean square under Chebyshev's weight, and at most the
    # coefficients' l1 norm.
    mean_squares = 0.5 ** np.count_nonzero(basis.degrees[: errors.shape[1]], axis=1)
    least = np.sqrt(np.clip(errors, -1e150, 1e150) ** 2 @ mean_squares)
    within = np.abs(errors).sum(axis=1) <= alphas[:, None]
    undecided = np.flatnonzero(((least <= alphas[:, None]) & ~within).any(axis=0))
    # Objectives that come from a user's file repeat between trials, and so do their errors.
    settled: dict[bytes, Bools] = {}
    for trial in undecided:
        if (key := errors[trial].tobytes()) not in settled:
            settled[key] = _stays_within(basis.tensor(errors[trial]), alphas)
        within[:, trial] |= settled[key]
    return np.asarray(within)


def _stays_within(tensor: Floats, alphas: Floats) -> Bools:
    """Say whether one series stays within each alpha, from grids and then by subdivision."""
    within, undecided = np.zeros(len(alphas), bool), np.ones(len(alphas), bool)
    for oversampling in (2, 4):
        axes = [np.cos(np.linspace(0, math.pi, oversampling * size + 1)) for size in tensor.shape]
        grid_max = np.abs(tensor_on_grid(tensor, axes)).max()
        # Apply the bound of Ehlich and Zeller, as in `largest_value`, once for each variable.
        within |= grid_max / math.cos(math.pi / (2 * oversampling)) ** tensor.ndim <= alphas
        undecided &= ~within & (grid_max <= alphas)
        if not undecided.any():
            return within
    for place in np.flatnonzero(undecided):
        alpha = alphas[place]
        sides = (enclose_minimum(sign * tensor / alpha, _MARGIN, _MARGIN - 1) for sign in (1, -1))
        within[place] = all(side.bound >= -1 for side in sides)
    return within
