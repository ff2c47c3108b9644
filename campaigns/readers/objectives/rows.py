"""Helpers for tables that have one row for each agent."""

from collections.abc import Callable, Sequence

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Floats
from ..names import loose_name
from ..tables.table import Column, InputTable, check_vector_length, too_many_agents

AGENT_HEADINGS = (
    "agent",
    "agentname",
    "agentid",
    "agents",
    "name",
    "node",
    "nodeid",
    "label",
    "id",
)
_FOOTERS = ("total", "totals", "grand total", "sum", "mean", "average")


def one_row_each(table: InputTable, column: Column) -> tuple[str, ...]:
    """Return the agents' names in a column, refusing a repeated name or a last row of totals."""
    agents = table.labels(column)
    codes = agents.codes[:, 0]
    if len(agents.names) < len(table):
        again = int(np.argmax(codes != np.arange(len(codes))))
        raise InputError(
            f"{table.place(again, column)}: agent {agents.names[codes[again]]} already has row "
            f"{table.rows[codes[again]]}. Give each agent one row."
        )
    if len(table) > 1 and loose_name(agents.names[-1]).rstrip(":") in _FOOTERS:
        raise InputError(
            f"{table.place(len(table) - 1, column)}: {agents.names[-1]!r} looks like a summary of "
            "the rows above. Delete the row, or move it up if it is an agent."
        )
    return agents.names


def check_size(place: str, agents: int, width: int) -> None:
    """Raise InputError if there are too many agents, or their vectors are too long."""
    if agents > limits.AGENTS:
        raise too_many_agents(place, agents)
    check_vector_length(place, width)
    if agents * width > limits.TRIAL_NUMBERS:
        raise InputError(
            f"{place}: {agents:,} vectors of {width:,} coefficients pass the limit of "
            f"{limits.TRIAL_NUMBERS:,} numbers. Use fewer agents or shorter vectors."
        )


def vectors_in(table: InputTable, columns: Sequence[Column]) -> list[Floats]:
    check_size(table.name, len(table), len(columns))
    values = table.matrix(columns, blanks=True)
    return without_blank_tails(values, lambda row, at: table.place(row, columns[at]))


def without_blank_tails(values: Floats, place: Callable[[int, int], str]) -> list[Floats]:
    """Cut the trailing NaNs off each row, and refuse any other NaN.

    `place` turns a row and a column into words for the error message.
    """
    blank = np.isnan(values)
    sizes = (~blank).sum(axis=1)
    inside = np.arange(values.shape[1]) < np.maximum(sizes, 1)[:, None]
    if len(holes := np.argwhere(blank & inside)):
        raise InputError(
            f"{place(*holes[0])}: the value is blank, but only the tail of a vector may be. "
            "Write 0 for a zero."
        )
    return [row[:size] for row, size in zip(values, sizes, strict=True)]


def lengths(vectors: Sequence[Floats]) -> str:
    """Describe the vectors' lengths, as in "3" or "2 to 5"."""
    shortest, longest = min(map(len, vectors)), max(map(len, vectors))
    return str(longest) if shortest == longest else f"{shortest} to {longest}"
