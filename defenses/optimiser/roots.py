"""The global minimum of a Chebyshev series, from the roots of its derivative."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ...metrics.arrays import Floats
from ..secrets.chebyshev import coefficients_from, grid_angles, series_on_circle

# The series is refitted on short pieces. Each spans at most half a wave of the highest term, which
# a polynomial of this degree fits to about 1e-18.
PIECE_DEGREE = 18


def minimise_by_roots(coefficients: Floats) -> tuple[float, float]:
    """Return the least value on [-1, 1], and a point that attains it.

    One eigenvalue problem for all the roots would take minutes at degree 8192. So the series is cut
    into short pieces in the angle arccos x, and only those that may hold the minimum count.
    """
    varying = np.append(0.0, coefficients[1:])
    pieces = fft.next_fast_len(len(coefficients))
    half_width = math.pi / (2 * pieces)
    phases = half_width * (1 + np.cos(grid_angles(PIECE_DEGREE)))
    values = np.array([series_on_circle(varying, 2 * pieces, at)[:pieces] for at in phases]).T
    local = coefficients_from(values)
    noise = np.finfo(float).eps * np.abs(values).max()
    lower_bounds = local[:, 0] - np.abs(local[:, 1:]).sum(axis=1)
    hopeful = np.union1d(np.flatnonzero(lower_bounds < values.min()), [values.min(axis=1).argmin()])

    candidates = []
    for piece in hopeful:
        slope = chebyshev.chebder(chebyshev.chebtrim(local[piece], noise))
        # Rounding can push a multiple root off the real line, so no root is thrown away.
        places = np.append(chebyshev.chebroots(slope).real.clip(-1, 1), [-1, 1])
        heights = chebyshev.chebval(places, local[piece])
        candidates.append((heights.min(), half_width * (2 * piece + 1 + places[heights.argmin()])))
    lowest, angle = min(candidates)
    return float(coefficients[0] + lowest), math.cos(angle)
