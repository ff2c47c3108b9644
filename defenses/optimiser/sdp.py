"""The global minimum of a Chebyshev series, as a sum-of-squares semidefinite program."""

import math
import warnings
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ...metrics.arrays import Floats, Ints

if TYPE_CHECKING:
    import cvxpy as cp

SOLVER_TOLERANCE = 1e-12
# Eigenvalues of the moment matrix below this share of the largest are the solver's noise.
RANK_TOLERANCE = 1e-6
NEWTON_STEPS = 30


@dataclass(frozen=True)
class SdpResult:
    """The program's optimal value, `bound`, and a `point` at which the series has `value`."""

    bound: float
    value: float
    point: float
    iterations: int


def minimise_by_sdp(coefficients: Floats) -> SdpResult | None:
    """Maximise s such that p - s is a weighted sum of squares. None if the solver gives up.

    With t_d = (T_0..T_d), p - s is t_d' Q t_d + (1 - x^2) t_(d-1)' R t_(d-1) at degree 2d, and
    (1 + x) t_d' Q t_d + (1 - x) t_d' R t_d at degree 2d + 1, for positive semidefinite Q and R.
    """
    import cvxpy as cp

    # The solver's tolerances are absolute, so it sees a series of size 1 with no constant term.
    scale = float(np.abs(coefficients[1:]).sum()) or 1.0
    series = np.zeros(max(len(coefficients), 2))
    series[1 : len(coefficients)] = coefficients[1:] / scale
    half, odd = divmod(len(series) - 1, 2)
    orders = np.arange(len(series))[:, None]

    def weighted(order: int, size: int) -> sparse.csr_array:
        return gram_to_series(orders[:size], np.array([order]), orders)

    if odd:
        maps = [weighted(0, half + 1) + sign * weighted(1, half + 1) for sign in (1, -1)]
    else:
        # 1 - x^2 = (T_0 - T_2) / 2.
        maps = [weighted(0, half + 1), (weighted(0, half) - weighted(2, half)) / 2]

    shift = cp.Variable()
    squares, _ = sum_of_squares(maps)
    matching = squares + shift * np.eye(len(series))[0] == series
    problem = cp.Problem(cp.Maximize(shift), [matching])
    solve_program(problem)
    if shift.value is None or matching.dual_value is None:
        return None

    points = _polish(series, _atoms(np.asarray(matching.dual_value)))
    values = chebyshev.chebval(points, coefficients)
    return SdpResult(
        bound=float(coefficients[0] + scale * shift.value),
        value=float(values.min()),
        point=float(points[values.argmin()]),
        iterations=int(problem.solver_stats.num_iters or 0),
    )


def sum_of_squares(maps: list[sparse.csr_array]) -> tuple["cp.Expression", list["cp.Variable"]]:
    """Apply each map to a positive semidefinite variable. Return the sum, and the variables."""
    import cvxpy as cp

    grams = [cp.Variable((math.isqrt(each.shape[1]),) * 2, PSD=True) for each in maps]
    first, *others = (
        each @ gram.flatten(order="C") for each, gram in zip(maps, grams, strict=True)
    )
    return sum(others, start=first), grams


def solve_program(problem: "cp.Problem") -> None:
    """Solve with Clarabel at a tight tolerance, and turn a crash of it into a RuntimeError."""
    try:
        with warnings.catch_warnings():
            # The callers judge the accuracy for themselves.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(
                "CLARABEL",
                tol_gap_abs=SOLVER_TOLERANCE,
                tol_gap_rel=SOLVER_TOLERANCE,
                tol_feas=SOLVER_TOLERANCE,
                max_threads=1,
            )
    except (Exception, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the solver's Rust code is no `Exception`, and would pass every handler.
    except BaseException as panic:
        raise RuntimeError(str(panic)) from panic


def gram_to_series(basis: Ints, weight: Ints, terms: Ints) -> sparse.csr_array:
    """Return the matrix from a flattened Q to the coefficients of T_weight t' Q t.

    t is the vector of the Chebyshev polynomials whose degrees are in `basis`.
    """
    variables = basis.shape[1]
    row_of = np.zeros(terms.max(axis=0) + 1, int)
    row_of[tuple(terms.T)] = np.arange(len(terms))
    # T_i T_j = (T_(i+j) + T_|i-j|) / 2, applied twice to each variable.
    signs = np.array(list(product((1, -1), repeat=variables)))
    pairs = np.abs(basis[:, None, None] + signs * basis[None, :, None])
    triples = np.abs(pairs[..., None, :] + signs * weight)
    rows = row_of[tuple(triples.reshape(-1, variables).T)]
    columns = np.repeat(np.arange(len(basis) ** 2), len(signs) ** 2)
    shares = np.full(len(rows), 1 / len(signs) ** 2)
    return sparse.csr_array((shares, (rows, columns)), shape=(len(terms), len(basis) ** 2))


def _atoms(moments: Floats) -> Floats:
    """Return candidate minimisers, from the SDP's multipliers.

    The multipliers are the Chebyshev moments y_k of a measure that sits on the minimisers. Its mean
    y_1 / y_0 is the minimiser only if that is unique, and may otherwise even be a maximum. So this
    finds the measure's atoms, which are the eigenvalues of multiplication by x on the range of the
    moment matrix. The interval's ends are added, because there can be one moment too few to show
    them both.
    """
    size = len(moments) // 2
    moments = moments / moments[0]
    orders = np.arange(2 * size - 1)
    times_x = (moments[orders + 1] + moments[abs(orders - 1)]) / 2
    i, j = np.indices((size, size))
    plain, shifted = ((y[i + j] + y[abs(i - j)]) / 2 for y in (moments, times_x))
    strengths, directions = np.linalg.eigh(plain)
    strong = strengths > RANK_TOLERANCE * strengths[-1]
    basis = directions[:, strong] / np.sqrt(strengths[strong])
    return np.append(np.linalg.eigvalsh(basis.T @ shifted @ basis).clip(-1, 1), [-1.0, 1.0])


def _polish(series: Floats, points: Floats) -> Floats:
    """Refine the points by Newton's method, since an interior-point solver stops early."""
    slope, curvature = chebyshev.chebder(series), chebyshev.chebder(series, 2)
    moved = points
    for _ in range(NEWTON_STEPS):
        bend = chebyshev.chebval(moved, curvature)
        step = chebyshev.chebval(moved, slope) / np.where(bend > 0, bend, np.inf)
        moved = (moved - step).clip(-1, 1)
    helped = chebyshev.chebval(moved, series) <= chebyshev.chebval(points, series)
    return np.where(helped, moved, points)
