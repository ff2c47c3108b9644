"""Random choices among a few outcomes, taking several choices from each random float.

Drawing them one by one would take a third of a simulation's time. If u is uniform between 0 and 1,
the whole part of n u is a uniform choice among n outcomes. Its fractional part is uniform again,
and serves for the next choice.
"""

import math

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled, inlined

# The choices from one float have at most this many joint outcomes. That leaves 31 of its 53 bits
# unused, which keeps the bias below 1e-9.
_OUTCOMES_PER_FLOAT = 2**22
# Floats are handled this many at a time, so that they stay in the processor's fastest cache.
_TILE = 1024
# This many rows are sorted together.
_ROWS = 128


def integers(
    below: int,
    count: int,
    dtype: type[np.int16 | np.int32],
    rng: np.random.Generator,
    times: int = 1,
) -> Ints:
    """Draw independent integers, uniform from 0 to `below` - 1: (times, count).

    The rows are those that `times` separate calls would give.
    """
    per_float = max(1, int(math.log(_OUTCOMES_PER_FLOAT, max(below, 2))))
    uniform = rng.random((times, -(-count // per_float)))
    drawn: Ints = np.empty((times, per_float, uniform.shape[1]), dtype)
    _take_digits(uniform, below, drawn)
    return np.ascontiguousarray(drawn.reshape(times, -1)[:, :count])


def weighted(chances: Floats, shape: tuple[int, int], rng: np.random.Generator) -> Ints:
    """Draw indices with the probabilities `chances`, as `rng.choice` does but faster."""
    bounds = chances.cumsum()
    is_beyond = (bounds / bounds[-1])[:, None, None] <= rng.random(shape)
    return np.asarray(is_beyond.sum(axis=0, dtype=np.int16), np.int64)


def ascending(below: int, sizes: Ints, width: int, end: int, rng: np.random.Generator) -> Ints:
    """For each entry of `sizes`, draw that many `integers` and sort them: (*sizes.shape, width).

    The rest of each row is filled with `end`, which must be at least `below`.
    """
    drawn = integers(below, sizes.size * width, np.int16, rng).reshape(-1, width)
    _sort_by_counting(drawn, np.ascontiguousarray(sizes, np.int64).ravel(), below, end)
    return drawn.reshape(*sizes.shape, width)


def subsets(sizes: Ints, rounds: int, rng: np.random.Generator) -> Bools:
    """For each of `sizes`, mark that many rounds, chosen uniformly: (rounds, *sizes.shape)."""
    wanted = sizes.astype(np.int16).ravel()
    chosen = np.empty((rounds, len(wanted)), np.bool_)
    now = 0
    while now < rounds:
        first, outcomes = now, 1
        while now < rounds and outcomes * (rounds - now) <= _OUTCOMES_PER_FLOAT:
            now, outcomes = now + 1, outcomes * (rounds - now)
        _select(rng.random(wanted.shape), wanted, rounds - first, chosen[first:now])
    return chosen.reshape(rounds, *sizes.shape)


@compiled
def _take_digits(uniform: Floats, base: int, digits: Ints) -> None:
    """Write the leading digits of each float in this `base` into `digits`."""
    times, per_float, floats = digits.shape
    rest = np.empty(_TILE)
    for time in range(times):
        for tile in range(uint64(0), uint64(floats), uint64(_TILE)):
            count = min(uint64(_TILE), uint64(floats) - tile)
            for place in range(count):
                rest[place] = uniform[time, tile + place]
            for row in range(per_float):
                for place in range(count):
                    scaled = rest[place] * base
                    digit = np.floor(scaled)
                    rest[place], digits[time, row, tile + place] = scaled - digit, np.int32(digit)


@compiled
def _sort_by_counting(rows: Ints, sizes: Ints, below: int, end: int) -> None:
    """Sort the first `sizes` entries of each row in place, and fill the rest with `end`.

    Many rows are transposed and sorted together, so that each step is one long loop over them.
    """
    width = rows.shape[1]
    columns, ends = np.zeros((width, _ROWS), np.int16), np.empty((below, _ROWS), np.int16)
    for tile in range(0, len(rows), _ROWS):
        count = min(_ROWS, len(rows) - tile)
        for row in range(count):
            for k in range(width):
                columns[k, row] = rows[uint64(tile + row), k]
            for k in range(sizes[tile + row], width):
                columns[k, row] = below
        _count_up_to(columns, ends)
        _count_up_to(ends, columns)
        for row in range(count):
            for k in range(width):
                rows[uint64(tile + row), k] = columns[k, row]
            for k in range(sizes[tile + row], width):
                rows[uint64(tile + row), k] = end


@inlined
def _count_up_to(values: Ints, counts: Ints) -> None:
    """Count how many of each column's values are at most 0, 1, 2, and so on.

    Counting these counts in the same way gives the values back in ascending order.
    """
    for limit in range(len(counts)):
        for column in range(_ROWS):
            counts[limit, column] = 0
        for place in range(len(values)):
            for column in range(_ROWS):
                counts[limit, column] += values[place, column] <= np.int16(limit)


@compiled
def _select(uniform: Floats, wanted: Ints, left: int, chosen: Bools) -> None:
    """Choose rounds by selection sampling.

    Each round is chosen with the probability (rounds still `wanted`) / (rounds still `left`).
    """
    rest, digits = np.empty(_TILE), np.empty(_TILE, np.int32)
    for tile in range(uint64(0), uint64(len(uniform)), uint64(_TILE)):
        count = min(uint64(_TILE), uint64(len(uniform)) - tile)
        for place in range(count):
            rest[place] = uniform[tile + place]
        for now in range(len(chosen)):
            for place in range(count):
                scaled = rest[place] * (left - now)
                digit = np.floor(scaled)
                rest[place], digits[place] = scaled - digit, np.int32(digit)
            for place in range(count):
                chosen[now, tile + place] = take = np.int16(digits[place]) < wanted[tile + place]
                wanted[tile + place] -= take
