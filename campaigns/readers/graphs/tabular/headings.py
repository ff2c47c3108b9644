"""Recognising the header of an edge list."""

import re

import numpy as np

from .....defenses.errors import InputError
from ...tables.table import Expected, InputTable
from ..shape import like_edges, like_matrix
from .cells import entries_or_none, is_number
from .lists import TIME_COLUMNS

_END_HEADINGS = (
    "source/target from/to frombus/tobus fbus/tbus fromnodeid/tonodeid fromnode/tonode "
    "fromid/toid sourceid/targetid sourcenode/targetnode sender/receiver src/dst src/dest "
    "source/destination origin/destination node1/node2 nodea/nodeb vertex1/vertex2 agent1/agent2 "
    "bus1/bus2 bus0/bus1 id1/id2 endnodes1/endnodes2"
)
_PAIRS = [tuple(pair.split("/")) for pair in _END_HEADINGS.split()]
EDGE_LIST = Expected(
    _PAIRS, {"round": ("rounds", "iteration"), "weight": ("weights", "w")}, header_optional=True
)
NO_HEADER = Expected([], header_optional=True)
_SECRETS_HEADER = Expected(
    [("agent", "x", "y"), *(("agent", other) for other in ("objective", "c0", "x0", "value"))],
    {"agent": ("name", "node", "id"), "objective": ("formula", "function", "cost")},
)


def end_columns(table: InputTable) -> tuple[str, str]:
    source, target = next(pair for pair in _PAIRS if set(pair) <= set(table.columns))
    return source, target


def heads_edges(table: InputTable) -> bool:
    """Whether the row that looks like a header really heads a list of edges.

    If agents have names such as agent1 and agent2, that row may instead label a matrix, or be the
    first edge.
    """
    source, target = end_columns(table)
    stem = source.rstrip("012")
    if stem != source and sum(bool(re.fullmatch(rf"{stem}\d+", c)) for c in table.columns) > 2:
        return False
    if _labels_a_matrix(table, source, target):
        return False
    ends = table.labels(source, target)
    position = {name: index for index, name in enumerate(ends.names)}
    headings = [table.heading(source), table.heading(target)]
    titles = (line.split() for line in table.source.preamble if not line.startswith(("#", "%")))
    above = {name for row in titles if len(row) == len(table.columns) for name in row[:2]}
    if not above.isdisjoint(position) and not above.union(position).isdisjoint(headings):
        return False
    pair = [position.get(heading, -1) for heading in headings]
    if pair == [-1, -1] or (ends.codes == pair).all(axis=1).any():
        return True
    others = [table.heading(i) for i, c in enumerate(table.columns) if c not in (source, target)]
    if others:
        return "" in table.columns or not all(map(is_number, others))
    raise InputError(
        f"{table.name}: {headings[0]} and {headings[1]} may be headings, or "
        f"the ends of the first edge. Set network.header to true or false."
    )


def check_not_of_agents(table: InputTable, cells: list[str]) -> None:
    if _SECRETS_HEADER.columns(cells):
        raise InputError(
            f"{table.name} has the columns {', '.join(cells[:6])}, so it is a table of the agents' "
            "objectives or secrets, with no links in it. Give it under [secrets], and under "
            f"[network] a matrix, or edges headed source and target."
        )


def _labels_a_matrix(table: InputTable, source: str, target: str) -> bool:
    width = len(table.columns)
    if len(table) == width - 1 > 1:
        return set(table.text(0)) == {table.heading(column) for column in range(1, width)}
    if len(table) != width or width < 3 or {"round", "weight", *TIME_COLUMNS} & set(table.columns):
        return False
    square = entries_or_none(table, range(width))
    if square is None or not like_matrix(square := np.nan_to_num(square)):
        return False
    return not like_edges(square[:, [table.columns.index(source), table.columns.index(target)]])
