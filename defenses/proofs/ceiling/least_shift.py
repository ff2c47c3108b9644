"""The shortest shift that raises one linear function by 1 and leaves some others unchanged.

This is a least-norm problem, solved by QR factorisation. It is written out here because LAPACK
takes several times as long over the thousands of small systems that a ceiling needs.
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
    """Solve h' basis = (0, ..., 0, 1), and write an upper bound on each |h_i| into `sizes`.

    `basis` is (unknowns, columns), with independent columns. Each entry of row i may be wrong by
    `rounding[i]`. `ease` has a scale for each unknown, and the computed h has the least Euclidean
    norm of h / `ease`. An exact solution differs from it by at most the error in the equations
    divided by the least singular value, and `sizes` allows for that. Return False if rounding
    errors are too large for such a bound.
    """
    count, width = basis.shape
    span = padded(width)
    factors, reflectors = np.zeros(count * span), np.empty((width, count))
    rounding_squares = 0.0
    for row in range(count):
        rounding_squares += (rounding[row] * ease[row]) ** 2
        for column in range(width):
            factors[uint64(row * span + column)] = basis[row, column] * ease[row]
    _triangulate(factors, reflectors)
    inverse_norm = _norm_of_inverse(factors, width)
    if not inverse_norm * math.sqrt(width * rounding_squares) < 0.5:
        return False

    shift = np.zeros(count)
    shift[width - 1] = 1 / factors[(width - 1) * (span + 1)]
    for step in range(width - 1, -1, -1):
        along = 0.0
        for row in range(uint64(step), uint64(count)):
            along += reflectors[step, row] * shift[row]
        for row in range(uint64(step), uint64(count)):
            shift[row] -= along * reflectors[step, row]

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
        sizes[row] += 2 * inverse_norm * residual * ease[row]
    return True


@compiled
def _triangulate(factors: Floats, reflectors: Floats) -> None:
    """Factorise by Householder's QR method, in place.

    R replaces `factors`. Q is the product of I - m m' over the rows m of `reflectors`.
    """
    width, count = reflectors.shape
    span = padded(width)
    for step in range(width):
        rows, squares = range(uint64(step), uint64(count)), 0.0
        for row in rows:
            reflectors[step, row] = factors[row * uint64(span) + uint64(step)]
            squares += reflectors[step, row] ** 2
        length = math.copysign(math.sqrt(squares), reflectors[step, step])
        reflectors[step, step] += length
        scale = 1 / math.sqrt(length * reflectors[step, step])
        for row in rows:
            reflectors[step, row] *= scale
        for k in range(step - step % LANES, span, LANES):
            along, at = zeros(LANES), step * span + k
            for row in rows:
                along = multiply_add(reflectors[step, row], load(factors, at, LANES), along)
                at += span
            at = step * span + k
            for row in rows:
                reflected = multiply_add(-reflectors[step, row], along, load(factors, at, LANES))
                store(factors, at, reflected)
                at += span


@compiled
def _norm_of_inverse(factors: Floats, width: int) -> float:
    """Return the Frobenius norm of R's inverse, which is at least 1 / its least singular value."""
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
