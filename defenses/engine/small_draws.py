"""Random choices among few outcomes, several from each float that the generator gives.

Drawing them one by one would take a third of a simulation's time. A uniform float times n has a
uniform whole part, and a fractional part that is uniform again and serves the next choice.
"""

import math

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled

# How many outcomes one float64 may decide between; its other 31 bits keep the bias below 1e-9.
_OUTCOMES_PER_FLOAT = 2**22
# So many floats stay in the fastest cache while one digit after another is taken from them.
_TILE = 1024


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


def ascending(below: int, sizes: Ints, width: int, end: int, rng: np.random.Generator) -> Ints:
    """Rows of `sizes` sorted `integers`, filled up with `end` >= below: (*sizes.shape, width)."""
    drawn = integers(below, (sizes.size, width), np.int16, rng)
    _sort_by_counting(drawn, np.ascontiguousarray(sizes, np.int64).ravel(), below, end)
    return drawn.reshape(*sizes.shape, width)


def subsets(sizes: Ints, rounds: int, rng: np.random.Generator) -> Bools:
    """For each entry of `sizes`, a uniform choice of that many rounds: (rounds, *sizes.shape)."""
    wanted = sizes.astype(np.int16).ravel()
    chosen = np.empty((rounds, len(wanted)), np.bool_)
    now = 0
    while now < rounds:
        first, outcomes = now, 1
        while now < rounds and outcomes * (rounds - now) <= _OUTCOMES_PER_FLOAT:
            now, outcomes = now + 1, outcomes * (rounds - now)
        _select(rng.random(len(wanted)), wanted, rounds - first, chosen[first:now])
    return chosen.reshape(rounds, *sizes.shape)


@compiled
def _take_digits(uniform: Floats, base: int, digits: Ints) -> None:
    for row in range(len(digits)):
        for place in range(len(uniform)):
            scaled = uniform[place] * base
            digit = np.floor(scaled)
            uniform[place], digits[row, place] = scaled - digit, np.int32(digit)


@compiled
def _sort_by_counting(rows: Ints, sizes: Ints, below: int, end: int) -> None:
    width = rows.shape[1]
    counts, rises = np.zeros(below, np.int32), np.zeros(width + 1, np.int32)
    for row in range(len(rows)):
        for k in range(sizes[row]):
            counts[uint64(rows[row, k])] += 1
        # The sorted row rises by 1 where the run of each value ends, so no loop's length is random.
        passed = 0
        for value in range(below):
            passed += counts[value]
            counts[value] = 0
            rises[uint64(passed)] += 1
        rises[uint64(passed)] += end - below
        level = 0
        for k in range(width):
            level += rises[k]
            rows[row, k], rises[k] = level, 0
        rises[width] = 0


@compiled
def _select(uniform: Floats, wanted: Ints, left: int, chosen: Bools) -> None:
    """Selection sampling: a round chooses each place with probability `wanted` / rounds left."""
    for tile in range(0, len(uniform), _TILE):
        for now in range(len(chosen)):
            for place in range(uint64(tile), uint64(min(tile + _TILE, len(uniform)))):
                scaled = uniform[place] * (left - now)
                digit = np.floor(scaled)
                uniform[place] = scaled - digit
                take = np.int16(np.int32(digit)) < wanted[place]
                chosen[now, place] = take
                wanted[place] -= take
