"""Finding a square matrix in a table, whose rows, columns, both or neither may have labels.

A *cell* is one entry of the table, and `margin` is the number of blank columns on its left.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from .....defenses.errors import InputError
from .....defenses.graphs.graph import numbered_names
from .....metrics.arrays import Floats, Ints
from ...names import loose_name, tidy_names
from ...tables.table import InputTable
from ..matrix import graph_in_entries
from ..raw_graph import RawGraph, check_size
from ..shape import (
    MOST_COLUMNS,
    LayoutDetector,
    adds_up,
    is_binary,
    is_whole,
    like_edges,
    like_matrix,
)
from .cells import (
    TITLE_ROWS,
    are_default_headings,
    counts_up,
    entries_of,
    entries_or_none,
    is_entry,
    is_no_link,
    row_of,
)

_CELLS_AT_ONCE = 1 << 20
_SPOILED_ENTRY = re.compile(r"(?i)^#[A-Z/0]+[!?]$|\d\W\d")
_BELOW_ONE = re.compile(r"-?0?[.,]\d*[1-9]\d*|.*\de-0*[1-9]\d*")


@dataclass(frozen=True)
class _Square:
    """A candidate for the matrix: the last `size` rows of a table, from column `left` on.

    `above` has the filled cells of the row above it, which may be the columns' labels.
    """

    body: InputTable
    left: int
    size: int
    above: list[str]

    def corner(self, most: int = MOST_COLUMNS + 1) -> Floats:
        size = min(self.size, most)
        columns = range(self.left, self.left + size)
        return np.nan_to_num(entries_of(self.body.part(0, size), columns))

    def holds_numbers(self) -> bool:
        rows = (row_of(self.body, row, self.left + 4) for row in range(min(self.size, 4)))
        numeric = [_may_be_entry(cell) for row in rows for cell in row[self.left :] if cell]
        # Allow a few bad cells, so that they are reported and the matrix is not taken for edges.
        return 4 * sum(numeric) >= 3 * len(numeric) if self.size > 3 else all(numeric)

    def side(self) -> list[str]:
        return tidy_names(self.body.text(self.left - 1))


# The names of the rows, and those of the columns.
_Labels = tuple[list[str], list[str]]


def matrix_in(table: InputTable, margin: int, detector: LayoutDetector) -> RawGraph | None:
    """Read the square matrix at the bottom of the table, or return None if there is none."""
    width = int(table.widths.max()) - margin
    for labelled in (True, False):
        size = width - labelled
        top = len(table) - size
        if size < 1 or not 0 <= top <= TITLE_ROWS:
            continue
        # Only titles may lie above the labels. A full row with numbers there is data, so this
        # square is not the whole table.
        as_wide = top > 1 and table.widths[top - 2] == width + margin
        if as_wide and any(map(is_entry, row_of(table, top - 2, MOST_COLUMNS))):
            continue
        above = [cell for cell in row_of(table, top - 1) if cell] if top else []
        square = _Square(table.part(top), margin + labelled, size, above)
        in_comment = table.source.hashed_labels
        if not labelled and not top and len(in_comment) == size:
            labels = _column_labels(replace(square, above=in_comment), detector)
        elif not labelled:
            labels = _column_labels(square, detector)
        elif not top:
            labels = _row_labels(square, detector)
        else:
            labels = _matching_labels(square, detector) or _one_sided_labels(square, detector)
        if labels is not None:
            return _raw_graph(square, *labels)
    return None


def _may_be_entry(cell: str) -> bool:
    return is_entry(cell) or is_no_link(cell)


def _matching_labels(square: _Square, detector: LayoutDetector) -> _Labels | None:
    names, heads = square.side(), tidy_names(square.above[-square.size :])
    if sorted(map(loose_name, names)) != sorted(map(loose_name, heads)):
        return None
    # Equal sides do not prove labels: a symmetric matrix's first row also equals its first column.
    like_entries = any(all(map(_may_be_entry, side)) for side in (heads, names))
    if like_entries and not _numbers_are_labels(square, names):
        return None
    if square.size <= 2 and not square.holds_numbers():
        return None
    # pandas also writes 0, 1, 2 along both sides of a list of two or three edges.
    if square.size <= 3 and counts_up(heads):
        if not square.holds_numbers():
            return None
        if square.corner().diagonal().any() and not detector.is_matrix(square.corner()):
            return None
    return names, heads


def _numbers_are_labels(square: _Square, names: list[str]) -> bool:
    """Whether a numeric first row and column are labels, and not entries of the matrix."""
    corner = square.above[0] if len(square.above) > len(names) else ""
    if is_entry(corner) or len(set(names)) < len(names):
        return False
    if counts_up(names):
        return True
    if any(map(is_no_link, (corner, *names))):
        return False
    next_on_diagonal = "".join(row_of(square.body, 0, square.left + 1)[square.left :])
    if not next_on_diagonal or _SPOILED_ENTRY.search(corner):
        return False
    return not any(_BELOW_ONE.fullmatch(name) for name in names)


def _one_sided_labels(square: _Square, detector: LayoutDetector) -> _Labels | None:
    """Label rows and columns alike, if one of the two has only default labels such as V1, V2."""
    names, heads = square.side(), tidy_names(square.above)
    if len(heads) != square.size or "" in names or not square.holds_numbers():
        return None
    if are_default_headings(heads) or heads == [f"X{name}" for name in names]:
        chosen = names
    elif counts_up(names) and len(set(heads)) == square.size:
        chosen = heads
    else:
        return None
    return (chosen, chosen) if square.size > 1 and detector.is_matrix(square.corner()) else None


def _row_labels(square: _Square, detector: LayoutDetector) -> _Labels | None:
    names = square.side()
    if "" in names or len(set(names)) < square.size or square.size < 2:
        return None
    if not square.holds_numbers():
        return None
    corner = square.corner()
    if detector.layout == "matrix" or is_binary(corner) or adds_up(corner):
        return names, names
    if square.size == 2:
        return (names, names) if like_matrix(corner) and not corner.diagonal().any() else None
    # If the table were a list of edges, the square's first column would hold the receivers, which
    # are whole numbers and seldom 0.
    unlike_ends = not is_whole(corner[:, 0]) or np.count_nonzero(corner[:, 0] == 0) > 1
    return (names, names) if like_matrix(corner) or (square.size > 3 and unlike_ends) else None


def _column_labels(square: _Square, detector: LayoutDetector) -> _Labels | None:
    above, size = square.above, square.size
    names = tidy_names(above) if len(above) == size > 1 else list(numbered_names(size))
    first_cell, *rest = row_of(square.body, 0, square.left + 5)[square.left :] or [""]
    # A row that is a blank and then 0, 1, ... is pandas' header, and not the matrix's first row.
    if not square.holds_numbers() or (not first_cell and len(rest) > 1 and counts_up(rest)):
        return None
    if above and all(map(_may_be_entry, above)):
        if len(above) != size or not _numbers_head_a_matrix(square, names, detector):
            return None
    elif not detector.is_matrix(square.corner()):
        return None
    return names, names


def _numbers_head_a_matrix(square: _Square, names: list[str], detector: LayoutDetector) -> bool:
    """Whether a numeric top row labels a matrix's columns, and is not an edge or a stray row."""
    whole = all(name.lstrip("-").isdecimal() for name in names)
    if len(set(names)) < max(square.size, 2) or not whole:
        return False
    if detector.layout == "matrix" or (square.size > 3 and counts_up(names)):
        return True
    corner = entries_or_none(square.body, range(square.left, square.left + square.size))
    if corner is None or not like_matrix(corner := np.nan_to_num(corner)):
        return False
    if square.size == 2:
        return adds_up(corner) and not is_whole(corner)
    ends = np.r_[[[float(name) for name in names[:2]]], corner[:, :2]]
    if is_whole(ends) and like_edges(ends) and not is_binary(corner):
        raise detector.two_readings("matrix", "edges")
    return True


def _raw_graph(square: _Square, names: list[str], heads: list[str]) -> RawGraph:
    check_size(square.body.name, square.size, 0)
    if len(set(names if names == heads else map(loose_name, names))) < square.size:
        raise InputError(f"{square.body.name}: two rows of the matrix have one name. Rename one.")
    entries, values = _entries(square)
    if names != heads:
        row = {loose_name(name): row for row, name in enumerate(names)}
        entries[:, 1] = np.array([row[loose_name(head)] for head in heads])[entries[:, 1]]
    raw_graph = graph_in_entries(square.body.name, tuple(names), entries, values)
    return replace(
        raw_graph, notes=[f"Read as a {len(names)} by {len(names)} matrix.", *raw_graph.notes]
    )


def _entries(square: _Square) -> tuple[Ints, Floats]:
    places, values = [], []
    step = max(1, _CELLS_AT_ONCE // square.size)
    for start in range(0, square.size, step):
        part = square.body.part(start, start + step)
        rows = np.nan_to_num(entries_of(part, range(square.left, square.left + square.size)))
        places.append(np.argwhere(rows) + np.array([start, 0]))
        values.append(rows[rows != 0])
        check_size(square.body.name, square.size, sum(map(len, places)) - square.size)
    return np.concatenate(places), np.concatenate(values)
