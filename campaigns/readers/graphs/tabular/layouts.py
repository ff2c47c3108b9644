"""Detecting whether a table is a matrix, an edge list or an adjacency list, and reading it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .....defenses import limits
from .....defenses.errors import InputError
from ...files import text_suffix
from ...options import GraphOptions
from ...tables.header import Header
from ...tables.table import Expected, InputTable, joined, stream_table
from ..raw_graph import RawGraph, check_size
from ..shape import LayoutDetector
from .bare import edges_in_columns, edges_in_rows
from .cells import TITLE_ROWS, row_of
from .headings import EDGE_LIST, NO_HEADER, end_columns, heads_edges
from .lists import adjacency_list, headed_edges, is_by_networkx
from .square import matrix_in

# networkx ends each edge's row with a dictionary of attributes, which may contain the delimiter.
ATTRIBUTES = re.compile(r"(?m)([ \t,;|])(\{(?:'[^\n]*)?\})[ \t]*$")
_WEIGHT = re.compile(r"[{ ]'weight': (?:np\.\w+\()?([-+.\w]+)")


def read_graph_table(path: Path, options: GraphOptions, text: str | None = None) -> RawGraph:
    """Read the network in a table. If `text` is given, it is read in place of the file."""
    is_adjlist = options.layout is None and text_suffix(path) == ".adjlist"
    layout = "adjacency-list" if is_adjlist else options.layout
    may_have_header = layout in (None, "edges") and options.header is not False
    table = _read(path, EDGE_LIST if may_have_header else NO_HEADER, options, text)
    detector = LayoutDetector(table.name, layout)
    if layout is None and is_by_networkx(table):
        raw_graph = adjacency_list(_read(path, NO_HEADER, options, text))
    elif not table.columns:
        raw_graph = _without_header(table, detector, options.header)
    elif options.header or heads_edges(table):
        raw_graph = headed_edges(table, *end_columns(table), layout)
    else:
        headerless = _read(path, NO_HEADER, options, text)
        raw_graph = _without_header(headerless, detector, None)
    return raw_graph.noting(*table.notes)


def read_attributed_edges(text: str, path: Path, options: GraphOptions) -> RawGraph:
    """Read the output of networkx's write_edgelist, keeping only the attribute "weight"."""

    def weight(attributes: re.Match[str]) -> str:
        found = _WEIGHT.search(attributes[2])
        return attributes[1] + (found[1] if found else "nan")

    check_size(path, 0, text.count("}\n"))
    first = ATTRIBUTES.search(text)
    assert first is not None
    delimiter = options.delimiter or first[1]
    options = options.model_copy(update={"delimiter": delimiter, "decimal": "."})
    plain, edges = ATTRIBUTES.subn(weight, text)
    table = _read(path, NO_HEADER, options, plain)
    if len(odd := np.flatnonzero(table.widths != 3)) or len(table) != edges:
        place = f", row {table.rows[odd[0]]}" if len(odd) else ""
        raise InputError(
            f"{path}{place}: a row needs two names and their attributes, so a name must not hold "
            f"{delimiter!r} or start with #. Save the graph as GraphML, or with another delimiter."
        )
    columns = ("source", "target", "weight")
    table = replace(table, source=replace(table.source, header=Header(0, columns, columns)))
    return headed_edges(table, "source", "target", "edges")


def _read(path: Path, expected: Expected, options: GraphOptions, text: str | None) -> InputTable:
    """Read the whole table, but stop with an error once it has more rows than the link limit."""
    parts, rows = [], 0
    for part in stream_table(path, expected, options, "network", text):
        parts.append(part)
        rows += len(part)
        if rows > limits.LINKS + TITLE_ROWS:
            check_size(part.name, 0, rows)
    return joined(parts)


def _without_header(table: InputTable, detector: LayoutDetector, header: bool | None) -> RawGraph:
    if detector.layout == "adjacency-list":
        return adjacency_list(table)
    margin = min(_margin(table, index) for index in {len(table) // 2, len(table) - 1})
    if detector.layout == "matrix" or (detector.layout is None and header is None):
        if raw_graph := matrix_in(table, margin, detector):
            return raw_graph
        if detector.layout == "matrix":
            raise InputError(
                f'{table.name}: network.layout is "matrix", but {len(table):,} rows of up '
                f"to {table.widths.max():,} cells are no square of numbers, with or without labels."
            )
    raw_graph = edges_in_columns(table.part(int(bool(header))), margin, detector)
    return raw_graph or edges_in_rows(table, margin, detector, header)


def _margin(table: InputTable, index: int) -> int:
    return next((position for position, cell in enumerate(row_of(table, index, 100)) if cell), 0)
