"""Adaptive Chebyshev interpolation in one variable, which turns an objective into a vector."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...metrics.arrays import Floats
from .. import limits
from ..errors import InputError
from .evaluation import Evaluator
from .precision import OutOfReachError

FIRST_DEGREE = 2
# An interpolant is also checked on a sample of points between its nodes. The sample has this many
# points, or this many per degree if that is more.
SAMPLE_POINTS = 4096
SAMPLE_POINTS_PER_DEGREE = 8
# The sample's angles start here. 2 pi / 3 is on no grid, however often the degree is doubled. The
# irrational offset keeps a polynomial from being constant on both the grid and the sample.
SAMPLE_PHASE = 2 * math.pi / 3 + math.sqrt(2) * 1e-5
ZOOMS = 10
ZOOM_POINTS = 16


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A Chebyshev series, the sum of c_k T_k, that approximates a function on an interval or box.

    The interval is mapped to [-1, 1]. `degree` is the total degree, `error` the largest error seen,
    and `span` the range of the values seen. `evaluations` counts the points at which the function
    was evaluated, including those that only checked the series.
    """

    coefficients: Floats
    degree: int
    evaluations: int
    error: float
    span: float


def grid_angles(degree: int) -> Floats:
    """Return the angles whose cosines are the degree + 1 Chebyshev nodes."""
    return np.linspace(0, math.pi, degree + 1)


def coefficients_from(values: Floats) -> Floats:
    """Return the series that has these `values` at the Chebyshev nodes, along the last axis."""
    coefficients: Floats = fft.dct(values, type=1) / (values.shape[-1] - 1)
    # The transform doubles the first and last coefficients. PR-CPOA's paper omits this correction.
    coefficients[..., [0, -1]] /= 2
    return coefficients


def series_on_circle(coefficients: Floats, points: int, phase: float = 0.0) -> Floats:
    """Evaluate the series at cos(phase + 2 pi k / points) for each k, by an FFT."""
    turned = coefficients * np.exp(-1j * phase * np.arange(coefficients.shape[-1]))
    return np.asarray(fft.fft(turned, points).real, dtype=float)


def interpolate(
    function: Callable[[Floats], Floats], lower: float, upper: float, tolerance: float
) -> Interpolant:
    """Double the degree until the interpolant is within `tolerance` wherever it is checked.

    PR-CPOA's paper checks only the new nodes of the next grid, which aliasing and narrow wells can
    fool. So a degree that passes there must also pass on a dense sample between the nodes, and
    around the worst point of that sample. No finite check is a proof: a spike between two samples
    goes unseen, and the error at a cusp of unbounded slope can be underestimated.
    """
    if not (lower <= upper and math.isfinite(upper - lower)):
        raise InputError(f"[{lower}, {upper}] is not a bounded interval with its lower end first.")
    evaluator = Evaluator(lambda points: function(points[0]), ((lower, upper),), tolerance)
    probe = _Probe(evaluator)
    try:
        return _double_until_close(probe)
    except OutOfReachError:
        if (hole := probe.hidden_hole()) is None:
            raise
    evaluator.avoid(hole)
    return _double_until_close(_Probe(evaluator))


def _double_until_close(probe: "_Probe") -> Interpolant:
    evaluator, degree, least_error = probe.evaluator, FIRST_DEGREE, math.inf
    values = probe.at(grid_angles(degree))
    while degree < limits.COEFFICIENTS:
        coefficients = coefficients_from(values)
        between = probe.at(grid_angles(2 * degree)[1::2])
        predicted = series_on_circle(coefficients, 4 * degree)[1 : 2 * degree : 2]
        error = float(np.abs(between - predicted).max())
        if error <= evaluator.tolerance:
            probe.passed_on_nodes[error] = coefficients
            error = max(error, probe.error_off_grid(coefficients))
            if error <= evaluator.tolerance:
                return Interpolant(
                    coefficients, degree, evaluator.evaluations, error, evaluator.span
                )
        least_error = min(least_error, error)
        values = _interleave(values, between)
        degree *= 2
    raise evaluator.failure(least_error, coefficients, f"degree {degree // 2}, the limit")


def _interleave(old: Floats, new: Floats) -> Floats:
    merged = np.empty(len(old) + len(new))
    merged[::2], merged[1::2] = old, new
    return merged


class _Probe:
    """Evaluates a function at the cosines of angles, and keeps the off-grid sample."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.sample = np.empty(0)
        # Each series that passed the paper's test on the next grid's nodes, by its error there.
        self.passed_on_nodes: dict[float, Floats] = {}

    def at(self, angles: Floats) -> Floats:
        return self.evaluator.at([angles])

    def error_off_grid(self, coefficients: Floats) -> float:
        """Return the largest error between the nodes, zooming in on it as it may be a spike."""
        error, angle = self._worst_of_sample(coefficients)
        if error > self.evaluator.tolerance:
            return error
        closer = (float(np.abs(misses).max()) for misses, _ in self._zooms(coefficients, angle))
        return max(error, *closer)

    def hidden_hole(self) -> float | None:
        """Find the angle of a point between the nodes where the formula is 0/0, or return None.

        Near such a point the error is rounding noise, and often changes sign. Near a kink it does
        not.
        """
        if not self.passed_on_nodes:
            return None
        coefficients = self.passed_on_nodes[min(self.passed_on_nodes)]
        for misses, centre in self._zooms(coefficients, self._worst_of_sample(coefficients)[1]):
            largest = np.abs(misses).max()
            signs = np.sign(misses[np.abs(misses) > largest / 1000])
            erratic = np.count_nonzero(np.diff(signs)) >= ZOOM_POINTS // 4
            if erratic and largest > self.evaluator.tolerance:
                return centre
        return None

    def _worst_of_sample(self, coefficients: Floats) -> tuple[float, float]:
        points = max(SAMPLE_POINTS, SAMPLE_POINTS_PER_DEGREE * (len(coefficients) - 1))
        if not len(self.sample):
            self.sample = self.at(_sample_angles(points))
        while len(self.sample) < points:
            between = self.at(_sample_angles(2 * len(self.sample))[1::2])
            self.sample = _interleave(self.sample, between)
        predicted = series_on_circle(coefficients, len(self.sample), SAMPLE_PHASE)
        errors = np.abs(self.sample - predicted)
        return float(errors.max()), _sample_angles(len(errors))[errors.argmax()]

    def _zooms(self, coefficients: Floats, centre: float) -> Iterator[tuple[Floats, float]]:
        """Yield the errors in ever narrower windows, each centred on the last one's worst angle."""
        orders, radius = np.arange(len(coefficients)), 2 * math.pi / len(self.sample)
        for _ in range(ZOOMS):
            angles = centre + radius * np.linspace(-1, 1, ZOOM_POINTS + 2)[1:-1]
            misses = self.at(angles) - np.cos(np.outer(angles, orders)) @ coefficients
            centre = angles[np.abs(misses).argmax()]
            yield misses, centre
            radius *= 2 / (ZOOM_POINTS + 1)


def _sample_angles(points: int) -> Floats:
    return SAMPLE_PHASE + np.linspace(0, 2 * math.pi, points, endpoint=False)
