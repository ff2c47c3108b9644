"""The best linear unbiased estimate, which also works if noise is absent or equations repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from ....metrics.arrays import Bools, Floats, Ints

# The prior's deviation, called its width, is at least this many times the noise's. The estimate
# then equals that under a flat prior to 8 digits.
_FLAT = 1e4
# Every number is taken to have an error of at least this share of the prior's width. That is a few
# dozen rounding errors.
_RESOLUTION = 1e-14
# A secret is hidden if this share of the prior's width is left in the estimate's error.
_HIDDEN = 0.01
# A singular value in this range, relative to the largest, suggests that smaller ones have been lost
# to rounding.
_FADING = np.array([1e-13, 1e-7])


@dataclass(frozen=True, eq=False)
class Equations:
    """observed = `secrets`.T @ s + `noise`.T @ z, with z independent and of unit variance.

    `secrets` is (secrets, equations) and `noise` is (draws, equations).
    """

    secrets: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class LinearEstimator:
    """The `weights` that estimate each wanted secret from some numbers, and their quality.

    The numbers are the last axis of `weights`. `deviation` and `leverage` are as in an Estimate. A
    `hidden` secret cannot be estimated from these numbers.
    """

    weights: Floats
    deviation: Floats
    leverage: Floats
    hidden: Bools

    def __getitem__(self, wanted: Ints) -> Self:
        return type(self)(*(part[wanted] for part in vars(self).values()))


def best_weights(
    equations: Equations, wanted: Ints, scale: float, precision: float
) -> LinearEstimator:
    """Find the weights on the equations that best estimate each `wanted` secret.

    `scale` bounds the observed numbers, whose relative error is `precision`. Deciding the rank of
    an ill-conditioned matrix could hide a secret that is in fact disclosed, so no rank is decided.
    Instead the weights c minimise

        width^2 |secrets c - e|^2 + |noise c|^2 + rounding^2 |c|^2,

    where e is the wanted secret's unit vector, and `width` is the deviation of a nearly flat prior.
    The reported deviation comes from the middle term alone. The minimum is no more than the
    unbiased weights give, so the deviation can only be too low, and a ceiling from it can only be
    too high.
    """
    width, rounding = _width_and_rounding(equations.noise, scale, precision)
    secrets, noise = equations.secrets, equations.noise[equations.noise.any(axis=1)] / width
    unknowns = np.concatenate([secrets, noise])
    used = np.flatnonzero(unknowns.any(axis=0))
    weights = np.zeros((unknowns.shape[1], len(wanted)))
    weights[used] = _ridge(unknowns[:, used], wanted, float(rounding))

    bias = secrets @ weights
    bias[wanted, np.arange(len(wanted))] -= 1
    norms = [np.linalg.norm(part, axis=0) for part in (bias, noise @ weights, rounding * weights)]
    found = solution_of(weights.T, np.array([*norms, np.abs(bias).sum(axis=0)]), width)
    if found.hidden.any():
        found.deviation[found.hidden] = _hidden_deviations(secrets, wanted[found.hidden])
    return found


def solve_each(
    kernel: Callable[..., None],
    shape: tuple[int, int],
    noise: Floats,
    targets: Ints,
    scales: Floats,
    precision: float,
) -> LinearEstimator:
    """Solve each trial's own equations with a compiled `kernel`, for its target alone.

    `shape` is a pair: the most numbers that the adversary holds in a trial, and the number of
    agents. `noise` has typical coefficients of the draws, which set the prior's width.
    """
    widths, roundings = _width_and_rounding(noise, scales, precision)
    weights, errors = np.zeros((len(targets), shape[0])), np.empty((len(targets), 4))
    on_secrets = np.zeros((len(targets), *shape))
    kernel((targets, widths, roundings), (weights, errors, on_secrets))
    found = solution_of(weights, errors.T, widths)
    for trial in np.flatnonzero(found.hidden):
        (found.deviation[trial],) = _hidden_deviations(on_secrets[trial].T, targets[[trial]])
    return found[np.arange(len(targets))[:, None]]


def _width_and_rounding(
    noise: Floats, scale: Floats | float, precision: float
) -> tuple[Floats, Floats]:
    width = np.maximum(scale, _FLAT * np.abs(noise).max(initial=0))
    return width, np.maximum(_RESOLUTION, precision * scale / width)


def solution_of(weights: Floats, errors: Floats, width: Floats) -> LinearEstimator:
    """Build an estimator from its weights and `errors`.

    `errors` has the roots of the three terms that `best_weights` minimises, in units of `width`,
    followed by the l1 norm of the bias.
    """
    from_prior, from_noise, from_rounding, bias = errors
    deviation = width * np.sqrt(np.maximum(from_noise**2 - from_rounding**2, 0))
    # If noise or rounding explains much of the error, the secret is not hidden, only estimated
    # poorly.
    hidden = from_prior > np.maximum(_HIDDEN, 3 * np.hypot(from_noise, from_rounding))
    # The bias is proportional to the posterior covariance of each secret with the wanted one.
    leverage = bias / (from_prior**2 + from_noise**2 + from_rounding**2)
    return LinearEstimator(weights, deviation, np.maximum(leverage, 1), hidden)


def _ridge(unknowns: Floats, wanted: Ints, rounding: float) -> Floats:
    """For each wanted row's unit vector e, minimise |unknowns c - e|^2 + |rounding c|^2 over c."""
    rows, count = unknowns.shape
    if count > 2 * rows:
        turn, fewer = linalg.qr(unknowns.T, mode="economic", check_finite=False)
        return np.asarray(turn @ _ridge(np.asarray(fewer.T, np.float64), wanted, rounding))
    if not count:
        return np.zeros((0, len(wanted)))
    # QR never squares the matrix, and keeps small rows accurate if the large ones come first.
    stacked = np.zeros((rows + count, count + len(wanted)), order="F")
    stacked[:rows, :count] = unknowns
    stacked[rows + np.arange(count), np.arange(count)] = rounding
    stacked[wanted, count + np.arange(len(wanted))] = 1
    packed = linalg.qr(stacked, overwrite_a=True, mode="raw", check_finite=False)[1][:count]
    return linalg.solve_triangular(packed[:, :count], packed[:, count:], check_finite=False)


def _hidden_deviations(secrets: Floats, wanted: Ints) -> Floats:
    """Return the deviation to report for hidden secrets: infinite, or 0 if that is in doubt.

    A secret may only seem hidden, because its coefficients are below rounding, as at the far end of
    a long path. A deviation of 0 gives the ceiling 1, which claims no privacy.
    """
    singular = linalg.svdvals(secrets, check_finite=False) if secrets.size else np.zeros(1)
    low, high = _FADING * singular[0]
    if not ((low < singular) & (singular < high)).any():
        return np.full(len(wanted), math.inf)
    same_row = [
        (np.abs(secrets - row) <= 1e-12 * np.abs(row)).all(axis=1) for row in secrets[wanted]
    ]
    return np.where((np.sum(same_row, axis=1) > 1) | ~secrets[wanted].any(axis=1), math.inf, 0)
