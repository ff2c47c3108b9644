"""Objectives, and the adaptive Chebyshev interpolation that turns each into a secret vector."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...metrics.arrays import Floats
from .. import limits
from ..errors import InputError

FIRST_DEGREE = 2
# The off-grid sample has this many points, or this many per degree if that is more.
SAMPLE_POINTS = 4096
SAMPLE_POINTS_PER_DEGREE = 8
# A third of a turn lies between the nodes of every doubled grid. The irrational nudge keeps any
# polynomial from being constant on both the grid and the sample.
SAMPLE_PHASE = 2 * math.pi / 3 + math.sqrt(2) * 1e-5
ZOOMS = 10
ZOOM_POINTS = 16
# Evaluating a function and transforming its values costs a few units in the last place.
RESOLUTION = 8 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Objective:
    """One agent's function on its own interval. `origin` says where it came from, for messages."""

    name: str
    function: Callable[[Floats], Floats]
    lower: float
    upper: float
    origin: str = ""

    @property
    def place(self) -> str:
        return f"agent {self.name} ({self.origin})" if self.origin else f"agent {self.name}"


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The series sum of c_k T_k on an interval mapped to [-1, 1].

    `error` is the largest miss seen. Of the `evaluations` of the function, the doubling rule made
    2 degree + 1, and the rest confirmed it.
    """

    coefficients: Floats
    evaluations: int
    error: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


def common_interval(objectives: Sequence[Objective]) -> tuple[float, float]:
    """The intersection of the agents' intervals, which may be a single point."""
    if not objectives:
        raise InputError("There are no objectives. Give one for each agent.")
    for objective in objectives:
        if not objective.lower <= objective.upper:
            raise InputError(
                f"{objective.place}: [{objective.lower}, {objective.upper}] is not an interval. "
                "Give two numbers, the lower first."
            )
    last_to_start = max(objectives, key=lambda objective: objective.lower)
    first_to_end = min(objectives, key=lambda objective: objective.upper)
    lower, upper = float(last_to_start.lower), float(first_to_end.upper)
    if lower > upper:
        raise InputError(
            f"The intervals have no intersection: that of {first_to_end.place} ends at {upper}, "
            f"and that of {last_to_start.place} starts at {lower}. Widen one of them."
        )
    if not math.isfinite(upper - lower):
        raise InputError(
            f"The intervals intersect in [{lower}, {upper}], which is unbounded. "
            "Give at least one agent a finite lower end, and one a finite upper end."
        )
    return lower, upper


def from_unit(points: Floats, lower: float, upper: float) -> Floats:
    """Map [-1, 1] onto [lower, upper], hitting both ends exactly and never straying outside."""
    return np.clip(lower * ((1 - points) / 2) + upper * ((1 + points) / 2), lower, upper)


def grid_angles(degree: int) -> Floats:
    return np.linspace(0, math.pi, degree + 1)


def coefficients_from(values: Floats) -> Floats:
    """The series through `values` at the cosines of `grid_angles`, along the last axis."""
    coefficients: Floats = fft.dct(values, type=1) / (values.shape[-1] - 1)
    # The transform counts the first and last term twice; the paper's formula leaves that in.
    coefficients[..., [0, -1]] /= 2
    return coefficients


def series_on_circle(coefficients: Floats, points: int, phase: float = 0.0) -> Floats:
    """The series at the cosines of phase + 2 pi k / points, for k below `points`."""
    turned = coefficients * np.exp(-1j * phase * np.arange(coefficients.shape[-1]))
    return np.asarray(fft.fft(turned, points).real, dtype=float)


def interpolate(
    function: Callable[[Floats], Floats], lower: float, upper: float, tolerance: float
) -> Interpolant:
    """Double the degree until the interpolant is within `tolerance` wherever it is checked.

    The paper checks the new nodes of the next grid, which aliasing and narrow wells can fool, so
    a degree that passes there must also pass on a dense sample off all grids, and around the worst
    point of that sample. No finite check is a proof: a spike between two samples goes unseen,
    and the error at a cusp of unbounded slope can be underestimated.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance is {tolerance}, but it must be a positive number.")
    if not (lower <= upper and math.isfinite(upper - lower)):
        raise InputError(f"[{lower}, {upper}] is not a bounded interval with its lower end first.")
    probe = _Probe(function, lower, upper, tolerance)
    degree = FIRST_DEGREE
    values = probe.at(grid_angles(degree))
    while degree < limits.COEFFICIENTS:
        coefficients = coefficients_from(values)
        between = probe.at(grid_angles(2 * degree)[1::2])
        predicted = series_on_circle(coefficients, 4 * degree)[1 : 2 * degree : 2]
        error = float(np.abs(between - predicted).max())
        if error <= tolerance:
            error = max(error, probe.error_off_grid(coefficients))
            if error <= tolerance:
                return Interpolant(coefficients, probe.evaluations, error)
        values = _interleave(values, between)
        degree *= 2
    raise InputError(
        f"The objective cannot be interpolated within {tolerance:.3g} on [{lower:g}, {upper:g}]: "
        f"at degree {degree // 2}, the limit, it is still off by {error:.3g}. It has a kink, a "
        "jump, a very narrow feature or rounding noise of that size. Raise epsilon, narrow the "
        "interval or smooth the objective."
    )


def interpolate_objective(
    objective: Objective, lower: float, upper: float, tolerance: float
) -> Interpolant:
    """`interpolate`, with the agent named in any refusal."""
    try:
        return interpolate(objective.function, lower, upper, tolerance)
    except InputError as error:
        raise InputError(f"{objective.place}: {error}") from error


def _interleave(old: Floats, new: Floats) -> Floats:
    merged = np.empty(len(old) + len(new))
    merged[::2], merged[1::2] = old, new
    return merged


class _Probe:
    """Evaluates a function at the cosines of angles, counts, and keeps the off-grid sample."""

    def __init__(
        self, function: Callable[[Floats], Floats], lower: float, upper: float, tolerance: float
    ) -> None:
        self.function, self.lower, self.upper, self.tolerance = function, lower, upper, tolerance
        self.evaluations = 0
        self.sample = np.empty(0)

    def at(self, angles: Floats) -> Floats:
        # The sine makes the middle node exactly 0, so that a pole there is seen as one.
        points = from_unit(np.sin(math.pi / 2 - angles), self.lower, self.upper)
        self.evaluations += len(points)
        with np.errstate(all="ignore"):
            returned = np.asarray(self.function(points.copy()))
        if returned.dtype.kind not in "biuf" or returned.shape not in ((), points.shape):
            raise InputError(
                f"The objective returned {returned.dtype} of shape {returned.shape} for "
                f"{len(points)} points. It must return one real number for each."
            )
        values = np.broadcast_to(returned, points.shape).astype(float)
        worst = int(np.argmax(np.abs(values)))
        if not math.isfinite(values[worst]):
            raise InputError(
                f"The objective is {values[worst]} at x = {points[worst]:.17g}. It must be finite "
                f"on all of [{self.lower:g}, {self.upper:g}]: narrow the interval."
            )
        floor = RESOLUTION * abs(values[worst])
        if self.tolerance < floor:
            raise InputError(
                f"The objective reaches {values[worst]:.3g} at x = {points[worst]:g}, where "
                f"floating point resolves {floor:.2g}, not the tolerance {self.tolerance:.3g} "
                "(a third of epsilon). Raise epsilon, or rescale the objective."
            )
        return values

    def error_off_grid(self, coefficients: Floats) -> float:
        points = max(SAMPLE_POINTS, SAMPLE_POINTS_PER_DEGREE * (len(coefficients) - 1))
        if not len(self.sample):
            self.sample = self.at(_sample_angles(points))
        while len(self.sample) < points:
            between = self.at(_sample_angles(2 * len(self.sample))[1::2])
            self.sample = _interleave(self.sample, between)
        errors = np.abs(self.sample - series_on_circle(coefficients, points, SAMPLE_PHASE))
        worst = int(errors.argmax())
        if errors[worst] > self.tolerance:
            return float(errors[worst])
        peak = self._peak_error(coefficients, _sample_angles(points)[worst], 2 * math.pi / points)
        return max(float(errors[worst]), peak)

    def _peak_error(self, coefficients: Floats, centre: float, radius: float) -> float:
        """At a kink or a cusp the error peaks too sharply for any even sample to measure."""
        orders = np.arange(len(coefficients))
        peak = 0.0
        for _ in range(ZOOMS):
            angles = centre + radius * np.linspace(-1, 1, ZOOM_POINTS + 2)[1:-1]
            errors = np.abs(self.at(angles) - np.cos(np.outer(angles, orders)) @ coefficients)
            centre, peak = angles[errors.argmax()], max(peak, float(errors.max()))
            radius *= 2 / (ZOOM_POINTS + 1)
        return peak


def _sample_angles(points: int) -> Floats:
    return SAMPLE_PHASE + np.linspace(0, 2 * math.pi, points, endpoint=False)
