"""Random choices among few outcomes, several from each float that the generator gives.

Drawing them one by one would take a third of a simulation's time. A uniform float times n has a
uniform whole part, and a fractional part that is uniform again and serves the next choice.
"""

import math

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled

# How many outcomes one float64 may decide between; its other 31 bits keep the bias below 1e-9.
_OUTCOMES_PER_FLOAT = 2**22


def integers(
    below: int, shape: tuple[int, ...], dtype: type[np.int16 | np.int32], rng: np.random.Generator
) -> Ints:
    """Independent and uniform on 0..below - 1."""
    count = math.prod(shape)
    per_float = max(1, int(math.log(_OUTCOMES_PER_FLOAT, max(below, 2))))
    uniform = rng.random(-(-count // per_float))
    drawn: Ints = np.empty((per_float, len(uniform)), dtype)
    _take_digits(uniform, below, drawn)
    return drawn.reshape(-1)[:count].reshape(shape)


def subsets(sizes: Ints, rounds: int, rng: np.random.Generator) -> Bools:
    """For each entry of `sizes`, a uniform choice of that many rounds: (rounds, *sizes.shape)."""
    wanted = sizes.ravel().copy()
    chosen = np.empty((rounds, len(wanted)), np.bool_)
    uniform, outcomes = rng.random(len(wanted)), 1
    for now, left in enumerate(range(rounds, 0, -1)):
        if outcomes * left > _OUTCOMES_PER_FLOAT:
            uniform, outcomes = rng.random(len(wanted)), 1
        _select(uniform, wanted, left, chosen[now])
        outcomes *= left
    return chosen.reshape(rounds, *sizes.shape)


@compiled
def _take_digits(uniform: Floats, base: int, digits: Ints) -> None:
    for row in range(len(digits)):
        for place in range(len(uniform)):
            scaled = uniform[place] * base
            digit = np.floor(scaled)
            uniform[place], digits[row, place] = scaled - digit, np.int32(digit)


@compiled
def _select(uniform: Floats, wanted: Ints, left: int, chosen: Bools) -> None:
    """One step of selection sampling: choose each place with probability `wanted` / `left`."""
    for place in range(len(uniform)):
        scaled = uniform[place] * left
        digit = np.floor(scaled)
        uniform[place] = scaled - digit
        take = digit < wanted[place]
        chosen[place] = take
        wanted[place] -= take
