"""The network as a defense's own loop sees it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...metrics.arrays import Bools, Floats, Ints
from ..network import Links
from ..transmissions import EVERYONE, Transmission
from .logbook import NEVER_ENDS, Logbook, Mix

# Called with each message that is sent, and with the code's own array of it.
AfterSending = Callable[[Transmission, ArrayLike], None]
_MOST_CALLS_IN_A_ROUND = 100_000


class Wire:
    """Put on it all that agents tell each other. The adversary gets nothing else.

    Arrays lead with an axis of trials, unless the defense sets `batched = False`. A last axis of
    width 1 may be left out.
    """

    def __init__(
        self,
        agents: int,
        schedule: Iterator[Links],
        trials: int,
        batched: bool = True,
        after_sending: AfterSending | None = None,
    ) -> None:
        self.agents = agents
        self.logbook = Logbook(agents, schedule, trials, batched)
        self._after_sending = after_sending or (lambda *_: None)
        # Of the round under way.
        self._broadcasts: list[Floats] = []
        self._calls = 0

    @property
    def round(self) -> int:
        """The round under way, counted from 0."""
        return self.logbook.round

    @property
    def senders(self) -> Ints:
        """This round's links, without self-links: (links,), or (trials, links) if drawn anew."""
        return np.broadcast_to(self._links.senders, self.receivers.shape)

    @property
    def receivers(self) -> Ints:
        receivers = self._links.receivers
        return np.array(receivers[0] if len(receivers) == 1 else receivers)

    @property
    def up(self) -> Bools:
        """Which links work in this round. A message on another is not sent."""
        up: Bools = self._links.weights != 0
        return up[0] if len(up) == 1 else up

    @property
    def weights(self) -> Floats:
        """The matrix W of x <- W x."""
        links = self._links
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
        from ..engine import kernels

        values = np.ascontiguousarray(self._shaped(x, self.agents, "mix", "agents"))
        mixed, links, mixes = np.empty_like(values), self._links, self.logbook.mixes
        kernels.mix_values(
            values, mixed, (links.senders, links.receivers, links.weights, links.kept)
        )
        for sent in self._broadcasts:
            if self.round not in mixes and np.array_equal(sent, values):
                mixes[self.round] = Mix(sent, mixed.copy())
        return mixed.reshape(np.shape(x))

    def broadcast(self, x: ArrayLike, channel: str = "x") -> None:
        """Each agent's row of `x`, (trials, agents, width), goes out on all of its links."""
        values = self._checked(x, self.agents, "broadcast", "agents")
        self._broadcasts.append(values)
        senders, everyone = np.arange(self.agents)[None], np.full((1, self.agents), EVERYONE)
        self._after_sending(self.logbook.record(channel, values, senders, everyone), x)

    def send(self, m: ArrayLike, channel: str = "x", private: bool = False) -> None:
        """`m`, (trials, links, width), has a message for each link.

        A private one is known to its two ends alone.
        """
        links = self._links
        values = self._checked(m, len(links.senders), "send", "links")
        values[~np.broadcast_to(links.weights != 0, values.shape[:2])] = np.nan
        sent = self.logbook.record(channel, values, links.senders[None], links.receivers, private)
        self._after_sending(sent, m)

    def keep(self, z: ArrayLike, channel: str = "kept") -> None:
        """Each agent knows its row of `z`, (trials, agents, width), and does not send it."""
        values = self._checked(z, self.agents, "keep", "agents")
        self.logbook.keep(channel, values, np.arange(self.agents))

    def keep_for_links(self, z: ArrayLike, channel: str = "kept") -> None:
        """As `keep`, for (trials, links, width): each link's row is known to its sender alone."""
        owners = self._links.senders
        self.logbook.keep(channel, self._checked(z, len(owners), "keep_for_links", "links"), owners)

    def next_round(self) -> None:
        """End the round. Links change, and an eavesdropper hears or misses, round by round."""
        self.logbook.next_round()
        self._broadcasts, self._calls = [], 0

    @property
    def _links(self) -> Links:
        return self.logbook.links[-1]

    def _shaped(self, given: ArrayLike, count: int, call: str, rows: str) -> Floats:
        """As (trials, count, width). `call` and `rows` are words for an error."""
        self._calls += 1
        if self._calls > _MOST_CALLS_IN_A_ROUND:
            raise ValueError(f"`run` never calls `wire.next_round()`. {NEVER_ENDS}")
        if np.iscomplexobj(given):
            raise TypeError(f"`wire.{call}` got complex numbers. Give their two parts side by side")
        values, logbook = np.asarray(given, np.float64), self.logbook
        if not logbook.has_rows(values, count) or not values.size:
            leading = ", ".join(map(str, logbook.leading_shape(count)))
            way_out = ". Code for one trial at a time needs `batched = False`" * logbook.batched
            raise ValueError(
                f"`wire.{call}` got the shape {values.shape} in round {self.round + 1}, but it "
                f"takes {logbook.axes(rows)}, which is ({leading}, width){way_out}"
            )
        return values.reshape(logbook.trials, count, -1)

    def _checked(self, given: ArrayLike, count: int, call: str, rows: str) -> Floats:
        """A copy, since the defense may go on to change its array."""
        values = np.array(self._shaped(given, count, call, rows), order="C")
        # An overflow or NaN would pass for a message that nobody heard, and so for privacy.
        if not np.isfinite(values).all():
            raise ValueError(f"`wire.{call}` got NaN or infinity in round {self.round + 1}")
        return values
