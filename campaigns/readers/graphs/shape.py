"""Deciding whether a block of numbers is a matrix or a list of edges.

The *ends* of an edge are its two nodes, and *cells* are the entries of a table or array.
"""

from dataclasses import dataclass

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import strong_components
from ....metrics.arrays import Floats, Ints
from ..options import Layout
from .raw_graph import distinct
from .weights import MOST_OFF

# A block with more columns than this is not guessed to be a list of edges.
MOST_COLUMNS = 40
_MEANINGS = {
    "matrix": "a matrix",
    "edges": "an edge in each row",
    "edge-columns": "an edge in each column",
    "adjacency-list": "a node and its neighbours in each row",
}


@dataclass(frozen=True)
class LayoutDetector:
    """Guesses the layout of one table or array, unless the user stated it in `layout`."""

    place: str
    layout: Layout | None

    def two_readings(self, *layouts: Layout) -> InputError:
        """Return the error for a table that could have either of these layouts."""
        readings = ", or ".join(f'"{layout}" for {_MEANINGS[layout]}' for layout in layouts)
        return InputError(
            f"{self.place} can be read in two ways. Set network.layout to {readings}."
        )

    def is_matrix(self, square: Floats) -> bool:
        """Whether a square block is a matrix, and not a short list of edges.

        A list of two edges is also square, and so is a list of three edges with their weights.
        Raises InputError if both readings are plausible.
        """
        if self.layout is not None:
            return self.layout == "matrix"
        size, ends = len(square), square[:, :2]
        if not 2 <= size <= MOST_COLUMNS or is_binary(square) or adds_up(square):
            return True
        as_matrix, as_edges = like_matrix(square), like_edges(ends)
        if size > 3 or not is_whole(ends) or (ends < 0).any():
            if as_matrix or not as_edges:
                return True
        elif size == 2 or (as_edges and not as_matrix):
            return False
        elif as_matrix and not (as_edges and square[:, 2].all()):
            return True
        raise self.two_readings("matrix", "edges")

    def has_edges_in_columns(self, cells: Floats | Ints) -> bool:
        """Whether a block of two or three rows has an edge in each column, as PyTorch's does.

        `cells` holds the nodes' numbers, or integer codes for their names.
        """
        if self.layout is not None:
            return self.layout == "edge-columns"
        rows, width = cells.shape
        if len(np.unique(cells)) <= 2 or width < rows or width == rows == 3:
            return False
        by_row = width <= MOST_COLUMNS and like_edges(cells[:, :2])
        if rows == 3:
            # The ends may be in rows 1 and 2, above weights, or in rows 2 and 3, under a header.
            if like_edges(cells[:2].T) or like_edges(cells[1:].T):
                raise self.two_readings("edges", "edge-columns")
            return False
        by_column = like_edges(cells.T, loops=width > 3)
        if width == 3 and by_row and by_column:
            raise self.two_readings("edges", "edge-columns")
        if width > 3:
            return by_column or not by_row
        return by_column and not by_row


def is_whole(values: Floats) -> bool:
    """Whether every value is an integer."""
    return bool((values == np.round(values)).all())


def is_binary(values: Floats) -> bool:
    """Whether every value is 0 or 1."""
    return bool(np.isin(values, (0, 1)).all())


def adds_up(square: Floats) -> bool:
    """Whether all rows, or all columns, add up to about 1."""
    return any(np.allclose(square.sum(axis), 1, rtol=0, atol=MOST_OFF) for axis in (0, 1))


def like_matrix(square: Floats) -> bool:
    """Whether the square is binary, stochastic, symmetric or zero on its diagonal.

    A list of edges would have such a pattern only by chance.
    """
    plain = is_binary(square) or adds_up(square) or not square.diagonal().any()
    return plain or np.allclose(square, square.T, rtol=1e-9, atol=0)


def like_edges(ends: Floats | Ints, loops: bool = False) -> bool:
    """Whether these pairs of nodes form a connected graph, with no edge listed twice.

    Self-loops are allowed only if `loops` is set.
    """
    names, codes = np.unique(ends, return_inverse=True)
    edges = codes.reshape(ends.shape)
    if not loops and (edges[:, 0] == edges[:, 1]).any():
        return False
    repeated = len(distinct(edges[:, 0] * len(names) + edges[:, 1])) < len(edges)
    return not repeated and not strong_components(np.r_[edges, edges[:, ::-1]], len(names)).any()
