"""The best linear unbiased estimate, where noise may be absent and equations may repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from ....metrics.arrays import Bools, Floats, Ints

# The prior is this many times wider than the noise at least, which makes it flat to 8 digits.
_FLAT = 1e4
# The share of the prior's width below which float64 says nothing: a few dozen roundings.
_RESOLUTION = 1e-14
# A secret is hidden if this share of the prior's width is left in the estimate's error.
_HIDDEN = 0.01
# Singular values in this range lead down to others that float64 cannot tell from 0.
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
    """For each wanted secret: `weights` on some numbers, on a last axis, and how good they are.

    `deviation` and `leverage` are as in an Estimate. A `hidden` secret has no estimate.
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
    """`scale` bounds the size of the numbers observed, which are good to the relative `precision`.

    Deciding the rank of an ill-conditioned matrix can hide a secret that is in fact disclosed, so
    no rank is decided. The weights c minimise

        width^2 |secrets c - e|^2 + |noise c|^2 + rounding^2 |c|^2

    for a prior so wide that it is flat. The deviation is the middle term's root alone. The unbiased
    weights are among those tried, so it errs on the low side, and a ceiling on the high side.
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
    """Run one of the `solve` kernels on a batch, for (trials, 1) secrets.

    `shape` is the most numbers held and the agents, and `noise` has typical coefficients.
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
    """`errors` has the roots of the three terms, in units of `width`, and the bias's l1 norm."""
    from_prior, from_noise, from_rounding, bias = errors
    deviation = width * np.sqrt(np.maximum(from_noise**2 - from_rounding**2, 0))
    # If noise or rounding accounts for much of the error, the secret is merely hard to get at.
    hidden = from_prior > np.maximum(_HIDDEN, 3 * np.hypot(from_noise, from_rounding))
    # The bias is also how the secrets move together, given what was observed.
    leverage = bias / (from_prior**2 + from_noise**2 + from_rounding**2)
    return LinearEstimator(weights, deviation, np.maximum(leverage, 1), hidden)


def _ridge(unknowns: Floats, wanted: Ints, rounding: float) -> Floats:
    """For each wanted row's unit vector e, the c that minimises |unknowns c - e|^2 + |r c|^2."""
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
    """Infinite, or 0 for a secret that may only be too faint, as at the far end of a long path."""
    strengths = linalg.svdvals(secrets, check_finite=False) if secrets.size else np.zeros(1)
    low, high = _FADING * strengths[0]
    if not ((low < strengths) & (strengths < high)).any():
        return np.full(len(wanted), math.inf)
    twins = [(np.abs(secrets - row) <= 1e-12 * np.abs(row)).all(axis=1) for row in secrets[wanted]]
    return np.where((np.sum(twins, axis=1) > 1) | ~secrets[wanted].any(axis=1), math.inf, 0)
