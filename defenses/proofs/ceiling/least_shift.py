"""The least move of the unknowns that changes one quantity by 1 and some others not at all.

LAPACK takes several times as long over the thousands of small systems that a ceiling needs.
"""

import math

import numpy as np
from numpy import uint64

from ....metrics.arrays import Floats
from ....metrics.compiled import compiled
from ....metrics.compiled.simd import load, multiply_add, store, total, zeros
from .systems import LANES, padded


@compiled
def least_shift(basis: Floats, ease: Floats, rounding: Floats, sizes: Floats) -> bool:
    """Bound |h| in `sizes`, for an exact solution of h basis = (0, ..., 0, 1), if rounding allows.

    The columns of `basis` are independent, and the entries of each row may be off by `rounding`.
    The solution that is computed has the least |h / ease|. An exact one lies within its residual,
    divided by the least singular value.
    """
    count, width = basis.shape
    span = padded(width)
    factors, mirrors = np.zeros(count * span), np.empty((width, count))
    blur = 0.0
    for row in range(count):
        blur += (rounding[row] * ease[row]) ** 2
        for column in range(width):
            factors[uint64(row * span + column)] = basis[row, column] * ease[row]
    _triangulate(factors, mirrors)
    magnifies = _norm_of_inverse(factors, width)
    if not magnifies * math.sqrt(width * blur) < 0.5:
        return False

    shift = np.zeros(count)
    shift[width - 1] = 1 / factors[(width - 1) * (span + 1)]
    for step in range(width - 1, -1, -1):
        along = 0.0
        for row in range(uint64(step), uint64(count)):
            along += mirrors[step, row] * shift[row]
        for row in range(uint64(step), uint64(count)):
            shift[row] -= along * mirrors[step, row]

    missed, unsure = np.zeros(width), 0.0
    missed[-1] = -1
    for row in range(count):
        move = shift[row] * ease[row]
        sizes[row] = abs(move)
        unsure += rounding[row] * abs(move)
        for column in range(width):
            missed[column] += move * basis[row, column]
    squares = 0.0
    for column in range(width):
        squares += missed[column] ** 2
    residual = math.sqrt(squares) + math.sqrt(width) * unsure
    for row in range(count):
        sizes[row] += 2 * magnifies * residual * ease[row]
    return True


@compiled
def _triangulate(factors: Floats, mirrors: Floats) -> None:
    """Householder's QR: R replaces `factors`, and Q is the product of I - m m^T over `mirrors`."""
    width, count = mirrors.shape
    span = padded(width)
    for step in range(width):
        rows, squares = range(uint64(step), uint64(count)), 0.0
        for row in rows:
            mirrors[step, row] = factors[row * uint64(span) + uint64(step)]
            squares += mirrors[step, row] ** 2
        length = math.copysign(math.sqrt(squares), mirrors[step, step])
        mirrors[step, step] += length
        scale = 1 / math.sqrt(length * mirrors[step, step])
        for row in rows:
            mirrors[step, row] *= scale
        for k in range(step - step % LANES, span, LANES):
            along, at = zeros(LANES), step * span + k
            for row in rows:
                along = multiply_add(mirrors[step, row], load(factors, at, LANES), along)
                at += span
            at = step * span + k
            for row in rows:
                mirrored = multiply_add(-mirrors[step, row], along, load(factors, at, LANES))
                store(factors, at, mirrored)
                at += span


@compiled
def _norm_of_inverse(factors: Floats, width: int) -> float:
    """Frobenius's norm for the upper triangle. It is at least 1 / the least singular value."""
    span = padded(width)
    inverse, squares = np.zeros(width * span), zeros(LANES)
    for row in range(width - 1, -1, -1):
        inverse[row * span + row], reciprocal = 1, 1 / factors[row * span + row]
        for k in range(row - row % LANES, span, LANES):
            entries = load(inverse, row * span + k, LANES)
            for later in range(row + 1, min(width, k + LANES)):
                entry = factors[uint64(row * span + later)]
                entries = multiply_add(-entry, load(inverse, later * span + k, LANES), entries)
            entries = reciprocal * entries
            store(inverse, row * span + k, entries)
            squares = squares + entries * entries
    return math.sqrt(total(squares))
