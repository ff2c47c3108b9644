"""A lower bound on a series in several variables, from sums of squares.

Unlike subdivision, it costs no more where the minimum is tied over a whole surface.
"""

import math

import numpy as np

from ...metrics.arrays import Floats
from ...metrics.basis import graded_degrees
from ...metrics.subdivision import ROUNDING
from .sdp import gram_to_series, solve_program, sum_of_squares

# With a Gram matrix of more rows than this, the program takes over ten seconds.
_LARGEST_GRAM = 56


def squares_fit(variables: int, degree: int) -> bool:
    return math.comb(_half(degree) + variables, variables) <= _LARGEST_GRAM


def bound_by_squares(vector: Floats, variables: int, degree: int) -> float:
    """Return a lower bound on the series p over [-1, 1]^n.

    `vector` is in the order of `graded_degrees`. The program writes p - s as t' Q t plus, for each
    variable, (1 - x^2) t' R t, where t lists Chebyshev polynomials and Q and R are positive
    semidefinite. The solver is not trusted: negative eigenvalues are removed from its matrices, and
    what then remains unmatched of p is subtracted from s.
    """
    import cvxpy as cp

    half = _half(degree)
    terms = graded_degrees(variables, 2 * half)
    scale = float(np.abs(vector[1:]).sum()) or 1.0
    series = np.zeros(len(terms))
    series[1 : len(vector)] = vector[1:] / scale
    fewer, none = graded_degrees(variables, half - 1), np.zeros(variables, int)
    # 1 - x^2 = (T_0 - T_2) / 2.
    maps = [gram_to_series(graded_degrees(variables, half), none, terms)] + [
        (gram_to_series(fewer, none, terms) - gram_to_series(fewer, 2 * unit, terms)) / 2
        for unit in np.eye(variables, dtype=int)
    ]
    squares, grams = sum_of_squares(maps)
    solve_program(cp.Problem(cp.Minimize(squares[0]), [squares[1:] == series[1:]]))

    for each, gram in zip(maps, grams, strict=True):
        strengths, directions = np.linalg.eigh(np.asarray(gram.value))
        series -= each @ ((directions * strengths.clip(0)) @ directions.T).ravel()
    return float(vector[0] + scale * (series[0] - np.abs(series[1:]).sum() - ROUNDING))


def _half(degree: int) -> int:
    return max(1, math.ceil(degree / 2))
