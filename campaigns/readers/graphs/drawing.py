"""A graph as its file draws it, before its direction is settled and its links are merged."""

from dataclasses import dataclass, field

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Ints
from ..tables.table import too_many_agents

WEIGHTS_IGNORED = "Edge weights in the file are ignored: network.weights sets them."


@dataclass(frozen=True, eq=False)
class Drawing:
    """`edges` is (edges, 2) indices into `names`.

    `one_way` is what the file says of direction: for all edges, for each, or None for nothing.
    `rounds` has each edge's round, from 0, if the graph varies. In a `mirrored` file, such as a
    symmetric matrix, it is no repeat that an edge appears both ways.
    """

    names: tuple[str, ...]
    edges: Ints
    one_way: Bools | bool | None
    notes: list[str] = field(default_factory=list)
    rounds: Ints | None = None
    mirrored: bool = False


def check_size(place: object, nodes: int, edges: int) -> None:
    if nodes > limits.AGENTS:
        raise too_many_agents(place, nodes)
    if edges > limits.LINKS:
        raise InputError(
            f"{place}: there are {edges:,} links, but the limit is {limits.LINKS:,}. "
            "Use a sparser network."
        )


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def matrix_drawing(names: tuple[str, ...], entries: Ints, weighted: bool) -> Drawing:
    """From the (row, column) of each entry that is not zero. Only their pattern counts."""
    rows, columns = entries.astype(np.int64).T
    forward, backward = rows * len(names) + columns, columns * len(names) + rows
    symmetric = np.array_equal(np.unique(forward), np.unique(backward))
    notes = [WEIGHTS_IGNORED] * weighted
    if not symmetric:
        notes.append("The matrix is asymmetric: row i, column j is a link from i to j.")
    return Drawing(names, entries, not symmetric, notes, mirrored=symmetric)
