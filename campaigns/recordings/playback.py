"""A log that has been read, in the three shapes from which Transcripts are played back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...defenses.network import Network
from ...defenses.transcript import Transcript
from ...defenses.transmissions import EVERYONE, RoundLinks, Transmission, Travelled
from ...metrics.arrays import Floats, Ints
from .digits import Digits
from .log import Links, Log, States
from .mixing import Entries, Mixing
from .secret_book import SecretBook

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Playback(ABC):
    """`trials` names the runs. `width` is that of the secrets; `digits` are the messages'."""

    name: str
    trials: tuple[str, ...]
    agents: tuple[str, ...]
    rounds: int
    width: int
    digits: Digits

    @property
    @abstractmethod
    def numbers(self) -> int:
        """How many numbers a Transcript holds of one run, where the network's size does not say."""

    @property
    def has_residuals(self) -> bool:
        return False

    def around(self, runs: Ints, targets: Ints) -> Log:
        """All that went into the residuals of one target in each of these runs."""
        raise NotImplementedError

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        raise NotImplementedError

    def all_sent(self) -> Iterator[Floats]:
        """Every number, in parts that have the runs on their first axis."""
        raise NotImplementedError

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        """The first `rounds` of these runs. With `traffic`, everyone's messages are wanted."""
        sent = np.full((len(runs), rounds, self.width), np.nan)
        return Transcript(
            *(targets, sent, sent, np.full(sent.shape[:2], -1), sent[..., 0], average, longest),
            precision=self.digits.precision,
            travelled=self.travelled(runs, rounds),
        )


@dataclass(frozen=True, eq=False)
class Contents:
    """What was read from a log's files.

    `seats` are the agents whose messages are complete, as run * agents + agent, where not all are.
    `findings` say how the log contradicts itself, and `cautions` why attacks may do too badly.
    Beside a defense's own loop, a log `fits_code` if each message has its place in that code, and
    `lacks_private` if only the code has private ones.
    """

    playback: Playback
    book: SecretBook
    seats: Ints | None = None
    random_links: bool = False
    network: Network | None = None
    fits_code: bool = False
    lacks_private: bool = False
    uses_gradients: bool = False
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Messages(Playback):
    """Push-sum's messages with their weights, perhaps only those from and to each target."""

    log: Log

    @classmethod
    def of(cls, log: Log) -> Self:
        return cls(log.name, log.trials, log.agents, log.rounds, log.width, log.digits, log)

    @property
    def numbers(self) -> int:
        return 0

    @property
    def has_residuals(self) -> bool:
        return True

    def around(self, runs: Ints, targets: Ints) -> Log:
        assert len(runs) == len(self.trials)
        return self.log.around(targets)

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        return self.log.part(runs).until(rounds).transcribe(targets, average, longest, traffic)


@dataclass(frozen=True, eq=False)
class Tape(Playback):
    """Packets: any numbers, on any links. Every array has a row for each run, or one for all."""

    whole: Travelled

    @property
    def numbers(self) -> int:
        return sum(part[0].size for part in self.all_sent())

    def all_sent(self) -> Iterator[Floats]:
        return (one.values for one in self.whole.transmissions)

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        def of_runs(ends: Ints) -> Ints:
            return ends if len(ends) == 1 else ends[runs]

        transmissions = tuple(
            replace(
                one,
                values=one.values[runs],
                senders=of_runs(one.senders),
                receivers=of_runs(one.receivers),
            )
            for one in self.whole.transmissions
            if one.round < rounds
        )
        links = tuple(
            now
            if len(now.up) == 1
            else RoundLinks(now.senders[runs], now.receivers[runs], now.up[runs])
            for now in self.whole.links[:rounds]
        )
        return Travelled(transmissions, links)


@dataclass(frozen=True, eq=False)
class History(Playback):
    """Broadcasts. Each of `channels` is (runs, rounds, agents, width), and the first is the state.

    `mixing` gives the links, and the weights as well if it is `weighted`. Residual attacks and
    least squares know most about push-sum, so `as_push_sum` plays a lone channel back as that.
    """

    channels: dict[str, Floats]
    mixing: Mixing
    weighted: bool
    first_round: int = 1
    as_push_sum: bool = False

    @classmethod
    def of(cls, log: Log) -> Self:
        """From a log that has every agent's messages."""
        shape, links = (len(log.trials), log.rounds, len(log.agents)), log.links
        entries = Entries(
            links.state // shape[2], links.receiver, links.state % shape[2], links.weight
        )
        which = np.arange(shape[0] * shape[1]).reshape(shape[:2])
        weights = np.abs(links.weight)
        error = float((links.weight_error[weights > 0] / weights[weights > 0]).max())
        return cls(
            *(log.name, log.trials, log.agents, log.rounds, log.width, log.digits),
            {"x": log.states.values.reshape(*shape, log.width)},
            *(Mixing.of(entries, shape[2], which, error), True, log.first_round),
        )

    @property
    def state_name(self) -> str:
        return next(iter(self.channels))

    @property
    def states(self) -> Floats:
        return self.channels[self.state_name]

    @property
    def has_residuals(self) -> bool:
        return self.weighted and self.states.shape[1::2] == (self.rounds, self.width)

    @property
    def links_per_round(self) -> int:
        return self.mixing.stack.nnz * len(self.agents) // int(self.mixing.stack.shape[0])

    @property
    def numbers(self) -> int:
        broadcast = sum(values[0].size for values in self.channels.values())
        return broadcast + self.rounds * self.links_per_round

    def all_sent(self) -> Iterator[Floats]:
        return (part for values in self.channels.values() for part in values.swapaxes(0, 1))

    def parts(self) -> Iterator[Ints]:
        """The runs, a few at a time."""
        step = max(1, _NUMBERS_AT_ONCE // self.numbers)
        for start in range(0, len(self.trials), step):
            yield np.arange(start, min(start + step, len(self.trials)))

    def around(self, runs: Ints, targets: Ints) -> Log:
        return self._log(runs, targets[:, None], self.rounds)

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
        transcript = self._log(runs, receivers, rounds).transcribe(
            targets, average, longest, traffic
        )
        if self.as_push_sum:
            return transcript
        return replace(transcript, travelled=self.travelled(runs, rounds))

    def _log(self, runs: Ints, receivers: Ints, rounds: int) -> Log:
        """All that reached `receivers`, (runs, some). A run may come several times."""
        agents = len(self.agents)
        wanted = self.mixing.numbers(runs, rounds)[..., None] * agents + receivers[:, None]
        place, sender, weight = self.mixing.rows(wanted.ravel())
        keys = place // wanted.shape[2] * agents + sender
        order = np.argsort(keys, kind="stable")
        fresh = np.diff(keys[order], prepend=-1) > 0
        trial, now, holder = np.unravel_index(keys[order][fresh], (len(runs), rounds, agents))
        lengths = np.full(len(trial), self.width)
        states = States(
            trial, now, holder, self.states[runs[trial], now, holder], lengths, 0 * lengths
        )
        receiver, weight = wanted.ravel()[place[order]] % agents, weight[order]
        links = Links(np.cumsum(fresh) - 1, receiver, weight, self.mixing.error * np.abs(weight))
        headings = tuple(f"component {k + 1} of {self.state_name}" for k in range(self.width))
        labels = tuple(self.trials[run] for run in runs.tolist())
        head = (self.name, headings, labels, self.agents)
        return Log(*head, rounds, self.first_round, states, links, self.digits)
