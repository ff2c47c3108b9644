"""A lower bound on a series in several variables, from sums of squares.

Unlike subdivision, it costs no more where the minimum is tied over a whole surface.
"""

import math
from itertools import product

import numpy as np
from scipy import sparse

from ...metrics.arrays import Floats, Ints
from ...metrics.basis import graded_degrees
from ...metrics.subdivision import ROUNDING
from .sdp import solve_program

# With a Gram matrix of more rows than this, the program takes over ten seconds.
_LARGEST_GRAM = 56


def squares_fit(variables: int, degree: int) -> bool:
    return math.comb(_half(degree) + variables, variables) <= _LARGEST_GRAM


def bound_by_squares(vector: Floats, variables: int, degree: int) -> float:
    """No value on the cube is below this. `vector` is in the order of `graded_degrees`.

    The program makes p - s equal to t' Q t plus, for each variable, (1 - x^2) t' R t. The bound
    does not trust it: each matrix loses its negative eigenvalues, and s what is then unmatched.
    """
    import cvxpy as cp

    half = _half(degree)
    terms = graded_degrees(variables, 2 * half)
    scale = float(np.abs(vector[1:]).sum()) or 1.0
    series = np.zeros(len(terms))
    series[1 : len(vector)] = vector[1:] / scale
    fewer, none = graded_degrees(variables, half - 1), np.zeros(variables, int)
    # 1 - x^2 = (T_0 - T_2) / 2.
    maps = [_gram_to_series(graded_degrees(variables, half), none, terms)] + [
        (_gram_to_series(fewer, none, terms) - _gram_to_series(fewer, 2 * unit, terms)) / 2
        for unit in np.eye(variables, dtype=int)
    ]
    grams = [cp.Variable((math.isqrt(each.shape[1]),) * 2, PSD=True) for each in maps]
    plain, *weighted = (
        each @ gram.flatten(order="C") for each, gram in zip(maps, grams, strict=True)
    )
    squares = sum(weighted, start=plain)
    solve_program(cp.Problem(cp.Minimize(squares[0]), [squares[1:] == series[1:]]))

    for each, gram in zip(maps, grams, strict=True):
        strengths, directions = np.linalg.eigh(np.asarray(gram.value))
        series -= each @ ((directions * strengths.clip(0)) @ directions.T).ravel()
    return float(vector[0] + scale * (series[0] - np.abs(series[1:]).sum() - ROUNDING))


def _half(degree: int) -> int:
    return max(1, math.ceil(degree / 2))


def _gram_to_series(basis: Ints, weight: Ints, terms: Ints) -> sparse.csr_array:
    """The map from a flattened Q to the coefficients of T_weight t' Q t, where t is `basis`."""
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
