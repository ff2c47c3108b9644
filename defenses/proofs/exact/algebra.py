"""Gaussian elimination that tells a tiny number from a rounding error, or says that it cannot.

No threshold on size can tell the two apart. On a path of 30 agents, the farthest secret shows in a
message with a weight of 4^-28, while rounding leaves larger terms that mean nothing.

So every calculation is done on three copies, which lie along the first axis of each array. Copy 0
has the numbers themselves. The other two are randomly perturbed, by about a million times the
rounding error. If the copies agree on a result, it is truly nonzero. If they differ by far more
than its size, it is 0. Anything in between raises Doubt, and the caller may try again with Decimals
of DIGITS digits in place of floats.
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
_PERTURBATION, _ROUNDINGS, _DECIMAL_PERTURBATION = 1e-10, 5e5, Decimal(10) ** (14 - DIGITS)
# A number is truly nonzero if it is at least this many times the difference between its copies. It
# is 0 if it is this many times smaller than that difference.
_CLEAR = 100
# A fraction is simple if its numerator times its denominator is below this. Few floats lie within
# rounding of such a fraction by chance.
_SIMPLE = 10**10
_NORMALS = np.r_[0, np.random.default_rng(0).standard_normal(2**14)]
_FLOAT_FACTORS = 1 + _PERTURBATION * _NORMALS


class Doubt(Exception):
    """Rounding errors, or the size of the equations, prevent an exact answer."""


def as_copies(readings: Floats, precise: bool, rng: np.random.Generator) -> Copies:
    """Make the three copies of some coefficients, as Decimals if `precise` and else as floats.

    `readings` has, along its first axis, several calculations of the same coefficients that were
    rounded differently. Their spread shows how large the rounding errors are. As a Decimal, a
    coefficient within rounding of a simple fraction becomes that fraction.
    """
    values, errors = readings[0], np.ptp(readings, axis=0)
    spread = np.maximum(_PERTURBATION * np.abs(values), _ROUNDINGS * errors)
    if not precise:
        return np.asarray(values + spread * _perturbations(values.shape, rng))
    # Equal coefficients are perturbed alike, so that the weight matrix stays the same from round to
    # round.
    nonzero = np.abs(values) > 4 * errors
    sizes, which = np.unique(np.abs(values[nonzero]), return_inverse=True)
    spreads = np.zeros(len(sizes))
    np.maximum.at(spreads, which, spread[nonzero])
    centres = np.empty(len(sizes), object)
    for place, size in enumerate(sizes.tolist()):
        simple = Fraction(size).limit_denominator(10**5)
        if abs(simple - size) <= 1e-15 * size and simple.numerator * simple.denominator < _SIMPLE:
            centres[place], spreads[place] = Decimal(simple.numerator) / simple.denominator, 0
        else:
            centres[place] = Decimal(size)
    each = _perturbed(
        (centres + like(spreads * _perturbations(sizes.shape, rng), centres))[:, which], rng
    )
    copies = np.full((len(each), *values.shape), Decimal(0))
    copies[:, nonzero] = np.where(values[nonzero] > 0, each, -each)
    return copies


def _perturbed(copies: Copies, rng: np.random.Generator) -> Copies:
    """Perturb copies 1 and 2 again, with new random factors.

    Otherwise, terms that cancel whatever their values would leave the same rounding error in all
    copies, and it would pass for a nonzero number.
    """
    factors = _decimal_factors() if copies.dtype == object else _FLOAT_FACTORS
    picks = rng.integers(1, len(factors), copies.shape)
    picks[0] = 0
    return np.asarray(copies * factors[picks])


@cache
def _decimal_factors() -> Copies:
    with localcontext(prec=DIGITS):
        return np.array(
            [1 + _DECIMAL_PERTURBATION * Decimal(normal) for normal in _NORMALS.tolist()]
        )


def _perturbations(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return np.concatenate([np.zeros((1, *shape)), rng.standard_normal((2, *shape))])


def like(values: NDArray[Any], copies: Copies) -> Copies:
    """Convert floats to Decimals, if that is what `copies` holds."""
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(values)) if copies.dtype == object else values


def decided(copies: Copies) -> Floats:
    """Return copy 0 as floats, with 0 for each rounding error. Raise Doubt if one is unclear."""
    nonzero, zero = _classified(copies)
    if not (nonzero | zero).all():
        raise Doubt
    return np.where(nonzero, copies[0].astype(float), 0)


def _classified(copies: Copies) -> tuple[Bools, Bools]:
    """Mark the entries that are clearly nonzero, and those that are clearly 0."""
    sizes, disagreement = np.abs(copies[0]), np.abs(copies[1:] - copies[0]).max(axis=0)
    return sizes > _CLEAR * disagreement, _CLEAR * sizes <= disagreement


def _cleaned(copies: Copies) -> Copies:
    """Set the entries that are only rounding errors to 0, in all copies.

    In floats, an unclear entry may mean that the arithmetic is failing, so it raises Doubt. In
    Decimals, it is a term about as small as the rounding errors of the protocol's own code. It is
    kept, and raises Doubt only if a later decision depends on it.
    """
    nonzero, zero = _classified(copies)
    if copies.dtype != object and not (nonzero | zero).all():
        raise Doubt
    return np.where(zero, like(np.zeros(1), copies), copies)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A matrix in reduced row echelon form.

    Row k of `rows` has a 1 in column `pivots[k]`, where all other rows have 0. `rest` holds the
    nonzero rows that are 0 in every column that was eliminated.
    """

    rows: Copies
    pivots: Ints
    rest: Copies


def reduced(matrix: Copies, columns: int) -> Reduced:
    """Reduce a matrix, (copies, rows, columns), by Gauss-Jordan elimination.

    Pivots are taken only from the first `columns` columns. It may raise Doubt.
    """
    count, height, width = matrix.shape
    basis = np.empty((count, min(height, columns), width), matrix.dtype)
    pivots: list[int] = []
    rest, rng = [], np.random.default_rng(0)
    for row in np.swapaxes(matrix, 0, 1)[_nonzero(matrix).any(axis=1)]:
        known = np.flatnonzero(_nonzero(row[:, pivots]))
        places = np.flatnonzero(_nonzero(basis[:, known]).any(axis=0))
        factors = _perturbed(row[:, None, np.array(pivots, int)[known]], rng)
        row[:, places] -= _perturbed((factors @ basis[:, known[:, None], places])[:, 0], rng)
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
        row[:, places] = _perturbed(row[:, places], rng)
        row[:, places] /= row[:, [pivot]]
        earlier = np.flatnonzero(_nonzero(basis[:, : len(pivots), pivot]))[:, None]
        multiples = _perturbed(basis[:, earlier, pivot], rng)
        basis[:, earlier, places] -= multiples * _perturbed(row[:, None, places], rng)
        basis[:, earlier, pivot] *= 0
        basis[:, len(pivots)] = row
        pivots.append(pivot)
    left = np.stack(rest, axis=1) if rest else basis[:, :0]
    return Reduced(_cleaned(basis[:, : len(pivots)]), np.array(pivots, int), left)


def _nonzero(copies: Copies) -> Bools:
    return np.asarray(copies.astype(bool).any(axis=0))
