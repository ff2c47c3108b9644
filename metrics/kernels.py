"""The compiled loops that count errors. Of each trial's components, the first `sizes` are real."""

import numpy as np
from numpy import uint64

from .arrays import Floats, Ints
from .compiled import compiled

_EXPONENT_AT, _EXPONENT_MASK = 52, 0x7FF
_WILD = 1e300


@compiled
def subtract(values: Floats, secrets: Floats, longest: Ints, errors: Floats) -> None:
    """Clipping keeps a wild guess a miss, without letting sums of errors overflow."""
    flat = errors.ravel()
    for place in range(len(flat)):
        error = values[place] - secrets[place]
        flat[place] = _WILD if error > _WILD else -_WILD if error < -_WILD else error
    for trial in range(len(errors)):
        for k in range(longest[trial], errors.shape[1]):
            errors[trial, k] = 0


@compiled
def count_close(errors: Floats, sizes: Ints, alphas: Floats, counts: Floats) -> None:
    """The real components within each alpha: (alphas, trials)."""
    for place in range(len(alphas)):
        alpha = alphas[place]
        for trial in range(len(errors)):
            close = 0
            for k in range(uint64(min(sizes[trial], errors.shape[1]))):
                close += abs(errors[trial, k]) <= alpha
            counts[place, trial] = close


@compiled
def count_exponents(bits: Ints, values: Floats, sizes: Ints, least: int, counts: Ints) -> None:
    """Bin errors, given by their `bits`, by how far their stored exponent exceeds `least`.

    The last bin is for `values` that are not finite, and the one before it has no upper end.
    """
    last = len(counts) - 1
    for trial in range(len(bits)):
        for k in range(uint64(min(sizes[trial], bits.shape[1]))):
            exponent = (bits[trial, k] >> _EXPONENT_AT) & _EXPONENT_MASK
            place = min(max(exponent - least, 0), last - 1)
            counts[uint64(place if np.isfinite(values[trial, k]) else last)] += 1
