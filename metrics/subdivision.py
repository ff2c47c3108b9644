"""Find the global minimum of a Chebyshev series in several variables, by branch and bound.

On each box, the series is expanded again in that box's own Chebyshev polynomials. None of those
exceeds 1 in magnitude. So the series is at least the exact minimum of its quadratic part, less the
sum of the magnitudes of its other coefficients. A box is discarded if that lower bound is not
clearly below the best value found so far, and the other boxes are halved. The bound's error falls
with the cube of the box's width.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from .arrays import Bools, Floats
from .basis import tensor_at, tensor_on_grid

# Work is counted in coefficients handled. This many take about ten seconds.
MOST_WORK = 10**9
_WORK_FOR_A_BOX = 200
_NUMBERS_AT_ONCE = 2**20
# A bound on the rounding error of the expansions, as a share of the sum of the coefficients' sizes.
ROUNDING = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Bounds on a minimum: the series equals `value` at `point`, and is nowhere below `bound`."""

    point: Floats
    value: float
    bound: float


def enclose_minimum(
    tensor: Floats, tolerance: float, below: float = math.inf, most_work: float = MOST_WORK
) -> Enclosure:
    """Bound the minimum of a series over the cube [-1, 1]^n. basis.py says what a `tensor` is.

    The search ends when `bound` is within `tolerance` of `value`, or of `below` if that is less.
    Rounding errors may leave a wider gap. If the search needs more than `most_work`, `bound` is
    minus infinity.
    """
    series = np.pad(tensor, [(0, max(0, 3 - size)) for size in tensor.shape])
    # A large constant term would cause rounding errors that swamp the other terms.
    constant, series.flat[0] = float(series.flat[0]), 0.0
    point = _best_node(series)
    value, bound, work = tensor_at(series, point), math.inf, 0
    whole = _Boxes(series[None], np.zeros((1, series.ndim)), np.ones(series.ndim), np.zeros(1))
    waiting = [whole]
    while waiting:
        boxes = waiting.pop().trimmed(tolerance / 4)
        work += boxes.series.size + _WORK_FOR_A_BOX * len(boxes.series)
        if work > most_work:
            return Enclosure(point, constant + value, -math.inf)
        lowest, places = _minimise_quadratic_part(boxes.series)
        best_box = lowest.argmin()
        candidate = boxes.centres[best_box] + boxes.radii * places[best_box]
        if (height := tensor_at(series, candidate)) < value:
            point, value = candidate, height

        higher_terms = np.abs(boxes.series) * (np.indices(boxes.series.shape[1:]).sum(axis=0) > 2)
        remainders = higher_terms.reshape(len(lowest), -1).sum(axis=1)
        lower_bounds = lowest - remainders - boxes.dropped
        in_doubt = lower_bounds < min(value, below - constant) - 0.75 * tolerance
        # If a box's higher terms are negligible, its bound is tight already, and halving is no
        # help.
        in_doubt &= remainders > tolerance / 8
        bound = min(bound, lower_bounds[~in_doubt].min(initial=math.inf))
        if in_doubt.any():
            axis = _roughest_axis(higher_terms[in_doubt].sum(axis=0))
            waiting += boxes[in_doubt].halved(axis).batches()
    rounding = ROUNDING * float(np.abs(series).sum())
    return Enclosure(point, constant + value, float(constant + min(bound, value) - rounding))


@dataclass(frozen=True, eq=False)
class _Boxes:
    """Boxes of one shape. On each, its own `series` is within `dropped` of the original series."""

    series: Floats
    centres: Floats
    radii: Floats
    dropped: Floats

    def __getitem__(self, chosen: Bools | slice) -> Self:
        return type(self)(
            self.series[chosen], self.centres[chosen], self.radii, self.dropped[chosen]
        )

    def batches(self) -> list[Self]:
        step = max(1, _NUMBERS_AT_ONCE // self.series[0].size)
        return [self[start : start + step] for start in range(0, len(self.series), step)]

    def halved(self, axis: int) -> Self:
        along = np.moveaxis(self.series, 1 + axis, -1)
        size = along.shape[-1]
        halves = (along.reshape(-1, size) @ _halving(size)).reshape(-1, *along.shape[1:])
        shift = np.eye(len(self.radii))[axis] * self.radii / 2
        return type(self)(
            np.moveaxis(halves, -1, 1 + axis),
            np.concatenate([self.centres - shift, self.centres + shift]),
            self.radii - shift,
            np.tile(self.dropped, 2),
        )

    def trimmed(self, allowance: float) -> Self:
        """Drop the terms of high degree that have become tiny, up to a total of `allowance`."""
        series, dropped = self.series, self.dropped
        for axis in range(1, series.ndim):
            along = np.moveaxis(series, axis, 0)
            while len(along) > 3:
                last = np.abs(along[-1]).reshape(len(dropped), -1).sum(axis=1)
                if (last > (allowance - dropped) / 32).any():
                    break
                along, dropped = along[:-1], dropped + last
            series = np.moveaxis(along, 0, axis)
        return replace(self, series=series, dropped=dropped)


@lru_cache(maxsize=32)
def _halving(size: int) -> Floats:
    """Make the matrices that expand a series again on each half of [-1, 1].

    Entry (h, k, j) is the coefficient of T_j(x) in T_k((x - 1) / 2) for h = 0, and in T_k((x + 1) /
    2) for h = 1.
    """
    times_x = (np.eye(size, k=1) + np.eye(size, k=-1)) / 2
    times_x[0, 1] = 1
    upper = np.eye(size)
    upper[1, :2] = 0.5
    for k in range(2, size):
        upper[k] = upper[k - 1] @ times_x + upper[k - 1] - upper[k - 2]
    mirrored = (-1.0) ** np.indices((size, size)).sum(axis=0)
    return np.stack([upper * mirrored, upper])


def _best_node(series: Floats) -> Floats:
    """Return the lowest point of a coarse grid, as a first guess."""
    axes = [np.cos(np.linspace(0, math.pi, size + 1)) for size in series.shape]
    values = tensor_on_grid(series, axes)
    places = np.unravel_index(values.argmin(), values.shape)
    return np.array([axis[place] for axis, place in zip(axes, places, strict=True)])


def _roughest_axis(sizes: Floats) -> int:
    """Choose the axis to halve. Halving shrinks a term of degree k in that axis by about 2^-k."""
    return int(np.argmax([(sizes * (1 - 0.5**k)).sum() for k in np.indices(sizes.shape)]))


def _minimise_quadratic_part(series: Floats) -> tuple[Floats, Floats]:
    """Minimise the terms up to degree 2. Return the minima, (boxes,), and points, (boxes, n)."""
    units = np.eye(series.ndim - 1, dtype=int)
    slope = np.array([series[(..., *unit)] for unit in units])
    mixed = np.array([[series[(..., *(one + other))] for other in units] for one in units])
    # T_2(x) = 2 x^2 - 1.
    curvature = mixed * (1 + 3 * units)[..., None]
    constant = series[(..., *(0 * units[0]))] - np.trace(mixed)
    with np.errstate(all="ignore"):
        places = np.nan_to_num(_stationary_points(slope, curvature), copy=False)
    pull = slope[:, None] + np.einsum("ijb,jfb->ifb", curvature, places) / 2
    heights = np.einsum("ifb,ifb->fb", places, pull)
    face, boxes = heights.argmin(axis=0), np.arange(len(series))
    return constant + heights[face, boxes], places[:, face, boxes].T


def _stationary_points(slope: Floats, curvature: Floats) -> Floats:
    """Find a point on each face of the cube, so that one of them minimises the quadratic.

    The result is (n, 3^n, boxes). The last variable is set to -1, to 1, or to where the quadratic
    is least along it, and the others are found by recursion. If the quadratic is not strictly
    convex on a face, its minimum there also lies on a smaller face.
    """
    if not len(slope):
        return np.empty((0, 1, slope.shape[1]))
    coupling, others = curvature[:-1, -1], curvature[:-1, :-1]
    faces = []
    for end in (-1.0, 1.0):
        rest = _stationary_points(slope[:-1] + end * coupling, others)
        faces.append(np.concatenate([rest, np.full((1, *rest.shape[1:]), end)]))
    bend = np.where(curvature[-1, -1] > 0, curvature[-1, -1], np.inf)
    lean = coupling / bend
    rest = _stationary_points(slope[:-1] - lean * slope[-1], others - lean[:, None] * coupling)
    last = -slope[-1] / bend - (lean[:, None] * rest).sum(axis=0)
    faces.append(np.concatenate([rest, last.clip(-1, 1)[None]]))
    return np.concatenate(faces, axis=1)
