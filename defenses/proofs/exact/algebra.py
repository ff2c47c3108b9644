"""Linear algebra that knows when it cannot tell a number from 0.

No threshold on size will do: the far end of a path of 30 shows in a message with a weight of
4^-28, and rounding leaves larger terms that mean nothing. So every array leads with three copies:
the numbers themselves, and two that start out shaken by a million times their rounding. A result
that the copies agree on is real, one that they disagree on utterly is 0, and anything between
raises Doubt. The arrays hold floats, or Decimals where floats were in doubt.
"""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....metrics.arrays import Bools, Floats, Ints

Copies = NDArray[Any]
DIGITS = 114
_SHAKE, _ROUNDINGS, _DECIMAL_SHAKE = 1e-10, 5e5, Decimal(10) ** (14 - DIGITS)
# A number is real if it exceeds the copies' disagreement by this factor, and 0 if as far below it.
_CLEAR = 100
# Few floats lie within rounding of a fraction whose two terms multiply to less than this.
_SIMPLE = 10**10
_NORMALS = np.r_[0, np.random.default_rng(0).standard_normal(2**14)]
_FLOAT_FACTORS = 1 + _SHAKE * _NORMALS


class Doubt(Exception):
    """The arithmetic is too coarse to decide."""


def as_copies(readings: Floats, precise: bool, rng: np.random.Generator) -> Copies:
    """From several readings of some coefficients, which differ by their rounding."""
    values, errors = readings[0], np.ptp(readings, axis=0)
    spread = np.maximum(_SHAKE * np.abs(values), _ROUNDINGS * errors)
    if not precise:
        return np.asarray(values + spread * _shakes(values.shape, rng))
    # Equal coefficients are shaken alike, so that W stays the same from round to round.
    real = np.abs(values) > 4 * errors
    sizes, which = np.unique(np.abs(values[real]), return_inverse=True)
    spreads = np.zeros(len(sizes))
    np.maximum.at(spreads, which, spread[real])
    centres = np.empty(len(sizes), object)
    for place, size in enumerate(sizes.tolist()):
        simple = Fraction(size).limit_denominator(10**5)
        if abs(simple - size) <= 1e-15 * size and simple.numerator * simple.denominator < _SIMPLE:
            centres[place], spreads[place] = Decimal(simple.numerator) / simple.denominator, 0
        else:
            centres[place] = Decimal(size)
    each = _shaken((centres + like(spreads * _shakes(sizes.shape, rng), centres))[:, which], rng)
    copies = np.full((len(each), *values.shape), Decimal(0))
    copies[:, real] = np.where(values[real] > 0, each, -each)
    return copies


def _shaken(copies: Copies, rng: np.random.Generator) -> Copies:
    """Shaken afresh. Terms that cancel whatever their values would leave the copies agreeing."""
    factors = _decimal_factors() if copies.dtype == object else _FLOAT_FACTORS
    picks = rng.integers(1, len(factors), copies.shape)
    picks[0] = 0
    return np.asarray(copies * factors[picks])


@cache
def _decimal_factors() -> Copies:
    with localcontext(prec=DIGITS):
        return np.array([1 + _DECIMAL_SHAKE * Decimal(normal) for normal in _NORMALS.tolist()])


def _shakes(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return np.concatenate([np.zeros((1, *shape)), rng.standard_normal((2, *shape))])


def like(values: NDArray[Any], copies: Copies) -> Copies:
    """In the arithmetic of `copies`."""
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(values)) if copies.dtype == object else values


def decided(copies: Copies) -> Floats:
    """The numbers, with 0 in place of what is only rounding. Raises Doubt."""
    real, nothing = _sorted_out(copies)
    if not (real | nothing).all():
        raise Doubt
    return np.where(real, copies[0].astype(float), 0)


def _sorted_out(copies: Copies) -> tuple[Bools, Bools]:
    """Which numbers are real, and which are 0."""
    sizes, disagreement = np.abs(copies[0]), np.abs(copies[1:] - copies[0]).max(axis=0)
    return sizes > _CLEAR * disagreement, _CLEAR * sizes <= disagreement


def _cleaned(copies: Copies) -> Copies:
    """With 0 in place of what is only rounding.

    In floats, any doubt may mean that the arithmetic is failing. In Decimals it is a term that
    fades into the rounding of the code itself, which matters only if a decision rests on it.
    """
    real, nothing = _sorted_out(copies)
    if copies.dtype != object and not (real | nothing).all():
        raise Doubt
    return np.where(nothing, like(np.zeros(1), copies), copies)


@dataclass(frozen=True, eq=False)
class Reduced:
    """Row k of `rows` has the only 1 in column `pivots[k]`. `rest` has no pivot left to give."""

    rows: Copies
    pivots: Ints
    rest: Copies


def reduced(matrix: Copies, columns: int) -> Reduced:
    """Gauss-Jordan elimination of (copies, rows, columns), on its first `columns` columns."""
    count, height, width = matrix.shape
    basis = np.empty((count, min(height, columns), width), matrix.dtype)
    pivots: list[int] = []
    rest, rng = [], np.random.default_rng(0)
    for row in np.swapaxes(matrix, 0, 1)[_nonzero(matrix).any(axis=1)]:
        known = np.flatnonzero(_nonzero(row[:, pivots]))
        places = np.flatnonzero(_nonzero(basis[:, known]).any(axis=0))
        shares = _shaken(row[:, None, np.array(pivots, int)[known]], rng)
        row[:, places] -= _shaken((shares @ basis[:, known[:, None], places])[:, 0], rng)
        row[:, pivots] *= 0
        places = np.flatnonzero(_nonzero(row))
        row[:, places] = _cleaned(row[:, places])
        places = places[row[0, places] != 0]
        if not len(candidates := places[places < columns]):
            if len(places):
                rest.append(row)
            continue
        pivot = candidates[np.abs(row[0, candidates]).argmax()]
        decided(row[:, [pivot]])
        row[:, places] = _shaken(row[:, places], rng)
        row[:, places] /= row[:, [pivot]]
        earlier = np.flatnonzero(_nonzero(basis[:, : len(pivots), pivot]))[:, None]
        multiples = _shaken(basis[:, earlier, pivot], rng)
        basis[:, earlier, places] -= multiples * _shaken(row[:, None, places], rng)
        basis[:, earlier, pivot] *= 0
        basis[:, len(pivots)] = row
        pivots.append(pivot)
    left = np.stack(rest, axis=1) if rest else basis[:, :0]
    return Reduced(_cleaned(basis[:, : len(pivots)]), np.array(pivots, int), left)


def _nonzero(copies: Copies) -> Bools:
    return np.asarray(copies.astype(bool).any(axis=0))
