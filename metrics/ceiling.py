"""The best possible disclosure rates when the posterior of each component is normal.

By Anderson's inequality, no guess does better than the posterior mean for a symmetric convex set.
"""

import math
from functools import cache

import numpy as np
from scipy import fft, special

from .arrays import Floats

_GRID = 2**17
_TRUSTED = 1e-7
# The most that blind guessing may get, alpha / half_width, where a ceiling is shown.
NEARLY_FLAT = 1e-4


def within_range(deviation: Floats, leverage: Floats, half_width: float) -> Floats:
    """A flat prior's deviation, narrowed to allow for knowing the range of the other secrets.

    If those move by `leverage` - 1 in all as the target's moves by 1, their ends give a guess a
    further chance of g = (leverage - 1) alpha / half_width. A normal tail beyond a + b is at most
    the product of those beyond a and b, so 1 / deviation may grow by the rate that adds g.
    """
    most = np.minimum((leverage - 1) * NEARLY_FLAT, 1)
    rate = math.sqrt(2) * special.erfinv(most) / (NEARLY_FLAT * half_width)
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (1 / deviation + rate))


def component_ceiling(deviation: Floats, alphas: Floats) -> Floats:
    """The chance that a normal error of each deviation is within each alpha: (alphas, trials)."""
    return np.asarray(special.erf(_in_deviations(deviation, alphas) / math.sqrt(2)))


def vector_ceiling(deviation: Floats, alphas: Floats, size: int) -> Floats:
    """The chance that `size` such errors, independent, have an l1 norm within each alpha."""
    if size == 1:
        return component_ceiling(deviation, alphas)
    radius = _in_deviations(deviation, alphas)
    tabulated = np.interp(radius, *_half_normal_sum(size), right=1.0)
    # Far in the tail the table is rounding noise. There the ball's volume times the peak density
    # is an upper bound, and a tight one.
    log_peak = special.xlogy(size, radius * math.sqrt(2 / math.pi)) - special.gammaln(size + 1)
    return np.asarray(np.minimum(np.maximum(tabulated, _TRUSTED), np.exp(np.minimum(log_peak, 0))))


def _in_deviations(deviation: Floats, alphas: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.minimum(alphas[:, None] / deviation, 1e100))


@cache
def _half_normal_sum(size: int) -> tuple[Floats, Floats]:
    """The distribution function of a sum of `size` half-normal variables, on a grid."""
    step = (0.8 * size + 9 * math.sqrt(size)) / _GRID
    # Each variable is rounded to the nearest grid point, whose cell ends half a step further on.
    ends = (np.arange(_GRID) + 0.5) * step
    masses = np.diff(special.erf(ends / math.sqrt(2)), prepend=0.0)
    return ends, np.clip(np.cumsum(fft.irfft(fft.rfft(masses) ** size, _GRID)), 0, 1)
