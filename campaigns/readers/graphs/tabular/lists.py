"""Reading edge lists and adjacency lists whose layout is already known."""

import re
from dataclasses import replace

import numpy as np

from .....defenses import limits
from .....defenses.errors import InputError
from .....metrics.arrays import Bools, Floats, Ints
from ...names import listing, natural_order, tidy_names
from ...options import Layout
from ...tables.blocks import matches
from ...tables.table import Column, InputTable, Labels
from ..raw_graph import RawGraph, check_size, listed_both_ways
from ..shape import is_whole
from .cells import entries_or_none, row_of

# A column with such a heading may count rounds, but may as well hold a travel time or a gain.
TIME_COLUMNS = ("t", "time", "timestep", "step", "k", "iter", "epoch", "slot", "phase")
_ZERO = r"^[+-]?(0+[.,]?0*|[.,]0+)([eE][+-]?\d+)?$"


def graph_of_edges(ends: Labels, weights: Floats | None, comments: list[str]) -> RawGraph:
    """Build a graph from each edge's two nodes. The file's `comments` may give its direction."""
    order = natural_order(ends.names)
    names, edges = tuple(ends.names[position] for position in order), np.argsort(order)[ends.codes]
    return _with_hint(RawGraph(names, edges, None, weights=weights), comments)


def headed_edges(table: InputTable, source: str, target: str, layout: Layout | None) -> RawGraph:
    """Read an edge list with a header, and its columns of weights, rounds and direction.

    If the user stated a `layout`, only a column headed "round" is read as rounds.
    """
    weights = weights_in(table, "weight") if "weight" in table.columns else None
    raw_graph = graph_of_edges(table.labels(source, target), weights, table.source.preamble)
    used = {source, target, "weight"}
    if (one_way := _direction_by_row(table)) is not None:
        raw_graph = replace(raw_graph, one_way=one_way, hinted=False)
        used.add("type")
    clock = "round" if "round" in table.columns else None
    if clock is None and layout is None:
        clock = _time_column(table)
    if clock:
        rounds, notes = _rounds(table, clock)
        raw_graph = replace(raw_graph, rounds=rounds, period=int(rounds.max()) + 1).noting(*notes)
        used.add(clock)
        if clock != "round":
            raw_graph = raw_graph.noting(
                f"The column {table.heading(clock)} was read as rounds. For one fixed graph, set "
                f'network.layout = "edges".'
            )
    unused = [table.heading(i) for i, name in enumerate(table.columns) if name and name not in used]
    if unused:
        hint = " Head a column round to make the graph vary."
        timed = not clock and not set(table.columns).isdisjoint(TIME_COLUMNS)
        raw_graph = raw_graph.noting(f"Columns ignored: {listing(unused)}.{hint * timed}")
    titles = sum(not line.startswith(("#", "%")) for line in table.source.preamble)
    return replace(raw_graph, used=(len(table) + 1) / (len(table) + 1 + titles))


def weights_in(table: InputTable, column: Column) -> Floats:
    """Read a column of weights. If any is not a number, all become NaN except the zeros."""
    weights = entries_or_none(table, [column])
    if weights is None:
        return np.where(matches(table.strings(column), _ZERO), 0.0, np.nan)
    return weights[:, 0]


def adjacency_list(table: InputTable) -> RawGraph:
    """Read a table in which each row is a node followed by its neighbours."""
    check_size(table.name, len(table), int(table.widths.sum()) - len(table))
    rows = [[cell for cell in row_of(table, index) if cell] for index in range(len(table))]
    spellings = list(dict.fromkeys(name for row in rows for name in row))
    heads = {row[0] for row in rows}
    # In a file from networkx every node has one row. If not, a name was split or taken for a
    # comment, since networkx does not quote names.
    whole = len(rows) == len(heads) == len(spellings) and not hashed_names(table, (*spellings,))
    if is_by_networkx(table) and not whole:
        raise InputError(
            f"{table.name}: not every node has a row of its own, so some names seem to hold the "
            "delimiter or start with #. Save the graph as GraphML, or set "
            f"network.delimiter."
        )
    tidied = dict(zip(spellings, tidy_names(spellings), strict=True))
    position = {name: index for index, name in enumerate(dict.fromkeys(tidied.values()))}
    edges = [(position[tidied[a]], position[tidied[b]]) for a, *others in rows for b in others]
    ends = Labels(tuple(position), np.array(edges, np.int64).reshape(-1, 2))
    return replace(graph_of_edges(ends, None, table.source.preamble), mirrored=True)


def hashed_names(table: InputTable, names: tuple[str, ...]) -> list[str]:
    """Return the nodes whose names start with # or %, so that their rows look like comments."""
    known, numbered = set(names), all(name.isdecimal() for name in names)
    # A comment like "#a b" may be an edge from a node called "#a", if b is a node. It is taken for
    # a true comment if "a" is a node too, or if all nodes are numbers.
    lost = [
        first
        for first, second in table.source.hashed
        if second in known and first[1:] not in known and not numbered and " " not in first
    ]
    return [name for name in names if name.startswith(("#", "%"))] + lost


def is_by_networkx(table: InputTable) -> bool:
    """Whether the table starts with the time stamp that networkx puts on an adjacency list."""
    comments = table.source.preamble
    return any(re.match(r"# GMT \w{3} \w{3} ", comment) for comment in comments[:3])


def _with_hint(raw_graph: RawGraph, comments: list[str]) -> RawGraph:
    """Take the direction from a comment, such as "# Directed graph" or "% asym".

    Those are the forms that the network collections SNAP and KONECT use.
    """
    text = "\n".join(comments).lower()
    stated = re.search(
        r"\b(?P<no>un|non-?|not )?directed\b(?P<off>\W{0,3}(false|no|0)\b)?"
        r"|\A%\s*(?P<konect>a?sym)\b",
        text,
    )
    one_way = stated and stated["konect"] != "sym" and bool(stated["no"]) == bool(stated["off"])
    # SNAP writes this phrase even in undirected graphs, which it lists with each edge both ways.
    if "each unordered pair" in text:
        one_way = bool(one_way) and not listed_both_ways(raw_graph.edges, len(raw_graph.names))
    return replace(raw_graph, one_way=one_way, hinted=one_way is not None)


def _direction_by_row(table: InputTable) -> Bools | None:
    """Return which edges are one-way, from the column Type that Gephi writes, or else None."""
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


def _time_column(table: InputTable) -> str | None:
    """Find a column such as "t" or "step" that holds round numbers, if there is one."""
    for name in TIME_COLUMNS:
        if table.columns.count(name) != 1:
            continue
        is_first = name == next(column for column in table.columns if column)
        found = entries_or_none(table, [name])
        if found is None or np.isnan(found).any():
            # A column of mostly integers is chosen, so that its bad entry is reported.
            if is_first and matches(table.strings(name), r"^\d{1,4}$").mean() > 0.5:
                return name
            continue
        if not is_whole(times := found[:, 0]) or not 0 < np.ptp(times) < limits.ROUNDS:
            continue
        is_gapless = times.min() in (0, 1) and len(np.unique(times)) == np.ptp(times) + 1
        in_order = bool((np.diff(times) >= 0).all())
        if [is_first, is_gapless, in_order].count(True) >= 2:
            return name
        if is_first or is_gapless:
            raise InputError(
                f"{table.name}: the column {table.heading(name)} may count rounds, or be something "
                f"else. Head it round for a graph that varies, or set network.layout = "
                '"edges" for a fixed one.'
            )
    return None


def _rounds(table: InputTable, column: str) -> tuple[Ints, list[str]]:
    rounds = table.integers(column)
    first, last = int(rounds.min()), int(rounds.max())
    if last - first >= limits.ROUNDS:
        raise InputError(
            f"{table.place(int(rounds.argmax()), column)}: rounds run from {first} to {last}, but "
            f"the limit is {limits.ROUNDS:,} of them. Number them 1, 2, 3, ..."
        )
    notes = [f"The schedule starts at the file's round {first}."] * (first not in (0, 1))
    if len(silent := np.setdiff1d(np.arange(first, last + 1), rounds)):
        notes.append(f"Rounds without any link: {listing([str(r) for r in silent])}.")
    return rounds - first, notes
