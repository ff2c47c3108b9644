"""The network as a defense's own loop sees it."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...metrics.arrays import Bools, Floats, Ints
from ..engine.rounds import mix_values
from ..network import Links
from ..transmissions import EVERYONE, UNKNOWN, Transmission
from .wire_log import NEVER_ENDS, Mix, WireLog

# Called with each message that is sent, and with the code's own array of it.
AfterSending = Callable[[Transmission, ArrayLike], None]
_MOST_CALLS_IN_A_ROUND = 100_000
_MAY_BE_SILENT = ("broadcast", "send")
_Numbers = TypeVar("_Numbers", bound=ArrayLike)


class Wire:
    """The network as a defense's `run` sees it, which records all that is sent.

    Put on it all that agents tell each other, since the adversary gets nothing else. Arrays lead
    with an axis of trials, unless the defense sets `batched = False`. A last axis of width 1 may be
    left out.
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
        self.wire_log = WireLog(agents, schedule, trials, batched)
        self._after_sending = after_sending or (lambda *_: None)
        # The broadcasts of the current round, and the number of calls made in it.
        self._broadcasts: list[Floats] = []
        self._calls = 0

    @property
    def round(self) -> int:
        """The round under way, counted from 0."""
        return self.wire_log.round

    @property
    def senders(self) -> Ints:
        """The agent at the start of each directed link of this round. Self-links are left out.

        The shape is (links,), or (trials, links) if each trial draws its own links.
        """
        return np.broadcast_to(self._links.senders, self.receivers.shape)

    @property
    def receivers(self) -> Ints:
        """The agent at the end of each link, in the order and shape of `senders`."""
        receivers = self._links.receivers
        return np.array(receivers[0] if len(receivers) == 1 else receivers)

    @property
    def up(self) -> Bools:
        """For each link, whether it works in this round. Nothing is sent on one that does not."""
        up: Bools = self._links.weights != 0
        return up[0] if len(up) == 1 else up

    @property
    def weights(self) -> Floats:
        """The matrix W of x <- W x, as (agents, agents). It needs links that are not random."""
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
        """Return W x, each agent's weighted mean of its own and its neighbours' rows of `x`.

        This sends nothing, so broadcast `x` first. It also works where links change or fail.
        """
        values = np.ascontiguousarray(self._shaped(x, self.agents, "mix", "agents"))
        mixed, mixes = self._mixed(values), self.wire_log.mixes
        for sent in self._broadcasts:
            if self.round not in mixes and np.array_equal(sent, values):
                mixes[self.round] = Mix(sent, mixed.copy())
        return mixed.reshape(np.shape(x))

    def broadcast(self, x: ArrayLike, channel: str = "x", where: ArrayLike | None = None) -> None:
        """Send each agent's row of `x`, (trials, agents, width), on all of its links.

        An agent for which `where` is false stays silent, and whoever listens can tell.
        """
        values = self._checked(x, self.agents, "broadcast", "agents", where)
        self._broadcasts.append(values)
        senders, everyone = np.arange(self.agents)[None], np.full((1, self.agents), EVERYONE)
        self._after_sending(self.wire_log.record(channel, values, senders, everyone), x)

    def send(
        self,
        m: ArrayLike,
        channel: str = "x",
        private: bool = False,
        where: ArrayLike | None = None,
    ) -> None:
        """Send one message on each link. `m` is (trials, links, width).

        A private message is known to its two ends alone. A link for which `where` is false stays
        silent, and whoever listens can tell.
        """
        links = self._links
        values = self._checked(m, len(links.senders), "send", "links", where)
        values[~np.broadcast_to(links.weights != 0, values.shape[:2])] = np.nan
        sent = self.wire_log.record(channel, values, links.senders[None], links.receivers, private)
        self._after_sending(sent, m)

    def keep(self, z: ArrayLike, channel: str = "kept") -> None:
        """Declare that each agent knows its row of `z`, although that is not sent.

        `z` is (trials, agents, width). A coalition is then given its members' rows.
        """
        values = self._checked(z, self.agents, "keep", "agents")
        self.wire_log.keep(channel, values, np.arange(self.agents))

    def keep_for_links(self, z: ArrayLike, channel: str = "kept") -> None:
        """Like `keep`, but `z` is (trials, links, width), and each link's sender knows its row."""
        owners = self._links.senders
        self.wire_log.keep(
            channel, self._checked(z, len(owners), "keep_for_links", "links"), owners
        )

    def deal(self, z: _Numbers, channel: str = "dealt") -> _Numbers:
        """Let a trusted party give each agent its row of `z`, (trials, agents, width). Returns `z`.

        The agent learns nothing of how `z` was made. Use this for correlated noise, or for a secure
        sum over an agent's neighbours.
        """
        values = self._checked(z, self.agents, "deal", "agents")
        self.wire_log.hand_over(channel, values, np.arange(self.agents))
        return z

    def deal_for_links(self, z: _Numbers, channel: str = "dealt") -> _Numbers:
        """Like `deal`, but `z` is (trials, links, width), and each link's sender gets its row."""
        owners = self._links.senders
        values = self._checked(z, len(owners), "deal_for_links", "links")
        self.wire_log.hand_over(channel, values, owners)
        return z

    def reveal(self, v: _Numbers, channel: str = "revealed") -> _Numbers:
        """Let a trusted party tell `v`, (trials, width), to everyone. Returns `v`.

        An eavesdropper hears it too. Nobody learns how `v` was made.
        """
        wire_log, shape = self.wire_log, np.shape(v)
        leading = wire_log.leading_shape(1)[:-1]
        if shape[: len(leading)] != leading:
            raise ValueError(
                f"`wire.reveal` got the shape {shape} in round {self.round + 1}, but it takes "
                f"(trials, width), which is ({wire_log.trials}, width)"
            )
        row = np.reshape(v, (*leading, 1, -1))
        wire_log.hand_over(channel, self._checked(row, 1, "reveal", "1"), np.array([UNKNOWN]))
        return v

    def next_round(self) -> None:
        """End the round. The links may then change, and so may what an eavesdropper hears."""
        self.wire_log.next_round()
        self._broadcasts, self._calls = [], 0

    @property
    def _links(self) -> Links:
        return self.wire_log.links[-1]

    def _mixed(self, values: Floats) -> Floats:
        mixed, links = np.empty_like(values), self._links
        mix_values(values, mixed, (links.senders, links.receivers, links.weights, links.kept))
        return mixed

    def _shaped(self, given: ArrayLike, count: int, call: str, rows: str) -> Floats:
        """Reshape the code's array to (trials, count, width).

        Errors name the wire's method `call`, and say what the `rows` are, such as "agents".
        """
        self._calls += 1
        if self._calls > _MOST_CALLS_IN_A_ROUND:
            raise ValueError(f"`run` never calls `wire.next_round()`. {NEVER_ENDS}")
        if np.iscomplexobj(given):
            raise TypeError(f"`wire.{call}` got complex numbers. Give their two parts side by side")
        values, wire_log = np.asarray(given, np.float64), self.wire_log
        if not wire_log.has_rows(values, count) or not values.size:
            leading = ", ".join(map(str, wire_log.leading_shape(count)))
            way_out = ". Code for one trial at a time needs `batched = False`" * wire_log.batched
            raise ValueError(
                f"`wire.{call}` got the shape {values.shape} in round {self.round + 1}, but it "
                f"takes {wire_log.axes(rows)}, which is ({leading}, width){way_out}"
            )
        return values.reshape(wire_log.trials, count, -1)

    def _checked(
        self, given: ArrayLike, count: int, call: str, rows: str, where: ArrayLike | None = None
    ) -> Floats:
        """Check the code's array and copy it, since the code may change it. Silent rows are NaN."""
        values = np.array(self._shaped(given, count, call, rows), order="C")
        # NaN marks a message that nobody heard, so an overflow would make the defense look private.
        silent = None if where is None else ~self._speaking(np.asarray(where), count, call, rows)
        if not np.isfinite(values if silent is None else values[~silent]).all():
            way_out = f". To leave some {rows} silent, pass `where=`" * (call in _MAY_BE_SILENT)
            raise ValueError(
                f"`wire.{call}` got NaN or infinity in round {self.round + 1}{way_out}"
            )
        if silent is not None:
            values[silent] = np.nan
        return values

    def _speaking(self, where: Any, count: int, call: str, rows: str) -> Any:
        """Check `where`, and broadcast it to (trials, count)."""
        leading = self.wire_log.leading_shape(count)
        if where.dtype != bool or where.shape not in ((), (count,), leading, (*leading, 1)):
            raise ValueError(
                f"`where=` of `wire.{call}` takes booleans of the shape {leading}, one for each of "
                f"the {rows}, but got {where.dtype} of the shape {where.shape}"
            )
        each = where.reshape(-1, count) if where.shape else where
        return np.broadcast_to(each, (self.wire_log.trials, count))
