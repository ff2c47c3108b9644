"""Finding a function's limit at a hole, a point such as 0/0 where its formula has no value.

Arrays of points have shape (variables, count). A wrong limit cannot go unnoticed, since it makes a
jump in the function, and interpolation fails at a jump.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...metrics.arrays import Floats

Function = Callable[[Floats], Floats]

_ORDERS = (12, 16)
_HALVINGS = 12
# Two extrapolations count as equal within _SMOOTH times the function's size, and two limits within
# _SETTLED times that size.
_SMOOTH = 1e-9
_SETTLED = 1e-6
# A limit is taken along a ray into the box. Its direction is scaled by these irrational factors, so
# that it does not run along a line of holes, such as x1 = x2.
_INSIDE = np.array([2**-0.5, 3**-0.2, 5**-0.3])


def limits_at(function: Function, holes: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the limits from inside the box, or NaN where two directions disagree."""
    down, up = lower[:, None] - holes, upper[:, None] - holes
    shares = _INSIDE[: len(holes), None]
    rays = (
        shares * np.where(up > 0, up, down),
        shares[::-1] ** 3 * np.where(down < 0, down, up),
    )
    found, sizes = [], []
    for ray in rays:
        limits, size = extrapolate(function, holes, ray)
        if (rough := np.isnan(limits)).any():
            limits[rough] = _approach(function, holes[:, rough], ray[:, rough], size[rough])
        found.append(limits)
        sizes.append(size)
    agree = np.abs(found[0] - found[1]) <= _SETTLED * np.maximum(*sizes)
    return np.where(agree, found[0], np.nan)


def extrapolate(function: Function, points: Floats, rays: Floats) -> tuple[Floats, Floats]:
    """Extrapolate to `points` from values along `rays`, and return the function's size too.

    The value is NaN where the function is not smooth. No sample is taken very close to a hole,
    where a formula such as (1 - cos x) / x^2 is all rounding error.
    """
    best, doubt = np.full(points.shape[1], np.nan), np.full(points.shape[1], np.inf)
    size = np.zeros(points.shape[1])
    for halving in range(_HALVINGS):
        guesses = []
        for order in _ORDERS:
            nodes = chebyshev.chebpts1(order)
            weights = np.linalg.solve(
                chebyshev.chebvander(nodes, order - 1).T, (-1.0) ** np.arange(order)
            )
            along = points[..., None] + rays[..., None] * (1 + nodes) / 2 ** (halving + 1)
            values = function(along.reshape(len(points), -1)).reshape(-1, order)
            guesses.append(values @ weights)
            if not halving:
                size = np.fmax(size, np.median(np.abs(values), axis=1))
        gap = np.abs(guesses[0] - guesses[1])
        best, doubt = np.where(gap < doubt, guesses[1], best), np.fmin(doubt, gap)
    return np.where(doubt <= _SMOOTH * size, best, np.nan), size


def _approach(function: Function, holes: Floats, rays: Floats, size: Floats) -> Floats:
    """Find a slow limit, such as that of x log x, by going as close as floats allow."""
    along = holes[..., None] + rays[..., None] * 10.0 ** -np.r_[1:18, 24, 32, 48, 64, 100]
    closest, before = np.full((2, holes.shape[1]), np.nan)
    for values in function(along.reshape(len(holes), -1)).reshape(holes.shape[1], -1).T:
        # A step too small for floats lands in the hole again.
        moved = ~np.isnan(values)
        closest, before = np.where(moved, values, closest), np.where(moved, closest, before)
    return np.where(np.abs(closest - before) <= _SETTLED * size, closest, np.nan)
