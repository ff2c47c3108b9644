"""Building a MessageLog from a table with a row for each of push-sum's messages.

A sender's state is repeated in the row of each link, and the MessageLog holds it once.
"""

import numpy as np

from ....defenses.errors import InputError
from ....metrics.arrays import Floats, Ints
from ..digits import Digits
from ..playback.messages import Deliveries, MessageLog, States
from ..rows import LARGEST_VALUE, MessageRows, lengths_of


def assemble(rows: MessageRows, rounds: int, least_width: int, digits: int | None) -> MessageLog:
    """Build the log of the first `rounds` rounds, and refuse rows that contradict each other.

    It empties `rows.states`, to free that memory.
    """
    first = int(rows.rounds.min(initial=rows.last_round))
    if first > 1:
        raise InputError(
            f"{rows.name}: the log starts after round 1. The attacks need every round from the "
            "first, counted from 0 or 1."
        )
    if rows.last_round - first + 1 < rounds:
        raise InputError(
            f"{rows.name}: the log has {rows.last_round - first + 1} rounds ({first} to "
            f"{rows.last_round}), but the defense is overheard for {rounds}. Log them all, or "
            "correct the defense's k2 or rounds."
        )
    (sender, receiver), now = rows.agents.codes.T, rows.rounds - first
    agents = len(rows.agents.names)
    # A program that logs its whole weight matrix also logs the links that are not there.
    used_rows = np.flatnonzero((now < rounds) & ((rows.weights != 0) | (sender == receiver)))
    if not len(used_rows):
        raise InputError(f"{rows.name}: every weight is 0. Log the share that each link carries.")
    keys = (
        rows.trials.codes[used_rows].astype(np.int64) * rounds + now[used_rows]
    ) * agents + sender[used_rows]
    _, earliest, state = np.unique(keys, return_index=True, return_inverse=True)
    keys = state * agents + receiver[used_rows]
    order = np.argsort(keys, kind="stable")
    first_row, source = used_rows[earliest], used_rows[order]
    values, lengths = _gather(rows, used_rows, state, first_row, least_width)
    extra = (f"x{k}" for k in range(len(rows.headings), values.shape[1]))
    log = MessageLog(
        name=rows.name,
        trials=rows.trials.names,
        agents=rows.agents.names,
        rounds=rounds,
        first_round=first,
        width=values.shape[1],
        digits=Digits.of(values, digits),
        headings=(*rows.headings, *extra),
        states=States(
            trial=rows.trials.codes[first_row].astype(np.int64),
            round=now[first_row],
            sender=sender[first_row],
            values=values,
            length=lengths,
            row=rows.rows[first_row],
        ),
        links=Deliveries(
            state[order], receiver[source], rows.weights[source], np.zeros(len(source))
        ),
    )
    if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
        once, again = source[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"{_place(rows, again)}: the message to {log.agents[receiver[again]]} is already in "
            f"row {rows.rows[once]}. Log each message once, and give each trial its own name."
        )
    return log


def _gather(
    rows: MessageRows, used_rows: Ints, state: Ints, first_row: Ints, least_width: int
) -> tuple[Floats, Ints]:
    """Take each state from its `first_row`, and check that its other rows agree."""
    columns = len(rows.headings)
    values, lengths = np.zeros((len(first_row), columns)), np.zeros(len(first_row), np.int32)
    start = 0
    rows.states.reverse()
    while rows.states:
        part = rows.states.pop()
        span = slice(*np.searchsorted(used_rows, [start, start + len(part)]))
        index, which = used_rows[span], state[span]
        given, start = part[index - start], start + len(part)
        fresh = first_row[which] == index
        lengths[which[fresh]] = lengths_of(given[fresh])
        given[np.isnan(given)] = 0
        values[which[fresh]] = given[fresh]
        if (huge := np.abs(given) > LARGEST_VALUE).any():
            at, k = np.argwhere(huge)[0]
            raise InputError(
                f"{_place(rows, index[at], k)}: {given[at, k]:g} is above the limit of "
                f"{LARGEST_VALUE:g}. Check whether the protocol diverged."
            )
        if (differs := given != values[which]).any():
            at, k = np.argwhere(differs)[0]
            raise _two_states(
                rows, index[at], first_row[which[at]], k, given[at], values[which[at]]
            )
    width = max(least_width, int(lengths.max()))
    if width > columns:
        values = np.pad(values, ((0, 0), (0, width - columns)))
    return np.ascontiguousarray(values[:, :width]), lengths


def _two_states(
    rows: MessageRows, index: int, other: int, k: int, state: Floats, other_state: Floats
) -> InputError:
    weighted = np.allclose(
        state * rows.weights[other], other_state * rows.weights[index], rtol=1e-3, atol=0
    )
    cause = (
        "The two differ as their weights do, so x was logged after weighting. Log it before."
        if weighted and rows.weights[other] != rows.weights[index]
        else "A sender has one state in a round. Log the same x on all of its messages, and give "
        "each trial its own name."
    )
    return InputError(
        f"{_place(rows, index, k)}: the state is {state[k]:.12g} here, but {other_state[k]:.12g} "
        f"in row {rows.rows[other]}. {cause}"
    )


def _place(rows: MessageRows, index: int, component: int | None = None) -> str:
    column = "" if component is None else f", column {rows.headings[component]}"
    return (
        f"{rows.name}, row {rows.rows[index]}{column} (trial "
        f"{rows.trials.names[rows.trials.codes[index]]}, round {rows.rounds[index]}, "
        f"agent {rows.agents.names[rows.agents.codes[index, 0]]})"
    )
