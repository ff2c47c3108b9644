"""Adaptive Chebyshev interpolation on a box, in two or three variables."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy import fft

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.basis import Box, graded_degrees, tensor_on_grid
from .chebyshev import Interpolant, grid_angles
from .evaluation import RESOLUTION, Evaluator
from .precision import FLOATS, OutOfReachError

FIRST_DEGREE = 8
# A series is checked on a sample of points between its nodes. By the number of variables, this is
# how many it has along each axis, unless the degree along that axis is higher.
SAMPLE_POINTS = {2: 256, 3: 48}
# The sample is shifted by this share of its spacing, which is irrational so as to miss every node.
SAMPLE_OFFSET = (3 - math.sqrt(5)) / 2
ZOOMS = 8
ZOOM_POINTS = 6


def highest_degree(variables: int, coefficients: int) -> int:
    """Return the highest total degree whose series has at most this many coefficients."""
    sizes = (math.comb(degree + variables, variables) for degree in range(coefficients + 1))
    return next(degree for degree, size in enumerate(sizes) if size > coefficients) - 1


def interpolate_on_box(
    function: Callable[[Floats], Floats], box: Box, tolerance: float, most_coefficients: int
) -> Interpolant:
    """Double the degree of each variable whose last terms matter, then drop negligible degrees.

    What is left must be within `tolerance` on a sample off the grid, and around the worst point
    of that sample. Its coefficients come in the order of `graded_degrees`.
    """
    evaluator = Evaluator(function, box, tolerance)
    limit = highest_degree(len(box), most_coefficients)
    degrees = np.full(len(box), FIRST_DEGREE)
    while True:
        values = evaluator.at([grid_angles(degree) for degree in degrees])
        _check_resolution(evaluator, values)
        tensor = _coefficients(values)
        orders = np.indices(tensor.shape, np.int16)
        tails = np.array([_largest(tensor, k > 0.75 * k.max()) for k in orders])
        may_grow = 0.75 * degrees < limit
        growing = may_grow & (tails > tolerance / 4)
        if not growing.any():
            totals = orders.sum(axis=0)
            degree = _least_degree(tensor, totals, tolerance / 2, limit)
            error = _largest(tensor, totals > degree)
            kept = np.where(totals <= degree, tensor, 0.0)[(slice(degree + 1),) * len(box)]
            error = max(error, _error_off_grid(evaluator, kept, degrees))
            if error <= tolerance:
                vector = _graded(kept, degree)
                return Interpolant(vector, degree, evaluator.evaluations, error, evaluator.span)
            # The error is too large although the last terms are small, so the grid has missed a
            # feature. Its axis is not known, so all degrees grow, unless the limit is reached.
            growing = may_grow & (degree < limit)
        if not growing.any():
            along = np.moveaxis(tensor, tails.argmax(), 0)
            spectrum = np.abs(along).reshape(len(along), -1).max(axis=1)
            most = f"total degree {limit}, the most that fits in {len(box)} variables"
            raise evaluator.failure(error, spectrum, most)
        degrees[growing] *= 2


def _check_resolution(evaluator: Evaluator, values: Floats) -> None:
    """Refuse a box so far from the origin that rounding the nodes exceeds the tolerance."""
    noise = 0.0
    for axis, (lower, upper) in enumerate(evaluator.box):
        if lower < upper:
            nodes = np.cos(grid_angles(values.shape[axis] - 1)) * (upper - lower) / 2
            slope = np.abs(np.gradient(values, nodes, axis=axis)).max()
            noise += RESOLUTION / 2 * max(-lower, upper) * slope
    if noise > evaluator.tolerance:
        raise OutOfReachError(
            f"Floating point rounds the variables, which moves the objective by up to {noise:.2g}, "
            f"above the tolerance {evaluator.tolerance:.3g} (a third of epsilon).",
            noise / evaluator.tolerance,
            FLOATS,
        )


def _doubled_ends(shape: tuple[int, ...]) -> Floats:
    """Return the factors by which the cosine transform doubles each axis's end terms."""
    ends = [np.r_[2.0, np.ones(size - 2), 2.0] for size in shape]
    return np.asarray(math.prod(np.ix_(*ends)))


def _coefficients(values: Floats) -> Floats:
    steps = math.prod(size - 1 for size in values.shape)
    return np.asarray(fft.dctn(values, type=1) / steps / _doubled_ends(values.shape))


def _largest(tensor: Floats, terms: Bools) -> float:
    """Return the largest absolute sum of these terms at any node."""
    chosen = tensor * terms * _doubled_ends(tensor.shape)
    return float(np.abs(fft.dctn(chosen, type=1, overwrite_x=True)).max() / 2**tensor.ndim)


def _least_degree(tensor: Floats, totals: Ints, allowance: float, limit: int) -> int:
    def enough(degree: int) -> bool:
        return _largest(tensor, totals > degree) <= allowance

    return bisect_left(range(limit), True, key=enough) if enough(limit) else limit


def _graded(tensor: Floats, degree: int) -> Floats:
    padded = np.pad(tensor, [(0, degree + 1 - size) for size in tensor.shape])
    return np.asarray(padded[tuple(graded_degrees(tensor.ndim, degree).T)])


def _error_off_grid(evaluator: Evaluator, tensor: Floats, degrees: Ints) -> float:
    counts = np.maximum(degrees, SAMPLE_POINTS[tensor.ndim])
    steps = math.pi / counts
    angles = [(np.arange(count) + SAMPLE_OFFSET) * math.pi / count for count in counts]
    peak = 0.0
    for _ in range(1 + ZOOMS):
        predicted = tensor_on_grid(tensor, [np.cos(axis) for axis in angles])
        errors = np.abs(evaluator.at(angles) - predicted)
        peak = max(peak, float(errors.max()))
        worst = np.unravel_index(errors.argmax(), errors.shape)
        around = np.linspace(-1, 1, ZOOM_POINTS + 2)[1:-1]
        angles = [
            axis[at] + step * around for axis, at, step in zip(angles, worst, steps, strict=True)
        ]
        steps = steps * 2 / (ZOOM_POINTS + 1)
    return peak
