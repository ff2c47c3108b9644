"""Fitting a smooth function to samples, with the degree chosen by cross-validation."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander

from ....metrics.arrays import Floats

MAX_DEGREE = 200
_MATRIX_NUMBERS = 1 << 23
# Up to this many distinct x are interpolated, as they are too few for cross-validation.
_INTERPOLATED_POINTS = 3
_NEARLY_AS_GOOD = 1.05


@dataclass(frozen=True)
class Fit:
    """A Chebyshev series that was fitted to samples, with its errors.

    `worst_miss` is the largest error at a sample. `held_out_error` is the root mean square error in
    predicting the value at each distinct x from the others, or None if there are too few.
    """

    function: Chebyshev
    worst_miss: float
    held_out_error: float | None


def fit_samples(x: Floats, y: Floats) -> Fit:
    """Fit a Chebyshev series on [min x, max x] by least squares. Two distinct x are needed."""
    from scipy.linalg import solve_triangular

    points, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    scale = float(np.abs(y).max()) or 1.0
    # Samples at one x are merged into their mean. Otherwise cross-validation would predict each
    # from its repeats.
    weights = np.sqrt(counts)
    weighted_y = weights * np.bincount(group, y / scale) / counts
    few = len(points) <= _INTERPOLATED_POINTS
    top_degree = min(
        len(points) - (1 if few else 2), MAX_DEGREE, max(16, _MATRIX_NUMBERS // len(points))
    )
    unit = 2 * ((points - points[0]) / (points[-1] - points[0])) - 1
    # Q's first d + 1 columns span the polynomials of degree d, so one QR serves every degree.
    q, r = np.linalg.qr(weights[:, None] * chebvander(unit, top_degree))
    usable = int(np.argmin(np.r_[np.abs(np.diag(r)) > 1e-10 * abs(r[0, 0]), False]))
    q, r = q[:, :usable], r[:usable, :usable]
    projections = q.T @ weighted_y
    degree, held_out_error = usable - 1, None
    if not few:
        errors = _held_out_errors(q, projections, weighted_y) / np.sqrt(counts.mean())
        scores = np.nan_to_num((errors + 1e-15) * np.maximum(1, _amplification(r)), nan=np.inf)
        degree = int(np.argmax(scores <= _NEARLY_AS_GOOD * scores.min() + 1e-14))
        held_out_error = float(errors[degree]) * scale
    series = solve_triangular(r[: degree + 1, : degree + 1], projections[: degree + 1])
    function = Chebyshev(series * scale, domain=[points[0], points[-1]])
    return Fit(function, float(np.abs(function(x) - y).max()), held_out_error)


def _held_out_errors(q: Floats, projections: Floats, weighted_y: Floats) -> Floats:
    """Return the root mean square leave-one-out error of each degree.

    At one sample that error is the fit's error / (1 - h), where h is the sample's entry on the
    diagonal of Q Q^T.
    """
    misfits = weighted_y[:, None] - np.cumsum(q * projections, axis=1)
    one_minus_h = np.maximum(1 - np.cumsum(q**2, axis=1), 1e-12)
    # Skip the two end points: predicting them is extrapolation, for which the fit is never used.
    inner = slice(1, -1) if len(q) > 2 * _INTERPOLATED_POINTS else slice(None)
    return np.asarray(np.sqrt(np.mean((misfits / one_minus_h)[inner] ** 2, axis=0)))


def _amplification(r: Floats) -> Floats:
    """Return, for each degree, the most that the fit amplifies noise anywhere on the interval.

    Cross-validation looks only at the samples, so it misses swings between them: near the ends of
    an even grid, or in a gap.
    """
    from scipy.linalg import solve_triangular

    grid = np.cos(np.linspace(0, np.pi, 4 * len(r) + 1))
    basis = solve_triangular(r, chebvander(grid, len(r) - 1).T, trans="T")
    return np.asarray(np.sqrt(np.cumsum(np.clip(basis, -1e100, 1e100) ** 2, axis=0).max(axis=1)))
