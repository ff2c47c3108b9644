"""Reading edges from a table without known headings, if its shape shows that it lists edges.

Throughout, `margin` is the number of blank columns to the left of the data, and `top` the number of
rows above it. The *ends* of an edge are its two nodes, and a *cell* is one entry of the table.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .....defenses.errors import InputError
from ...names import listing, loose_name
from ...tables.blocks import as_bools, matches
from ...tables.table import InputTable, Labels
from ..raw_graph import RawGraph, check_size, listed_both_ways
from ..shape import MOST_COLUMNS, LayoutDetector, is_whole
from .cells import (
    NUMBER,
    TITLE_ROWS,
    are_default_headings,
    counts_up,
    entries_or_none,
    is_entry,
    is_number,
    row_of,
)
from .headings import EDGE_LIST, check_not_of_agents
from .lists import graph_of_edges, hashed_names, weights_in

_ONE_LETTER_HEADINGS = ("uv", "ij", "ab")


def edges_in_columns(table: InputTable, margin: int, detector: LayoutDetector) -> RawGraph | None:
    """Read an edge from each column, or return None if the table is not laid out so.

    The first row has the senders, the second the receivers, and a third may have weights.
    """
    columns = range(margin, int(table.widths.max(initial=0)))
    fits = len(table) in (2, 3) and len(columns) > 0 and len(set(table.widths)) == 1
    if not fits or table.strings(*columns).null_count:
        if detector.layout == "edge-columns":
            raise InputError(
                f'{table.name}: with network.layout = "edge-columns" it needs two rows of '
                "one length, the senders and the receivers, or a third with weights."
            )
        return None
    check_size(table.name, 0, len(columns))
    encoded = table.strings(*columns).combine_chunks().dictionary_encode()
    if not detector.has_edges_in_columns(np.asarray(encoded.indices).reshape(len(table), -1)):
        return None
    ends = table.part(0, 2).labels(*columns)
    if detector.layout is None and _like_matrix_entries(ends.names):
        return None
    weights = table.part(2).matrix(columns)[0] if len(table) == 3 else None
    raw_graph = graph_of_edges(Labels(ends.names, ends.codes.T), weights, table.source.preamble)
    return raw_graph.noting("Each column was read as an edge.")


def edges_in_rows(
    table: InputTable, margin: int, detector: LayoutDetector, header: bool | None
) -> RawGraph:
    """Read an edge from each row, after skipping any titles and row numbers."""
    for index in range(min(len(table), 3)):
        check_not_of_agents(table, row_of(table, index, MOST_COLUMNS))
    indexed = header is not False and _has_row_names(table, margin)
    if indexed or header is not None:
        top, margin = int(indexed or bool(header)), margin + indexed
    else:
        top = _title_rows(table, margin)
        if detector.layout is None:
            _check_headings(table, top, margin)
    titles = [" ".join(row_of(table, index)).strip() for index in range(top)]
    body = table.part(top)
    if not len(body):
        raise InputError(f"{table.name} has no rows under its header. Check network.header.")
    width = _one_width(body, margin)
    ends = body.labels(margin, margin + 1)
    weights = weights_in(body, margin + 2) if width == 3 else None
    raw_graph = graph_of_edges(ends, weights, [*table.source.preamble, *titles])
    if detector.layout is None:
        _check_that_they_are_edges(body, margin, width, raw_graph, detector)
    if titles:
        raw_graph = raw_graph.noting(f"Skipped as titles or headings: {listing(titles, 3)}.")
    if width > 2:
        rest = "the third their weights" if width == 3 else "the rest are ignored"
        raw_graph = raw_graph.noting(
            f"Without a header, the first two columns are the edges, and {rest}. A time-varying "
            "graph needs the header round,source,target."
        )
    return replace(raw_graph, used=min(1, (len(body) + 1) / len(table)))


def _has_row_names(table: InputTable, margin: int) -> bool:
    """Whether the first column holds row numbers under a blank heading, as pandas and R write."""
    corner, *headings = row_of(table, 0, MOST_COLUMNS)[margin:] or [""]
    if corner or len(table) < 2 or len(headings) != table.widths[-1] - margin - 1:
        return False
    plain = are_default_headings(headings) or "".join(headings[:2]).lower() in _ONE_LETTER_HEADINGS
    names = table.part(1).strings(margin)
    numbered = matches(names, r"^\d+$").all() and pc.count_distinct(names).as_py() == len(names)
    return bool(numbered) and (len(headings) == 2 or (len(headings) == 3 and plain))


def _one_width(body: InputTable, margin: int) -> int:
    commented = matches(body.strings(margin + 2), r"^[{#]")
    widths = np.where(commented, margin + 2, body.widths) - margin
    if len(odd := np.flatnonzero((widths != widths[0]) | (widths < 2))):
        raise InputError(
            f"{body.name}, row {body.rows[odd[0]]}: the row's length is {widths[odd[0]]}, but an "
            "edge list has rows of one length, two cells or more, and a matrix is square. "
            f"Quote names with spaces, add the header source,target, set network.delimiter, "
            f'or name an adjacency list .adjlist or set network.layout = "adjacency-list".'
        )
    return int(widths[0])


def _check_that_they_are_edges(
    body: InputTable, margin: int, width: int, raw_graph: RawGraph, detector: LayoutDetector
) -> None:
    """Raise InputError if the rows could as well be a matrix or an adjacency list."""
    insist = 'or set network.layout = "edges"'
    lone_row = len(body) == 1 and width > 3
    if lone_row or (len(body) > 1 and width > 2 and _like_matrix_entries(raw_graph.names)):
        raise InputError(
            f"{body.name} looks like a matrix of {len(body)} rows and {width} columns, but an "
            f"adjacency matrix is square. For an edge list, add the header source,target, {insist}."
        )
    if hashed := hashed_names(body, raw_graph.names):
        raise InputError(
            f"{body.name}: {hashed[0]!r} seems to be a node, but rows that start like that are "
            f"comments. Quote such names, and add the header source,target, {insist}."
        )
    if width == 2:
        return
    further = body.strings(*range(margin + 2, margin + min(width, 4)))
    named = as_bools(pc.is_in(further, pa.array(raw_graph.names)))
    if width <= MOST_COLUMNS and named.all() and _lists_neighbours(body, margin, width):
        raise detector.two_readings("edges", "adjacency-list")
    if (named & ~matches(further, NUMBER)).any():
        raise InputError(
            f"{body.name}: nodes are named beyond its first two columns. Quote names with spaces, "
            f'add the header source,target, or set network.layout to "adjacency-list" or '
            '"edges".'
        )
    third = raw_graph.weights
    if third is not None and third[0] == 0 and is_whole(third) and (np.diff(third) >= 0).all():
        raise InputError(
            f"{body.name}: its third column counts up from 0, so it may be rounds, or weights of "
            "which 0 is no link. Add the header source,target,round or source,target,weight."
        )


def _lists_neighbours(body: InputTable, margin: int, width: int) -> bool:
    """Whether the rows form a symmetric adjacency list, with one row for each node."""
    if pc.count_distinct(body.strings(*range(margin, margin + width))).as_py() != len(body):
        return False
    cells = body.labels(*range(margin, margin + width))
    edges = np.column_stack([cells.codes[:, 0].repeat(width - 1), cells.codes[:, 1:].ravel()])
    one_each = len(np.unique(cells.codes[:, 0])) == len(body)
    distinct = bool((np.diff(np.sort(cells.codes, axis=1), axis=1) > 0).all())
    return one_each and distinct and listed_both_ways(edges, len(cells.names))


def _like_matrix_entries(names: tuple[str, ...]) -> bool:
    if not all(map(is_entry, names)):
        return False
    fractions = any(not name.isdecimal() for name in names)
    return not {"0", "false"}.isdisjoint(map(loose_name, names)) and (fractions or len(names) <= 2)


def _check_headings(table: InputTable, top: int, margin: int) -> None:
    """Refuse unknown headings that leave in doubt which two columns hold the edges."""
    for index in range(max(top - 1, 0), top + 1):
        cells = row_of(table, index)[margin:]
        if len(cells) > 1 and not cells[0]:
            raise InputError(
                f"{table.place(index, margin)}: the cell is blank. An edge needs both its ends, "
                "and a matrix with labels needs the same ones on its rows and on its columns. "
                "Mend that, or head the edges' columns source and target."
            )
        if index == top:
            return
        unknown = "".join(cells[:2]).lower() not in _ONE_LETTER_HEADINGS
        if unknown and table.widths[index] == table.widths[-1] > margin + 2:
            raise InputError(
                f"{table.name}, row {table.rows[index]}: the headings {listing(cells)} do not say "
                "which columns hold the edges. Head them source and target, or start the row "
                "with # if it is a title."
            )
        if table.widths[index] == table.widths[-1] - 1 and _may_skip_row_numbers(table, top, cells):
            raise InputError(
                f"{table.name}, row {table.rows[index]}: there is one heading too few, so the "
                "first column may be senders or the rows' numbers. Give every column a heading."
            )


def _may_skip_row_numbers(table: InputTable, top: int, headings: list[str]) -> bool:
    if not (EDGE_LIST.columns(headings) or are_default_headings(headings)):
        return False
    body = table.part(top)
    third = entries_or_none(body, [2])
    return counts_up(body.text(0)) and (third is None or is_whole(third))


def _title_rows(table: InputTable, margin: int) -> int:
    """Count the leading rows that are titles: they name no node, and differ in shape from edges."""
    ends = table.strings(margin, margin + 1)
    top = 0
    while top < min(TITLE_ROWS, len(table) - 1):
        words = [cell for cell in row_of(table, top)[: margin + 2] if cell]
        below = ends[2 * top + 2 :]
        if len(words) > 1:
            # A row of numbers is the first edge. The exception is "0, 1" above names that are not
            # numbers, which is pandas' default header.
            if all(map(is_number, words)):
                return top + (words == ["0", "1"] and not matches(below, NUMBER).any())
            if any(as_bools(pc.equal(below, w)).any() for w in words if not is_number(w)):
                break
            same_shape = table.widths[top] == table.widths[-1]
            numbered = matches(below[2 * (len(below) // 4) :], NUMBER).all()
            if same_shape and (any(map(is_number, words)) or not numbered):
                break
        top += 1
    return top
