"""The best linear unbiased estimate, where noise may be absent and equations may repeat."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ....metrics.arrays import Floats, Ints

# The prior is this many times wider than the noise at least, which makes it flat to 8 digits.
_FLAT = 1e4
# The share of the prior's width below which float64 says nothing: a few dozen roundings.
_RESOLUTION = 1e-14
# A secret is hidden if this share of the prior's width is left in the estimate's error.
_HIDDEN = 0.01


@dataclass(frozen=True, eq=False)
class Equations:
    """observed = `secrets`.T @ s + `noise`.T @ z, with z independent and of unit variance.

    `secrets` is (agents, equations) and `noise` is (draws, equations).
    """

    secrets: Floats
    noise: Floats


def best_weights(
    equations: Equations, wanted: Ints, scale: float, precision: float
) -> tuple[Floats, Floats]:
    """Weights on the equations, (equations, wanted), and the deviation of each such estimate.

    `scale` bounds the size of the numbers observed, which are good to the relative `precision`.

    Deciding the rank of an ill-conditioned matrix can hide a secret that is in fact disclosed, so
    no rank is decided. The weights c minimise

        width^2 |secrets c - e|^2 + |noise c|^2 + rounding^2 |c|^2

    for a prior so wide that it is flat. The deviation is the middle term's root alone. The unbiased
    weights are among those tried, so it errs on the low side, and a ceiling on the high side.
    """
    loudest = float(np.abs(equations.noise).max(initial=0))
    width = max(scale, _FLAT * loudest)
    rounding = max(_RESOLUTION, precision * scale / width)
    noise = equations.noise[equations.noise.any(axis=1)] / width
    agents, count = equations.secrets.shape

    # QR never squares the matrix, and keeps small rows accurate if the large ones come first.
    stacked = np.zeros((agents + len(noise) + count, count + len(wanted)), order="F")
    stacked[:agents, :count] = equations.secrets
    stacked[agents : agents + len(noise), :count] = noise
    stacked[len(stacked) - count + np.arange(count), np.arange(count)] = rounding
    stacked[wanted, count + np.arange(len(wanted))] = 1
    packed = linalg.qr(stacked, overwrite_a=True, mode="raw", check_finite=False)[1][:count]
    weights = linalg.solve_triangular(packed[:, :count], packed[:, count:], check_finite=False)

    bias = equations.secrets @ weights
    bias[wanted, np.arange(len(wanted))] -= 1
    from_prior, from_noise, from_rounding = (
        np.linalg.norm(part, axis=0) for part in (bias, noise @ weights, rounding * weights)
    )
    deviation = width * np.sqrt(np.maximum(from_noise**2 - from_rounding**2, 0))
    # If noise or rounding accounts for much of the error, the secret is merely hard to get at.
    hidden = from_prior > np.maximum(_HIDDEN, 3 * np.hypot(from_noise, from_rounding))
    return weights, np.where(hidden, math.inf, deviation)
