"""Evaluating an objective on Chebyshev grids, and checking the values that it returns."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...metrics.arrays import Floats
from ...metrics.basis import Box
from ..errors import InputError
from .holes import extrapolate, limits_at
from .precision import FLOATS, OutOfReachError

# Evaluating a function and transforming its values costs a few units in the last place.
RESOLUTION = 8 * float(np.finfo(float).eps)
_POINTS_AT_ONCE = 2**16
# A hole is a point where the formula is 0/0, or has no value for a like reason. Closer to one than
# this share of the interval, its values may be mostly rounding error.
_NEAR_A_HOLE = 1e-3


def from_unit(points: Floats, lower: float | Floats, upper: float | Floats) -> Floats:
    """Map [-1, 1] onto [lower, upper], hitting both ends exactly and never straying outside."""
    return np.clip(lower * ((1 - points) / 2) + upper * ((1 + points) / 2), lower, upper)


def shown_box(box: Box) -> str:
    """Write a box for a message, as in "[0, 1] x [-2, 2]"."""
    return " x ".join(f"[{lower:.15g}, {upper:.15g}]" for lower, upper in box)


def shown_point(point: Floats) -> str:
    coordinates = ", ".join(f"{x:.17g}" for x in point)
    return f"x = {coordinates}" if len(point) == 1 else f"x = ({coordinates})"


class Evaluator:
    """Evaluates a function, fills in its 0/0 points, and counts the evaluations.

    The function takes an array of shape (variables, count).
    """

    def __init__(self, function: Callable[[Floats], Floats], box: Box, tolerance: float) -> None:
        if not 0 < tolerance < math.inf:
            raise InputError(f"The tolerance is {tolerance}, but it must be a positive number.")
        self.box, self.tolerance = box, tolerance
        self.evaluations = 0
        self._function = function
        self._lower, self._upper = np.array(box, float).T
        self._least, self._greatest = math.inf, -math.inf
        self._holes: list[float] = []

    @property
    def span(self) -> float:
        """The range of the values seen so far."""
        return self._greatest - self._least

    def avoid(self, angle: float) -> None:
        """Mark a 0/0 at this angle, near which values are then extrapolated. For one variable."""
        self._holes.append(float(from_unit(np.cos([angle]), *self.box[0])[0]))

    def at(self, angles: Sequence[Floats]) -> Floats:
        """Evaluate on a grid: the cosines of each variable's `angles`, mapped onto its interval."""
        # Unlike cos(pi / 2), sin(0) is exactly 0, so a pole at the middle node is not missed.
        units = [np.sin(math.pi / 2 - axis) for axis in angles]
        axes = [from_unit(unit, *side) for unit, side in zip(units, self.box, strict=True)]
        grid = np.array(np.meshgrid(*axes, indexing="ij", copy=False))
        points = grid.reshape(len(axes), -1)
        with np.errstate(all="ignore"):
            values = self._raw(points)
            if (holes := np.isnan(values)).any():
                values[holes] = limits_at(self._raw, points[:, holes], self._lower, self._upper)
                if len(points) == 1:
                    self._holes += points[0, holes].tolist()
            self._check(points, values)
            for hole in self._holes:
                self._smooth_over(hole, points[0], values)
        self._least = min(self._least, float(values.min()))
        self._greatest = max(self._greatest, float(values.max()))
        return values.reshape(grid.shape[1:])

    def _raw(self, points: Floats) -> Floats:
        self.evaluations += points.shape[1]
        values = np.empty(points.shape[1])
        for start in range(0, len(values), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            returned = np.asarray(self._function(points[:, part].copy()))
            if returned.dtype.kind not in "biuf" or returned.shape not in ((), values[part].shape):
                raise InputError(
                    f"The objective returned {returned.dtype} of shape {returned.shape} for "
                    f"{len(values[part])} points. It must return one real number for each."
                )
            values[part] = returned
        return values

    def _smooth_over(self, hole: float, x: Floats, values: Floats) -> None:
        [(lower, upper)] = self.box
        near = np.abs(x - hole) < _NEAR_A_HOLE * (upper - lower)
        if near.any():
            away = np.where((x[near] > hole) | (x[near] == lower), upper, lower) - x[near]
            smooth, _ = extrapolate(self._raw, x[None, near], away[None])
            values[near] = np.where(np.isnan(smooth), values[near], smooth)

    def _check(self, points: Floats, values: Floats) -> None:
        worst = int(np.argmax(np.abs(values)))
        value, place = values[worst], shown_point(points[:, worst])
        if not math.isfinite(value):
            # Called with this one point, a Python function raises its own error, which says more.
            self._raw(points[:, [worst]])
            raise InputError(
                f"The objective is {value} at {place}{', and has no limit' * math.isnan(value)}. "
                f"It must be finite on all of {shown_box(self.box)}: narrow the interval."
            )
        floor = RESOLUTION * abs(value)
        if self.tolerance < floor:
            raise OutOfReachError(
                f"The objective reaches {value:.3g} at {place}, where floating point resolves "
                f"{floor:.2g}, not the tolerance {self.tolerance:.3g} (a third of epsilon).",
                floor / self.tolerance,
                FLOATS,
            )

    def failure(self, error: float, spectrum: Floats, limit: str) -> OutOfReachError:
        """Return the error that explains why no degree up to `limit` is accurate enough.

        `spectrum` has the size of the series' terms by degree.
        """
        _, middle, _, top = (np.linalg.norm(part) for part in np.array_split(spectrum, 4))
        start = (
            f"The objective cannot be interpolated within {self.tolerance:.3g} on "
            f"{shown_box(self.box)}:"
        )
        shortfall = error / self.tolerance
        # Rounding noise is as strong in the highest terms as in the middle ones, whereas even the
        # terms of a jump decay.
        if middle < 1.4 * top and error < self.span / 100:
            cause = f"floating point puts noise of about {error:.2g} on its values."
            return OutOfReachError(f"{start} {cause}", shortfall, FLOATS)
        return OutOfReachError(
            f"{start} at {limit}, it is still off by {error:.3g}. It has a kink, a jump, a very "
            "narrow feature or too many waves. Narrow the interval, smooth the objective or raise "
            "epsilon.",
            shortfall if error < self.span / 10 else math.inf,
        )
