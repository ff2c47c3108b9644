"""The best possible disclosure rates, if the posterior of each component is normal.

Statement. Let the secret's components be independent and normal, given the observer's view. Then no
estimate is within alpha more often than the posterior mean is.

Premises. The messages are linear in the secrets and in normal noise. The secrets' prior is nearly
flat over a distance of alpha, and `within_range` corrects for a prior of bounded range.

Source. Anderson's inequality: a normal law puts the most probability in a symmetric convex set when
that set is centred on the mean.
"""

import math
from functools import cache

import numpy as np
from scipy import fft, special

from .arrays import Floats

# The table of `_half_normal_sum` has _GRID points, and is accurate for chances above _TRUSTED.
_GRID = 2**17
_TRUSTED = 1e-7
# These ceilings are used only if a blind guess succeeds at most this often. For secrets that are
# uniform within half_width of their centre, that chance is alpha / half_width.
NEARLY_FLAT = 1e-4


def within_range(deviation: Floats, leverage: Floats, half_width: float) -> Floats:
    """Narrow the posterior deviation of a flat prior, to allow for secrets of a bounded range.

    The target's secret can rise by 1 with no change in the View only if the other secrets move by
    `leverage` - 1 in all. An adversary who knows that they lie within `half_width` of their centre
    can rule some such moves out, and so gains a chance of success of up to g = (leverage - 1) alpha
    / half_width. The chance that a normal error exceeds a + b is at most the product of the chances
    that it exceeds a and b. So it is enough to add 1 / s to 1 / `deviation`, where s is the
    deviation of a normal error that is within alpha with chance g.
    """
    most = np.minimum((leverage - 1) * NEARLY_FLAT, 1)
    rate = math.sqrt(2) * special.erfinv(most) / (NEARLY_FLAT * half_width)
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (1 / deviation + rate))


def component_ceiling(deviation: Floats, alphas: Floats) -> Floats:
    """Return the chance that a normal error of each deviation is within alpha: (alphas, trials)."""
    return np.asarray(special.erf(_in_deviations(deviation, alphas) / math.sqrt(2)))


def vector_ceiling(deviation: Floats, alphas: Floats, size: int) -> Floats:
    """Return the chance that `size` independent normal errors have an l1 norm within alpha.

    `deviation` is (trials,), and the result is (alphas, trials).
    """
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
    """Tabulate the distribution function of a sum of `size` half-normal variables."""
    step = (0.8 * size + 9 * math.sqrt(size)) / _GRID
    # Each variable is rounded to the nearest grid point, which takes all values up to half a step
    # further on.
    ends = (np.arange(_GRID) + 0.5) * step
    masses = np.diff(special.erf(ends / math.sqrt(2)), prepend=0.0)
    return ends, np.clip(np.cumsum(fft.irfft(fft.rfft(masses) ** size, _GRID)), 0, 1)
