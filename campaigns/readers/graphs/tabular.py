"""Edge lists, adjacency lists and adjacency matrices, in any format that tables come in."""

import re
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Ints
from ..names import listing, loose_name, natural_order, tidy_names
from ..options import ReadOptions
from ..tables.blocks import as_bools, matches
from ..tables.table import Column, Expected, Table, read_table
from .drawing import WEIGHTS_IGNORED, Drawing, check_size, matrix_drawing, numbered_names

_ENDS = (
    "source/target from/to frombus/tobus fbus/tbus fromnodeid/tonodeid fromnode/tonode "
    "fromid/toid sourceid/targetid sourcenode/targetnode sender/receiver src/dst src/dest "
    "source/destination origin/destination node1/node2 nodea/nodeb vertex1/vertex2 agent1/agent2 "
    "bus1/bus2 bus0/bus1 id1/id2 endnodes1/endnodes2"
)
_PAIRS = [tuple(pair.split("/")) for pair in _ENDS.split()]
_EXPECTED = Expected(_PAIRS, {"round": ("rounds", "iteration")}, header_optional=True)
_NUMBER = "^[-+\u2212]?" + r"[\d.,]+([eE][+-]?\d+)?$"
_TITLE_ROWS = 20
_MATRIX_CELLS_AT_ONCE = 1 << 20


def read_graph_table(path: Path, options: ReadOptions, section: str) -> Drawing:
    table = read_table(path, _EXPECTED, options, section)
    if table.columns:
        source, target = next(pair for pair in _PAIRS if set(pair) <= set(table.columns))
        drawing = _edge_list(table, source, target, table.source.preamble)
    elif path.suffix.lower() == ".adjlist":
        drawing = _adjacency_list(table)
    else:
        drawing = _without_header(table)
    drawing.notes.extend(table.notes)
    return drawing


def _row(table: Table, index: int, most: int = limits.AGENTS + 1) -> list[str]:
    cells = table.part(index, index + 1).strings(*range(min(table.widths[index], most)))
    return list(cells.fill_null("").to_pylist())


def _first_filled(cells: list[str]) -> int:
    return next((position for position, cell in enumerate(cells) if cell), 0)


def _is_number(cell: str) -> bool:
    return bool(re.match(_NUMBER, cell))


def _without_header(table: Table) -> Drawing:
    margin = min(
        _first_filled(_row(table, index, 100)) for index in {len(table) // 2, len(table) - 1}
    )
    if (matrix := _matrix(table, margin)) is not None:
        return matrix
    top = _title_rows(table, margin)
    titles = [" ".join(_row(table, index)).strip() for index in range(top)]
    _check_headings(table, top, margin)
    table = table.part(top)
    extra = table.strings(margin + 2)
    # networkx writes each edge's attributes as a dictionary, which may hold spaces.
    widths = np.where(matches(extra, r"^[{#]"), margin + 2, table.widths) - margin
    if len(odd := np.flatnonzero((widths != widths[0]) | (widths < 2))):
        raise InputError(
            f"{table.name}, row {table.rows[odd[0]]}: the row's length is {widths[odd[0]]}, but an "
            "edge list has rows of one length, two cells or more, and a matrix is square. "
            "Quote names with spaces, add the header source,target, "
            f"set {table.section}.delimiter, or name an adjacency list .adjlist."
        )
    drawing = _edge_list(table, margin, margin + 1, [*table.source.preamble, *titles])
    if min(widths[0], len(table)) > 2 and _like_matrix_entries(drawing.names):
        raise InputError(
            f"{table.name} looks like a matrix of {len(table)} rows and {widths[0]} columns, but "
            "an adjacency matrix is square. For an edge list, add the header source,target."
        )
    if titles:
        drawing.notes.append(f"Skipped as titles or headings: {listing(titles, 3)}.")
    if widths[0] > 2:
        drawing.notes.append(
            "Without a header, the first two columns are the edges, and the rest (such as weights) "
            "are ignored. A time-varying graph needs the header round,source,target."
        )
    return drawing


def _like_matrix_entries(names: tuple[str, ...]) -> bool:
    fractions = any(_is_number(name) and not name.isdecimal() for name in names)
    return "0" in map(loose_name, names) and (fractions or len(names) <= 2)


def _check_headings(table: Table, top: int, margin: int) -> None:
    """Under unknown headings, the first two of many columns need not be the edges."""
    for index in range(max(top - 1, 0), top + 1):
        cells = _row(table, index)[margin:]
        if len(cells) > 1 and not cells[0]:
            raise InputError(
                f"{table.place(index, margin)}: the cell is blank. An edge needs both its ends, "
                "and a matrix with labels needs the same ones on its rows and on its columns. "
                "Mend that, or head the edges' columns source and target."
            )
        unknown = index < top and "".join(cells[:2]).lower() not in ("uv", "ij", "ab")
        if unknown and table.widths[index] == table.widths[-1] > margin + 2:
            raise InputError(
                f"{table.name}, row {table.rows[index]}: the headings {listing(cells)} do not say "
                "which columns hold the edges. Head them source and target, or start the row "
                "with # if it is a title."
            )


def _title_rows(table: Table, margin: int) -> int:
    """How many leading rows cannot be edges: their words name no node, and they look different."""
    ends = table.strings(margin, margin + 1)
    top = 0
    while top < min(_TITLE_ROWS, len(table) - 1):
        words = [cell for cell in _row(table, top)[: margin + 2] if cell]
        below = ends[2 * top + 2 :]
        if len(words) > 1:
            if all(map(_is_number, words)):
                break
            if any(as_bools(pc.equal(below, w)).any() for w in words if not _is_number(w)):
                break
            same_shape = table.widths[top] == table.widths[-1]
            numbered = matches(below[2 * (len(below) // 4) :], _NUMBER).all()
            if same_shape and (any(map(_is_number, words)) or not numbered):
                break
        top += 1
    return top


def _matrix(table: Table, margin: int) -> Drawing | None:
    """The adjacency matrix that ends the table, if there is one. It may have labels."""
    width = int(table.widths.max()) - margin
    for labelled in (True, False):
        size, left = width - labelled, margin + labelled
        top = len(table) - size
        if size < 1 or not labelled <= top <= _TITLE_ROWS:
            continue
        body = table.part(top)
        above = [cell for cell in _row(table, top - 1) if cell] if top else []
        if labelled:
            names, heads = tidy_names(body.text(margin)), tidy_names(above[-size:])
            if sorted(map(loose_name, names)) != sorted(map(loose_name, heads)):
                continue
            # Any symmetric matrix has its first row equal to its first column, as labels do.
            if all(map(_is_number, heads)) and not _numbered_labels(names, above, body, left):
                continue
        else:
            names = heads = tidy_names(above) if len(above) == size > 1 else []
            counting = [[str(first + n) for n in range(size)] for first in (0, 1)]
            if above and all(map(_is_number, above)) and (names not in counting or size < 4):
                continue
        if not _holds_a_matrix(body, left, size, labelled):
            continue
        check_size(table.name, size, 0)
        names, heads = names or list(numbered_names(size)), heads or list(numbered_names(size))
        if len(set(names if names == heads else map(loose_name, names))) < size:
            raise InputError(f"{table.name}: two rows of the matrix have one name. Rename one.")
        entries, weighted = _entries(body, left, size)
        if names != heads:
            row_of = {loose_name(name): row for row, name in enumerate(names)}
            entries[:, 1] = np.array([row_of[loose_name(head)] for head in heads])[entries[:, 1]]
        drawing = matrix_drawing(tuple(names), entries, weighted)
        drawing.notes.insert(0, f"Read as a {size} by {size} adjacency matrix.")
        return drawing
    return None


def _numbered_labels(names: list[str], above: list[str], body: Table, left: int) -> bool:
    """Numbers are labels only if they are whole and distinct, beside a corner that is no number."""
    if (len(above) > len(names) and _is_number(above[0])) or len(set(names)) < len(names):
        return False
    counting = names in ([str(first + n) for n in range(len(names))] for first in (0, 1))
    blank_diagonal = not any(_row(body, 0, left + 1)[left:])
    return all(name.isdecimal() for name in names) and (counting or not blank_diagonal)


def _holds_a_matrix(body: Table, left: int, size: int, labelled: bool) -> bool:
    """A small square may be an edge list too: three weighted edges, or two plain ones."""
    if labelled and size > 2:
        return True
    corner = [_row(body, index, left + 4)[left:] for index in range(min(size, 4))]
    numeric = [_is_number(cell) for row in corner for cell in row if cell]
    if size > 3:
        # One bad cell should be reported, not make an edge list of the matrix.
        return 4 * sum(numeric) >= 3 * len(numeric)
    if labelled or not all(numeric):
        return all(numeric)
    values = np.nan_to_num(body.matrix(range(left, left + size), blanks=True))
    ends = values[:, :2]
    return bool(
        np.isin(values, (0, 1)).all()
        or ((ends < 0) | (ends != np.round(ends))).any()
        or (size == 3 and not values.diagonal().any())
    )


def _entries(body: Table, left: int, size: int) -> tuple[Ints, bool]:
    found, weighted = [], False
    step = max(1, _MATRIX_CELLS_AT_ONCE // size)
    for start in range(0, size, step):
        part = body.part(start, start + step)
        values = np.nan_to_num(part.matrix(range(left, left + size), blanks=True))
        found.append(np.argwhere(values) + np.array([start, 0]))
        weighted |= not np.isin(values, (0, 1)).all()
        check_size(body.name, size, sum(map(len, found)))
    return np.concatenate(found), weighted


def _edge_list(table: Table, source: Column, target: Column, titles: list[str]) -> Drawing:
    check_size(table.name, 0, len(table))
    ends = table.labels(source, target)
    order = natural_order(ends.names)
    one_way = _direction_by_row(table)
    rounds, notes = _rounds(table) if "round" in table.columns else (None, [])
    used = {source, target, "round", "", "type" if one_way is not None else ""}
    if unused := [table.heading(i) for i, name in enumerate(table.columns) if name not in used]:
        notes.append(f"Columns ignored: {listing(unused)}.")
    return Drawing(
        tuple(ends.names[position] for position in order),
        np.argsort(order)[ends.codes],
        _direction_in(titles) if one_way is None else one_way,
        notes + [WEIGHTS_IGNORED] * ("weight" in table.columns),
        rounds,
    )


def _direction_in(titles: list[str]) -> bool | None:
    """SNAP starts with "# Directed graph", and KONECT with "% asym"."""
    text = "\n".join(titles).lower()
    # SNAP words its undirected collaboration graphs this way.
    if "each unordered pair" in text:
        return False
    stated = re.search(
        r"\b(?P<no>un|non-?|not )?directed\b(?P<off>\W{0,3}(false|no|0)\b)?"
        r"|\A%\s*(?P<konect>a?sym)\b",
        text,
    )
    if stated is None:
        return None
    return stated["konect"] != "sym" and bool(stated["no"]) == bool(stated["off"])


def _direction_by_row(table: Table) -> Bools | None:
    """Gephi's Type column. A column of that name with no such words is about something else."""
    if "type" not in table.columns:
        return None
    kinds = table.strings("type")
    one_way, both_ways = (
        matches(kinds, "(?i)^directed$"),
        matches(kinds, "(?i)^(undirected|mutual)$"),
    )
    if not (one_way.any() or both_ways.any()):
        return None
    if len(other := np.flatnonzero(~one_way & ~both_ways)):
        raise InputError(f"{table.place(int(other[0]), 'type')}: write Directed or Undirected.")
    return one_way


def _rounds(table: Table) -> tuple[Ints, list[str]]:
    rounds = table.integers("round")
    first, last = int(rounds.min()), int(rounds.max())
    if last - first >= limits.ROUNDS:
        raise InputError(
            f"{table.place(int(rounds.argmax()), 'round')}: rounds run from {first} to {last}, but "
            f"the limit is {limits.ROUNDS:,} of them. Number them 1, 2, 3, ..."
        )
    notes = [f"The schedule starts at the file's round {first}."] * (first not in (0, 1))
    if len(silent := np.setdiff1d(np.arange(first, last + 1), rounds)):
        notes.append(f"Rounds without any link: {listing([str(r) for r in silent])}.")
    return rounds - first, notes


def _adjacency_list(table: Table) -> Drawing:
    """Each row is a node, then its neighbours."""
    check_size(table.name, len(table), int(table.widths.sum()) - len(table))
    rows = [[cell for cell in _row(table, index) if cell] for index in range(len(table))]
    names = list(dict.fromkeys(name for row in rows for name in row))
    names = [names[position] for position in natural_order(names)]
    position = {name: index for index, name in enumerate(names)}
    edges = [(position[node], position[other]) for node, *others in rows for other in others]
    one_way = _direction_in(table.source.preamble)
    return Drawing(tuple(names), np.array(edges, np.int64).reshape(-1, 2), one_way, mirrored=True)
