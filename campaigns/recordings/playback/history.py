"""A log of what each agent broadcast."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....defenses.transcript import Transcript
from ....defenses.transmissions import EVERYONE, Transmission, Travelled
from ....metrics.arrays import Floats, Ints
from ...readers.graphs.weights import Entries
from .base import Playback
from .messages import Deliveries, MessageLog, States
from .mixing import Mixing

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class History(Playback):
    """A log of what each agent broadcast in each round.

    Each of `channels` has shape (runs, rounds, agents, width), and the first is the agents' state.
    `mixing` gives the matrices W. Unless `weighted` is set, only their links are known. With
    `as_push_sum`, a single channel is given to the attacks as push-sum's messages, on which the
    built-in attacks are strongest.
    """

    channels: dict[str, Floats]
    mixing: Mixing
    weighted: bool
    as_push_sum: bool = False

    @classmethod
    def of(cls, log: MessageLog) -> Self:
        """Convert a log of messages that has those of every agent."""
        shape, links = (len(log.trials), log.rounds, len(log.agents)), log.links
        which = np.arange(shape[0] * shape[1]).reshape(shape[:2])
        matrix, sender = np.divmod(links.state, shape[2])
        entries = Entries(matrix, sender, links.receiver, links.weight, shape[2], which.size)
        weights = np.abs(links.weight)
        error = float((links.weight_error[weights > 0] / weights[weights > 0]).max())
        return cls(
            **log.header(),
            channels={"x": log.states.values.reshape(*shape, log.width)},
            mixing=Mixing.of(entries, which, error),
            weighted=True,
        )

    @property
    def state_name(self) -> str:
        """The name of the first channel."""
        return next(iter(self.channels))

    @property
    def states(self) -> Floats:
        """The first channel, of shape (runs, rounds, agents, width)."""
        return self.channels[self.state_name]

    @property
    def has_residuals(self) -> bool:
        """Whether the weights are known, and the states have all rounds and components."""
        return self.weighted and self.states.shape[1::2] == (self.rounds, self.width)

    @property
    def links_per_round(self) -> int:
        """The mean number of entries in a round's W, the diagonal included."""
        return self.mixing.stack.nnz * len(self.agents) // int(self.mixing.stack.shape[0])

    @property
    def numbers(self) -> int:
        broadcast = sum(values[0].size for values in self.channels.values())
        return broadcast + self.rounds * self.links_per_round

    def all_sent(self) -> Iterator[Floats]:
        return (part for values in self.channels.values() for part in values.swapaxes(0, 1))

    def parts(self) -> Iterator[Ints]:
        """Yield the runs' numbers, in groups that are small enough to work on at once."""
        step = max(1, _NUMBERS_AT_ONCE // self.numbers)
        for start in range(0, len(self.trials), step):
            yield np.arange(start, min(start + step, len(self.trials)))

    def between(self, start: int, stop: int) -> Self:
        """Return the rounds from `start` up to `stop`, with the matrices of the first rounds.

        This drops a saved starting state. No W was applied to that, so the first W belongs to the
        round after it.
        """
        channels = {name: values[:, start:stop] for name, values in self.channels.items()}
        mixing = replace(self.mixing, which=self.mixing.which[:, : stop - start])
        return replace(self, rounds=stop - start, channels=channels, mixing=mixing)

    def around(self, runs: Ints, targets: Ints) -> MessageLog:
        """Return only the messages to each run's target, including the share that it keeps."""
        return self._messages(runs, targets[:, None], self.rounds)

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        senders = np.arange(len(self.agents))[None]
        everyone = np.full(senders.shape, EVERYONE)
        chosen = {channel: values[runs, :rounds] for channel, values in self.channels.items()}
        transmissions = tuple(
            Transmission(now, channel, values[:, now], senders, everyone)
            for now in range(rounds)
            for channel, values in chosen.items()
            if now < values.shape[1]
        )
        return Travelled(transmissions, self.mixing.round_links(runs, rounds, self.weighted))

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        if not self.has_residuals:
            return super().transcribe(runs, targets, average, longest, rounds, traffic)
        traffic &= self.as_push_sum
        receivers = np.arange(len(self.agents))[None] if traffic else targets[:, None]
        messages = self._messages(runs, receivers, rounds)
        transcript = messages.transcript(targets, average, longest, traffic)
        if self.as_push_sum:
            return transcript
        return replace(transcript, travelled=self.travelled(runs, rounds))

    def _messages(self, runs: Ints, receivers: Ints, rounds: int) -> MessageLog:
        """Return all messages to `receivers`, of shape (runs, count). A run may be repeated."""
        agents = len(self.agents)
        wanted = self.mixing.numbers(runs, rounds)[..., None] * agents + receivers[:, None]
        place, sender, weight = self.mixing.rows(wanted.ravel())
        keys = place // wanted.shape[2] * agents + sender
        order = np.argsort(keys, kind="stable")
        fresh = np.diff(keys[order], prepend=-1) > 0
        trial, now, state_sender = np.unravel_index(keys[order][fresh], (len(runs), rounds, agents))
        states = States(
            trial=trial,
            round=now,
            sender=state_sender,
            values=self.states[runs[trial], now, state_sender],
            length=np.full(len(trial), self.width),
            row=np.zeros(len(trial), np.int64),
        )
        receiver, weight = wanted.ravel()[place[order]] % agents, weight[order]
        labels = tuple(self.trials[run] for run in runs.tolist())
        return MessageLog(
            **replace(self, trials=labels, rounds=rounds).header(),
            headings=tuple(f"component {k + 1} of {self.state_name}" for k in range(self.width)),
            states=states,
            links=Deliveries(
                np.cumsum(fresh) - 1, receiver, weight, self.mixing.error * np.abs(weight)
            ),
        )
