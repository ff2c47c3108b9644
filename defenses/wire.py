"""The network as a defense's own loop sees it. It records what is put on it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..metrics.arrays import Bools, Floats, Ints
from . import limits
from .network import Links
from .transmissions import EVERYONE, RoundLinks, Transmission

_MOST_CALLS_IN_A_ROUND = 100_000
_NEVER_ENDS = "Its loop must end: give it a fixed number of rounds, such as a key `rounds`"


class Wire:
    """Put on it all that agents tell each other. The adversary gets nothing else.

    Arrays lead with an axis of trials, unless the defense sets `batched = False`. A last axis of
    width 1 may be left out.
    """

    def __init__(
        self, agents: int, schedule: Iterator[Links], trials: int, batched: bool = True
    ) -> None:
        self.agents = agents
        self._schedule, self._trials, self._batched = schedule, trials, batched
        self._links = [next(schedule)]
        self._transmissions: list[Transmission] = []
        # For each round in which a broadcast was mixed: that broadcast, and the mix.
        self._mixes: dict[int, tuple[Floats, Floats]] = {}
        self._broadcasts: list[Floats] = []
        self._channels: Counter[str] = Counter()
        self._numbers = self._calls = 0

    @property
    def round(self) -> int:
        """The round under way, counted from 0."""
        return len(self._links) - 1

    @property
    def senders(self) -> Ints:
        """This round's links, without self-links: (links,), or (trials, links) if drawn anew."""
        return np.broadcast_to(self._links[-1].senders, self.receivers.shape)

    @property
    def receivers(self) -> Ints:
        receivers = self._links[-1].receivers
        return np.array(receivers[0] if len(receivers) == 1 else receivers)

    @property
    def up(self) -> Bools:
        """Which links work in this round. A message on another is not sent."""
        up: Bools = self._links[-1].weights != 0
        return up[0] if len(up) == 1 else up

    @property
    def weights(self) -> Floats:
        """The matrix W of x <- W x."""
        links = self._links[-1]
        if len(links.receivers) > 1 or len(links.weights) > 1:
            raise ValueError(
                "`wire.weights` needs a fixed graph, but these links differ from trial to trial. "
                'Use `wire.mix`, or a network such as kind = "ring" without random faults'
            )
        matrix = np.diag(links.kept[0])
        np.add.at(matrix, (links.receivers[0], links.senders), links.weights[0])
        return matrix

    def mix(self, x: ArrayLike) -> Floats:
        """W x, on any network. It sends nothing."""
        from .engine import kernels

        values, links = self._shaped(x, self.agents, "mix", "agents"), self._links[-1]
        values = np.ascontiguousarray(values)
        mixed = np.empty_like(values)
        kernels.mix_values(
            values, mixed, (links.senders, links.receivers, links.weights, links.kept)
        )
        for sent in self._broadcasts:
            if self.round not in self._mixes and np.array_equal(sent, values):
                self._mixes[self.round] = sent, mixed.copy()
        return mixed.reshape(np.shape(x))

    def broadcast(self, x: ArrayLike, channel: str = "x") -> None:
        """Each agent's row of `x`, (trials, agents, width), goes out on all of its links."""
        values = self._checked(x, self.agents, "broadcast", "agents")
        self._broadcasts.append(values)
        everyone = np.full((1, self.agents), EVERYONE)
        self._record(channel, values, np.arange(self.agents)[None], everyone)

    def send(self, m: ArrayLike, channel: str = "x", private: bool = False) -> None:
        """`m`, (trials, links, width), has a message for each link.

        A private one is known to its two ends alone.
        """
        links = self._links[-1]
        values = self._checked(m, len(links.senders), "send", "links")
        values[~np.broadcast_to(links.weights != 0, values.shape[:2])] = np.nan
        self._record(channel, values, links.senders[None], links.receivers, private)

    def keep(self, z: ArrayLike, channel: str = "kept") -> None:
        """Each agent knows its row of `z`, (trials, agents, width), and does not send it."""
        agents = np.arange(self.agents)[None]
        self._record(channel, self._checked(z, self.agents, "keep", "agents"), agents, agents, True)

    def keep_for_links(self, z: ArrayLike, channel: str = "kept") -> None:
        """As `keep`, for (trials, links, width): each link's row is known to its sender alone."""
        owners = self._links[-1].senders
        values = self._checked(z, len(owners), "keep_for_links", "links")
        self._record(channel, values, owners[None], owners[None], private=True)

    def next_round(self) -> None:
        if self.round >= limits.ROUNDS:
            raise ValueError(f"`run` goes on for more than {limits.ROUNDS:,} rounds. {_NEVER_ENDS}")
        self._links.append(next(self._schedule))
        self._channels.clear()
        self._broadcasts, self._calls = [], 0

    def _note_draw(self, drawn: Any) -> bool:
        """Record a random draw as known to its owners. Returns whether its shape tells who."""
        senders, lead = self._links[-1].senders, (self._trials,) * self._batched
        owners = {len(senders): senders, self.agents: np.arange(self.agents)}
        shape = np.shape(drawn)
        count = shape[len(lead)] if len(shape) > len(lead) and shape[: len(lead)] == lead else 0
        clear = count != len(senders) or np.array_equal(senders, owners[count])
        if (
            not count
            or count not in owners
            or not clear
            or np.asarray(drawn).dtype.kind not in "fiub"
        ):
            return False
        values = np.array(drawn, np.float64).reshape(self._trials, count, -1)
        self._record("draw", values, owners[count][None], owners[count][None], private=True)
        return True

    def _round_links(self, rounds: int) -> tuple[RoundLinks, ...]:
        return tuple(
            RoundLinks(
                links.senders[None], links.receivers, links.weights != 0, links.weights, links.kept
            )
            for links in self._links[:rounds]
        )

    def _shaped(self, given: ArrayLike, count: int, call: str, rows: str) -> Floats:
        self._calls += 1
        if self._calls > _MOST_CALLS_IN_A_ROUND:
            raise ValueError(f"`run` never calls `wire.next_round()`. {_NEVER_ENDS}")
        if np.iscomplexobj(given):
            raise TypeError(f"`wire.{call}` got complex numbers. Give their two parts side by side")
        values, lead = np.asarray(given, np.float64), (*(self._trials,) * self._batched, count)
        if values.shape[: len(lead)] != lead or not values.size:
            axes = f"({'trials, ' * self._batched}{rows}, width)"
            way_out = ". Code for one trial at a time needs `batched = False`" * self._batched
            raise ValueError(
                f"`wire.{call}` got the shape {values.shape} in round {self.round + 1}, but it "
                f"takes {axes}, which is ({', '.join(map(str, lead))}, width){way_out}"
            )
        return values.reshape(self._trials, count, -1)

    def _checked(self, given: ArrayLike, count: int, call: str, rows: str) -> Floats:
        """A copy, since the defense may go on to change its array."""
        values = np.array(self._shaped(given, count, call, rows), order="C")
        # An overflow or NaN would pass for a message that nobody heard, and so for privacy.
        if not np.isfinite(values).all():
            raise ValueError(f"`wire.{call}` got NaN or infinity in round {self.round + 1}")
        return values

    def _record(
        self, channel: str, values: Floats, senders: Ints, receivers: Ints, private: bool = False
    ) -> None:
        self._numbers += values[0].size
        if self._numbers > limits.TRIAL_NUMBERS:
            raise ValueError(
                f"one trial sends more than {limits.TRIAL_NUMBERS:,} numbers. {_NEVER_ENDS}"
            )
        self._channels[channel] += 1
        name = f"{channel}#{turn}" if (turn := self._channels[channel]) > 1 else str(channel)
        self._transmissions.append(
            Transmission(self.round, name, values, senders, receivers, private)
        )
