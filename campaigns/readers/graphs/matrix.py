"""Networks from square matrices, and which way their entries point."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....defenses.network import Network
from ....metrics.arrays import Floats, Ints
from ..arrays import Array
from .drawing import (
    ROUND_OFF,
    SINGLE_ROUND_OFF,
    Drawing,
    check_size,
    listed_both_ways,
)
from .settling import graph_of, weighted_network
from .weights import Entries


def matrix_network(place: str, matrix: Array) -> Network:
    """The network in which x <- W x, on agents 1 to N. W is (N, N), or (rounds, N, N)."""
    drawing = array_drawing(place, matrix, mixing=True)
    network, _ = weighted_network(place, drawing, graph_of(drawing))
    return network


def array_drawing(place: str, matrix: Array, mixing: bool = False) -> Drawing:
    """From a dense or sparse (N, N) matrix, or (rounds, N, N) of them."""
    shape = matrix.shape
    if len(shape) not in (2, 3) or shape[-1] != shape[-2] or 0 in shape:
        raise InputError(
            f"{place} has the shape {shape}, but a network's matrix is square and not empty."
        )
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"{place} holds {matrix.dtype}, but a network's matrix has real numbers.")
    if len(shape) == 3 and shape[0] > limits.ROUNDS:
        raise InputError(
            f"{place} has {shape[0]:,} rounds, but the limit is {limits.ROUNDS:,}. Use fewer."
        )
    places: tuple[Any, ...]
    if isinstance(matrix, np.ndarray):
        check_size(place, shape[-1], int(np.count_nonzero(matrix)) - shape[-1])
        places = np.nonzero(matrix)
        values = np.asarray(matrix)[places]
    else:
        check_size(place, shape[-1], matrix.nnz - shape[-1])
        matrix = matrix.copy()
        matrix.sum_duplicates()
        places, values = matrix.coords, matrix.data
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{place}, row {places[-2][bad[0]] + 1}, column {places[-1][bad[0]] + 1}: the entry is "
            f"{values[bad[0]]}. Write 0 where there is no link."
        )
    drawing = Drawing(
        numbered_names(shape[-1]),
        np.column_stack(places[-2:]),
        None,
        weights=values.astype(np.float64),
    )
    if len(shape) == 3:
        drawing = replace(drawing, rounds=places[0], period=shape[0])
    is_single = values.dtype.kind == "f" and values.dtype.itemsize < 8
    return _oriented(drawing, mixing, SINGLE_ROUND_OFF if is_single else ROUND_OFF)


def matrix_drawing(names: tuple[str, ...], entries: Ints, values: Floats) -> Drawing:
    """From the (row, column) and value of each entry."""
    return _oriented(Drawing(names, entries, None, weights=values), False, ROUND_OFF)


def _oriented(entries: Drawing, mixing: bool, round_off: float) -> Drawing:
    """From edges that run from row to column. A `mixing` matrix is known to be a W."""
    drawing = entries.keeping(np.asarray(entries.weights) != 0).without_weightless(round_off)
    symmetric = listed_both_ways(drawing.edges, len(drawing.names), drawing.rounds)
    drawing = replace(drawing, one_way=not symmetric, mirrored=symmetric)
    if mixing or _is_mixing(drawing):
        drawing = drawing.turned()
        if symmetric:
            return drawing
        return drawing.correcting("a stochastic matrix follows x <- W x").noting(
            "The matrix is stochastic, so it follows x <- W x: row i, column j is what j sends to "
            "i. The key transpose turns it round."
        )
    if symmetric:
        return drawing
    return drawing.noting(
        "The matrix is asymmetric: row i, column j is a link from i to j. The key transpose turns "
        "it round."
    )


def _is_mixing(drawing: Drawing) -> bool:
    """The 0/1 matrix of a directed ring adds up to 1 as well, but it is an adjacency matrix."""
    weights = drawing.weights
    if weights is None or (weights == 1).all():
        return False
    rounds = np.zeros(len(weights), np.int64) if drawing.rounds is None else drawing.rounds
    rows, columns = drawing.edges.T
    entries = Entries(rounds, columns, rows, weights, len(drawing.names), drawing.period)
    return entries.is_stochastic()
