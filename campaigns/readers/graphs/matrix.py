"""Reading a network from a square matrix, and deciding which way its entries point."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....defenses.network import Network
from ....metrics.arrays import Floats, Ints
from ..unpacking import Array
from .building import graph_of, weighted_network
from .raw_graph import (
    ROUND_OFF,
    SINGLE_ROUND_OFF,
    RawGraph,
    check_size,
    is_round_off,
    listed_both_ways,
)
from .weights import Entries


def matrix_network(place: str, matrix: Array) -> Network:
    """Build the network whose consensus step is x <- W x, with agents named 1 to N.

    W has shape (N, N), or (rounds, N, N) if it varies in time.
    """
    raw_graph = graph_in_array(place, matrix, mixing=True)
    network, _ = weighted_network(place, raw_graph, graph_of(raw_graph))
    return network


def graph_in_array(place: str, matrix: Array, mixing: bool = False) -> RawGraph:
    """Read the links of a dense or sparse matrix of shape (N, N) or (rounds, N, N).

    With `mixing`, the matrix is known to be the W of x <- W x, and not an adjacency matrix.
    """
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
    count = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    check_size(place, shape[-1], int(count) - shape[-1])
    entries = matrix_entries(place, matrix)
    edges = np.column_stack([entries.receivers, entries.senders])
    raw_graph = RawGraph(numbered_names(shape[-1]), edges, None, weights=entries.weights)
    if len(shape) == 3:
        raw_graph = replace(raw_graph, rounds=entries.rounds, period=shape[0])
    return _oriented(place, raw_graph, mixing)


def matrix_entries(place: str, matrix: Array) -> Entries:
    """Read W from an (N, N) or (rounds, N, N) array, without the entries that are round-off."""
    indices: tuple[Any, ...]
    if isinstance(matrix, np.ndarray):
        indices = np.nonzero(matrix)
        values = np.asarray(matrix)[indices]
    else:
        matrix = matrix.copy()
        matrix.sum_duplicates()
        indices, values = matrix.coords, matrix.data
    *rounds, rows, columns = indices
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{place} is {values[bad[0]]} in row {rows[bad[0]] + 1}, column "
            f"{columns[bad[0]] + 1}. Write 0 where there is no link."
        )
    is_single = values.dtype.kind == "f" and values.dtype.itemsize < 8
    weights = values.astype(np.float64)
    kept = ~is_round_off(weights, SINGLE_ROUND_OFF if is_single else ROUND_OFF)
    round_of = rounds[0] if rounds else np.zeros(len(rows), np.int64)
    phases = matrix.shape[0] if rounds else 1
    return Entries(
        round_of[kept], columns[kept], rows[kept], weights[kept], matrix.shape[-1], phases
    )


def graph_in_entries(
    place: object, names: tuple[str, ...], entries: Ints, values: Floats
) -> RawGraph:
    """Read the links of a matrix that is given by each entry's (row, column) and value."""
    raw_graph = RawGraph(names, entries, None, weights=values).keeping(values != 0)
    return _oriented(place, raw_graph.without_weightless(), mixing=False)


def _oriented(place: object, raw_graph: RawGraph, mixing: bool) -> RawGraph:
    """Set the direction of edges that were read as running from row to column.

    An adjacency matrix keeps that direction. In the W of x <- W x, column j sends to row i, so its
    edges are reversed. A matrix is taken for a W if `mixing` is set or if it is stochastic.
    """
    symmetric = listed_both_ways(raw_graph.edges, len(raw_graph.names), raw_graph.rounds)
    raw_graph = replace(raw_graph, one_way=not symmetric, mirrored=symmetric)
    if mixing or _is_mixing(raw_graph):
        raw_graph = raw_graph.transposed()
        if symmetric:
            return raw_graph
        return raw_graph.noting(
            "The matrix is stochastic, so it follows x <- W x: row i, column j is what j sends to "
            "i. The key transpose turns it round."
        )
    _check_minus_ones(place, raw_graph)
    if symmetric:
        return raw_graph
    return raw_graph.noting(
        "The matrix is asymmetric: row i, column j is a link from i to j. The key transpose turns "
        "it round."
    )


def _check_minus_ones(place: object, raw_graph: RawGraph) -> None:
    """Refuse a matrix with -1 and no 0 off its diagonal, since -1 may then mean "no link"."""
    off_diagonal, agents = raw_graph.edges[:, 0] != raw_graph.edges[:, 1], len(raw_graph.names)
    weights = np.asarray(raw_graph.weights)[off_diagonal]
    is_full = len(weights) == agents * (agents - 1) * raw_graph.period
    if is_full and set(weights[weights < 0].tolist()) == {-1} and weights.max() > 0:
        row, column = (
            raw_graph.names[end] for end in raw_graph.edges[off_diagonal][weights.argmin()]
        )
        raise InputError(
            f"{place} is -1 in row {row}, column {column}, which may mean no link or a negative "
            "one. Write 0 where there is no link, and a positive number where there is one."
        )


def _is_mixing(raw_graph: RawGraph) -> bool:
    """Whether the matrix is stochastic. One of only 0 and 1 counts as an adjacency matrix."""
    weights = raw_graph.weights
    if weights is None or (weights == 1).all():
        return False
    rounds = np.zeros(len(weights), np.int64) if raw_graph.rounds is None else raw_graph.rounds
    rows, columns = raw_graph.edges.T
    entries = Entries(rounds, columns, rows, weights, len(raw_graph.names), raw_graph.period)
    return entries.is_stochastic()
