"""Compiled loops over an attack's errors, which are (trials, components).

Only the first `sizes[trial]` components belong to the target's secret, and the rest are padding.
"""

import numpy as np
from numpy import uint64

from .arrays import Floats, Ints
from .compiled import compiled

_EXPONENT_AT, _EXPONENT_MASK = 52, 0x7FF
_HUGE = 1e300


@compiled
def subtract(values: Floats, secrets: Floats, longest: Ints, errors: Floats) -> None:
    """Write `values` - `secrets` into `errors`, with 0 after each trial's `longest` components.

    Huge errors are clipped, so that they still count as misses but their sums do not overflow.
    """
    flat = errors.ravel()
    for place in range(len(flat)):
        error = values[place] - secrets[place]
        flat[place] = _HUGE if error > _HUGE else -_HUGE if error < -_HUGE else error
    for trial in range(len(errors)):
        for k in range(longest[trial], errors.shape[1]):
            errors[trial, k] = 0


@compiled
def count_close(errors: Floats, sizes: Ints, alphas: Floats, counts: Floats) -> None:
    """Count the components that are within each alpha, into `counts`, (alphas, trials)."""
    for place in range(len(alphas)):
        alpha = alphas[place]
        for trial in range(len(errors)):
            close = 0
            for k in range(uint64(min(sizes[trial], errors.shape[1]))):
                close += abs(errors[trial, k]) <= alpha
            counts[place, trial] = close


@compiled
def count_exponents(bits: Ints, values: Floats, sizes: Ints, least: int, counts: Ints) -> None:
    """Count the errors by their binary exponent, into `counts`.

    `bits` is the errors viewed as integers, and `least` is the stored exponent of bin 0. The last
    bin is for `values` that are not finite, and the one before it has no upper edge.
    """
    last = len(counts) - 1
    for trial in range(len(bits)):
        for k in range(uint64(min(sizes[trial], bits.shape[1]))):
            exponent = (bits[trial, k] >> _EXPONENT_AT) & _EXPONENT_MASK
            place = min(max(exponent - least, 0), last - 1)
            counts[uint64(place if np.isfinite(values[trial, k]) else last)] += 1
