"""A log of messages, with each state held once, and the Transcripts that it gives."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ...defenses.errors import InputError
from ...defenses.transcript import Packets, Traffic, Transcript
from ...metrics.arrays import Bools, Floats, Ints, ParallelArrays
from .digits import Digits
from .rows import MessageRows, lengths_of

# Sums and squares of larger numbers overflow.
LARGEST_VALUE = 1e120


@dataclass(frozen=True, eq=False)
class States(ParallelArrays):
    """What each sender held, ordered by trial, round (from 0) and sender. Null is 0 in `values`.

    `row` is the place in a table, or 0 where the log is not one.
    """

    trial: Ints
    round: Ints
    sender: Ints
    values: Floats
    length: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Links(ParallelArrays):
    """Who got a share of which state, ordered by state. Self-messages are among them."""

    state: Ints
    receiver: Ints
    weight: Floats
    weight_error: Floats


@dataclass(frozen=True, eq=False)
class Log:
    """The rounds that are overheard. `first_round` is what the file calls the first of them."""

    name: str
    headings: tuple[str, ...]
    trials: tuple[str, ...]
    agents: tuple[str, ...]
    rounds: int
    first_round: int
    states: States
    links: Links
    digits: Digits

    @property
    def width(self) -> int:
        return int(self.states.values.shape[1])

    def when(self, trial: int, now: int) -> str:
        return f"trial {self.trials[trial]}, round {now + self.first_round}"

    def place(self, state: int, component: int | None = None) -> str:
        states = self.states
        row = f", row {states.row[state]}" if states.row[state] else ""
        word = "column " if row else ""
        column = "" if component is None else f", {word}{self.headings[component]}"
        return (
            f"{self.name}{row}{column} "
            f"({self.when(states.trial[state], states.round[state])}, "
            f"agent {self.agents[states.sender[state]]})"
        )

    def self_messages(self) -> Bools:
        return np.asarray(self.links.receiver == self.states.sender[self.links.state])

    def around(self, targets: Ints) -> Self:
        """Only the messages from and to each trial's target."""
        target = targets[self.states.trial]
        touching = (self.states.sender == target)[self.links.state]
        links = self.links[touching | (self.links.receiver == target[self.links.state])]
        used, index = np.unique(links.state, return_inverse=True)
        return replace(self, states=self.states[used], links=replace(links, state=index))

    def part(self, trials: Ints) -> Self:
        """These trials, in ascending order, numbered afresh from 0."""
        chosen = _runs(self.states.trial, trials)
        states, links = self.states[chosen], self.links[_runs(self.links.state, chosen)]
        return replace(
            self,
            trials=tuple(self.trials[trial] for trial in trials.tolist()),
            states=replace(states, trial=np.searchsorted(trials, states.trial)),
            links=replace(links, state=np.searchsorted(chosen, links.state)),
        )

    def until(self, rounds: int) -> Self:
        if rounds == self.rounds:
            return self
        early = self.states.round < rounds
        links = self.links[early[self.links.state]]
        links = replace(links, state=(np.cumsum(early) - 1)[links.state])
        return replace(self, rounds=rounds, states=self.states[early], links=links)

    def own_states(self, targets: Ints) -> Ints:
        """The index of each target's state: (trials, rounds)."""
        own = np.flatnonzero(self.states.sender == targets[self.states.trial])
        return own.reshape(len(targets), self.rounds)

    def transcribe(
        self, targets: Ints, average: Floats, longest: Ints, traffic: bool = False
    ) -> Transcript:
        states, digits, own = self.states, self.digits, self.own_states(targets)
        inflow = self.links[self.links.receiver == targets[states.trial[self.links.state]]]
        slot = (states.trial * self.rounds + states.round)[inflow.state]

        def mix(weights: Floats, values: Floats) -> Floats:
            matrix = sparse.csr_array((weights, (slot, inflow.state)), (own.size, len(values)))
            return np.asarray(matrix @ values).reshape(*own.shape, self.width)

        sent, received = states.values[own], mix(inflow.weight, states.values)
        sizes, shares = np.abs(states.values), np.abs(inflow.weight)
        # The recorded program added its terms in an order of its own, perhaps as differences from
        # its own state, and each addition rounded.
        terms = np.bincount(slot, minlength=own.size).reshape(*own.shape, 1)
        error = (terms + 2) * digits.epsilon / 2 * (mix(shares, sizes) + np.abs(sent))
        error += mix(shares, digits.error(sizes)) + mix(inflow.weight_error, sizes)
        # Without an injection the next message is this mix again, and is printed as coarsely.
        error += digits.error(np.abs(received) + error)
        return Transcript(
            *(targets, sent, received, states.length[own].astype(np.int64)),
            inflow.weight[states.sender[inflow.state] == inflow.receiver].reshape(own.shape),
            *(average, longest, digits.precision),
            rounding=np.maximum(0, error - 2 * digits.relative * np.abs(received)),
            traffic=self._traffic() if traffic else None,
        )

    def _traffic(self) -> Traffic:
        """A state that the log leaves out is 0 here. No packet carries it, so nobody hears it."""
        states, links = self.states, self.links[~self.self_messages()]
        shape = (len(self.trials), self.rounds, len(self.agents))
        messages, lengths = np.zeros((*shape, self.width)), np.zeros(shape, np.int64)
        where = (states.trial, states.round, states.sender)
        messages[where], lengths[where] = states.values, states.length
        trial, now, sender = (column[links.state].astype(np.int64) for column in where)
        packets = Packets(trial, sender, links.receiver.astype(np.int64), links.weight, now, now)
        return Traffic(messages, lengths, packets)


def _runs(ascending: Ints, wanted: Ints) -> Ints:
    """The positions at which `ascending` holds one of `wanted`."""
    wanted = wanted.astype(ascending.dtype)
    starts = np.searchsorted(ascending, wanted)
    counts = np.searchsorted(ascending, wanted, side="right") - starts
    skipped = np.repeat(starts - np.cumsum(counts) + counts, counts)
    return np.asarray(skipped + np.arange(len(skipped)))


def assemble(rows: MessageRows, rounds: int, least_width: int, digits: int | None) -> Log:
    """Refuses rows that contradict each other. It uses up `rows.states`, to free their memory."""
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
    kept = np.flatnonzero((now < rounds) & ((rows.weights != 0) | (sender == receiver)))
    if not len(kept):
        raise InputError(f"{rows.name}: every weight is 0. Log the share that each link carries.")
    keys = (rows.trials.codes[kept].astype(np.int64) * rounds + now[kept]) * agents + sender[kept]
    _, earliest, state = np.unique(keys, return_index=True, return_inverse=True)
    keys = state * agents + receiver[kept]
    order = np.argsort(keys, kind="stable")
    holder, source = kept[earliest], kept[order]
    values, lengths = _gather(rows, kept, state, holder, least_width)
    extra = (f"x{k}" for k in range(len(rows.headings), values.shape[1]))
    log = Log(
        *(rows.name, (*rows.headings, *extra), rows.trials.names, rows.agents.names, rounds, first),
        States(
            rows.trials.codes[holder].astype(np.int64),
            *(now[holder], sender[holder], values, lengths, rows.rows[holder]),
        ),
        Links(state[order], receiver[source], rows.weights[source], np.zeros(len(source))),
        Digits.stated(digits) if digits else Digits.of(values),
    )
    if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
        once, again = source[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"{_place(rows, again)}: the message to {log.agents[receiver[again]]} is already in "
            f"row {rows.rows[once]}. Log each message once, and give each trial its own name."
        )
    return log


def _gather(
    rows: MessageRows, kept: Ints, state: Ints, holder: Ints, least_width: int
) -> tuple[Floats, Ints]:
    """Each state as its earliest row, `holder`, has it. Its other rows must agree."""
    columns = len(rows.headings)
    values, lengths = np.zeros((len(holder), columns)), np.zeros(len(holder), np.int32)
    start = 0
    rows.states.reverse()
    while rows.states:
        part = rows.states.pop()
        span = slice(*np.searchsorted(kept, [start, start + len(part)]))
        index, which = kept[span], state[span]
        given, start = part[index - start], start + len(part)
        fresh = holder[which] == index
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
            raise _two_states(rows, index[at], holder[which[at]], k, given[at], values[which[at]])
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
