"""A log of push-sum's messages: each sender's state once, and the weight of each link."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ....defenses.transcript import Packets, Traffic, Transcript
from ....metrics.arrays import Bools, Floats, Ints, ParallelArrays
from .base import Playback


@dataclass(frozen=True, eq=False)
class States(ParallelArrays):
    """The state of each sender in each round, ordered by trial, round (from 0) and sender.

    `values` is 0 past a state's `length`. `row` is the state's row in the file, or 0 if the log was
    not a table.
    """

    trial: Ints
    round: Ints
    sender: Ints
    values: Floats
    length: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Deliveries(ParallelArrays):
    """Who received which share of which state, ordered by state. Kept shares are included."""

    state: Ints
    receiver: Ints
    weight: Floats
    weight_error: Floats


@dataclass(frozen=True, eq=False)
class MessageLog(Playback):
    """A log of push-sum's messages and weights, perhaps only those from and to the targets."""

    headings: tuple[str, ...]
    states: States
    links: Deliveries

    @property
    def numbers(self) -> int:
        return 0

    @property
    def has_residuals(self) -> bool:
        return True

    def when(self, trial: int, now: int) -> str:
        """Name a trial and a round as the file numbers them, for use in an error."""
        return f"trial {self.trials[trial]}, round {now + self.first_round}"

    def place(self, state: int, component: int | None = None) -> str:
        """Name the row, trial, round and agent of a state, for use in an error."""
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
        """Mark the links that carry the share which a sender keeps."""
        return np.asarray(self.links.receiver == self.states.sender[self.links.state])

    def around(self, targets: Ints) -> Self:
        """Return only the messages from and to each trial's target."""
        target = targets[self.states.trial]
        touching = (self.states.sender == target)[self.links.state]
        links = self.links[touching | (self.links.receiver == target[self.links.state])]
        used, index = np.unique(links.state, return_inverse=True)
        return replace(self, states=self.states[used], links=replace(links, state=index))

    def part(self, trials: Ints) -> Self:
        """Return only these trials, which must be in ascending order, renumbered from 0."""
        chosen = _positions(self.states.trial, trials)
        states, links = self.states[chosen], self.links[_positions(self.links.state, chosen)]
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
        """Return the index of the target's state in each trial and round: (trials, rounds)."""
        own = np.flatnonzero(self.states.sender == targets[self.states.trial])
        return own.reshape(len(targets), self.rounds)

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        return self.part(runs).until(rounds).transcript(targets, average, longest, traffic)

    def transcript(
        self, targets: Ints, average: Floats, longest: Ints, traffic: bool = False
    ) -> Transcript:
        """Return the Transcript of all trials and rounds, with bounds on its rounding errors."""
        states, digits, own = self.states, self.digits, self.own_states(targets)
        inflow = self.links[self.links.receiver == targets[states.trial[self.links.state]]]
        slot = (states.trial * self.rounds + states.round)[inflow.state]

        def mix(weights: Floats, values: Floats) -> Floats:
            matrix = sparse.csr_array((weights, (slot, inflow.state)), (own.size, len(values)))
            return np.asarray(matrix @ values).reshape(*own.shape, self.width)

        sent, received = states.values[own], mix(inflow.weight, states.values)
        magnitudes, shares = np.abs(states.values), np.abs(inflow.weight)
        # The logged program may have added the inflow in any order, perhaps as differences from its
        # own state, so allow for a rounding in each addition.
        terms = np.bincount(slot, minlength=own.size).reshape(*own.shape, 1)
        error = (terms + 2) * digits.epsilon / 2 * (mix(shares, magnitudes) + np.abs(sent))
        error += mix(shares, digits.error(magnitudes)) + mix(inflow.weight_error, magnitudes)
        # If nothing is injected, the next message is this inflow, rounded to the log's digits.
        error += digits.error(np.abs(received) + error)
        return Transcript(
            targets=targets,
            sent=sent,
            received=received,
            lengths=states.length[own].astype(np.int64),
            kept=inflow.weight[states.sender[inflow.state] == inflow.receiver].reshape(own.shape),
            average=average,
            longest=longest,
            precision=digits.precision,
            rounding=np.maximum(0, error - 2 * digits.relative * np.abs(received)),
            traffic=self._traffic() if traffic else None,
        )

    def _traffic(self) -> Traffic:
        """Return all agents' messages. A state that the log lacks is 0, and is on no link."""
        states, links = self.states, self.links[~self.self_messages()]
        shape = (len(self.trials), self.rounds, len(self.agents))
        messages, lengths = np.zeros((*shape, self.width)), np.zeros(shape, np.int64)
        where = (states.trial, states.round, states.sender)
        messages[where], lengths[where] = states.values, states.length
        trial, now, sender = (column[links.state].astype(np.int64) for column in where)
        packets = Packets(trial, sender, links.receiver.astype(np.int64), links.weight, now, now)
        return Traffic(messages, lengths, packets)


def _positions(ascending: Ints, wanted: Ints) -> Ints:
    """The positions at which `ascending` holds one of `wanted`."""
    wanted = wanted.astype(ascending.dtype)
    starts = np.searchsorted(ascending, wanted)
    counts = np.searchsorted(ascending, wanted, side="right") - starts
    skipped = np.repeat(starts - np.cumsum(counts) + counts, counts)
    return np.asarray(skipped + np.arange(len(skipped)))
