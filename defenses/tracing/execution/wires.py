"""The tracer's two wires: one takes symbolic numbers, and one takes real ones for the check."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from ....metrics.arrays import Floats, Ints
from ...network import Links, Network
from ...own_loop.wire import Wire
from ...transmissions import EVERYONE, UNKNOWN
from ..arrays import Recorder, Traced, lifted
from ..arrays.arithmetic import sparse_product
from ..arrays.recorder import current_line, is_node, numbers_in
from ..graph import LINK
from ..trace import ALWAYS, EXCHANGED, MARKS, NEVER, Act, Sent, TracedLinks


class RealWire(Wire):
    """An ordinary wire that mixes with SciPy, so that nothing needs to be compiled for it."""

    def trade(self, m: Any) -> None:
        """Send private numbers on all of this round's links, even those that are down."""
        links = self._links
        values = self._checked(m, len(links.senders), "send", "links")
        self.wire_log.record(EXCHANGED, values, links.senders[None], links.receivers, private=True)

    def show_lengths(self, marks: Any) -> None:
        """Do nothing, since the lengths of messages are not compared with the trace."""

    def _mixed(self, values: Floats) -> Floats:
        links, first = self._links, self.agents * np.arange(len(values))[:, None]
        entries = np.broadcast_arrays(links.weights, first + links.receivers, first + links.senders)
        weights, rows, columns = (part.ravel() for part in entries)
        matrix = sparse.coo_array((weights, (rows, columns)), shape=(first.size * self.agents,) * 2)
        shares = (matrix @ values.reshape(-1, values.shape[2])).reshape(values.shape)
        return np.asarray(links.kept[..., None] * values + shares)


class TracedWire(Wire):
    """A wire for one trial on symbolic numbers.

    `sent` records the messages, and `wirings` each round's links, as nodes of the computation
    graph. A random weight or receiver is a leaf, or input, of that graph. So one trace covers all
    the values that it may take.
    """

    def __init__(self, recorder: Recorder, network: Network, batched: bool) -> None:
        super().__init__(network.agents, _planned(network), 1, batched)
        self.sent: list[Sent] = []
        self.wirings: list[TracedLinks] = []
        self._recorder, self._network, self._batched = recorder, network, batched
        self._lay_links()

    @property
    def senders(self) -> Any:
        return np.broadcast_to(lifted(self._recorder, self._links.senders), self.receivers.shape)

    @property
    def receivers(self) -> Any:
        return self._for_trials(self._receivers)

    @property
    def up(self) -> Any:
        return self._for_trials(self._weights != 0)

    @property
    def weights(self) -> Any:
        if not self._network.is_random:
            return lifted(self._recorder, super().weights)
        matrix = np.diag(self._kept)
        np.add.at(matrix, (self._receivers, self._links.senders), self._weights)
        return matrix

    def mix(self, x: Any) -> Any:
        given, links = lifted(self._recorder, x), self._links
        values = self._rows(given, self.agents)
        if self._network.is_random:
            mixed = self._kept[:, None] * values
            np.add.at(mixed, self._receivers, self._weights[:, None] * values[links.senders])
            return mixed.reshape(given.shape)
        own = np.arange(self.agents)
        ends = np.r_[links.receivers[0], own], np.r_[links.senders, own]
        weights = np.r_[links.weights[0], links.kept[0]]
        entries = sparse_product(self._recorder, *ends, weights, self.agents, values.entries)
        return Traced(self._recorder, entries.reshape(given.shape))

    def broadcast(self, x: Any, channel: str = "x", where: Any = None) -> None:
        ends = np.arange(self.agents), np.full(self.agents, EVERYONE)
        self.note(Act.BROADCAST, channel, x, *ends, private=False, where=where)

    def send(self, m: Any, channel: str = "x", private: bool = False, where: Any = None) -> None:
        senders, receivers, *_ = self.wirings[-1]
        used = self._weights != 0
        if where is not None:
            given = lifted(self._recorder, where)
            used = np.where(used, self._speaking(given, len(senders), "send", "links")[0], False)
        self.note(Act.SEND, channel, m, senders, receivers, private, used)

    def trade(self, m: Any) -> None:
        """Send private numbers on all of this round's links, even those that are down."""
        self.note(Act.SEND, EXCHANGED, m, *self.wirings[-1][:2])

    def show_lengths(self, marks: Any) -> None:
        """Broadcast an injection's `where` if it is not constant, as message lengths reveal it."""
        if isinstance(marks, Traced) and not marks.is_constant:
            self.broadcast(marks, MARKS)

    def keep(self, z: Any, channel: str = "kept") -> None:
        self.note(Act.KEEP, channel, z, np.arange(self.agents))

    def keep_for_links(self, z: Any, channel: str = "kept") -> None:
        self.note(Act.KEEP, channel, z, self._links.senders)

    def deal(self, z: Any, channel: str = "dealt") -> Any:
        self.note(Act.DEAL, channel, z, np.arange(self.agents))
        return z

    def deal_for_links(self, z: Any, channel: str = "dealt") -> Any:
        self.note(Act.DEAL, channel, z, self._links.senders)
        return z

    def reveal(self, v: Any, channel: str = "revealed", act: Act = Act.REVEAL) -> Any:
        row = lifted(self._recorder, v).reshape((*self.wire_log.leading_shape(1), -1))
        self.note(act, channel, row, np.array([UNKNOWN]))
        return v

    def next_round(self) -> None:
        super().next_round()
        self._lay_links()

    def note(
        self,
        act: Act,
        channel: str,
        given: Any,
        senders: Ints,
        receivers: Ints | None = None,
        private: bool = True,
        where: Any = None,
    ) -> None:
        """Record an array in `sent`. Without `receivers`, its rows stay with their senders."""
        receivers = senders if receivers is None else receivers
        entries, conditions = self._rows(given, len(senders)).entries, np.full(len(senders), ALWAYS)
        if where is not None:
            marks = self._speaking(
                lifted(self._recorder, where), len(senders), "broadcast", "agents"
            )
            conditions = np.where(marks.entries[0] != 0, ALWAYS, NEVER)
            conditions = np.where(
                is_node(marks.entries[0]), numbers_in(marks.entries[0]), conditions
            )
        nodes = self._recorder.nodes(np.where(conditions[:, None] == NEVER, 0, entries))
        name = self.wire_log.channel_for(channel)
        parts = nodes, senders, receivers, private, conditions, current_line()
        self.sent.append(Sent(act, self.round, name, *parts))

    def _rows(self, given: Any, rows: int) -> Traced:
        """Check the array's shape, and reshape it to (rows, width)."""
        array, leading = lifted(self._recorder, given), self.wire_log.leading_shape(rows)
        if array.shape[: len(leading)] != leading:
            raise ValueError(f"the wire got the shape {array.shape}, which should start {leading}")
        return Traced(self._recorder, array.entries.reshape(rows, -1))

    def _for_trials(self, row: Any) -> Any:
        """Add an axis of trials if the row is random, as only such a row has one in a real run."""
        return (row[None] if self._batched and not row.is_constant else row).copy()

    def _lay_links(self) -> None:
        """Record this round's links, with a new leaf for each receiver or weight that is random."""
        recorder, network, links = self._recorder, self._network, self._links
        receivers, weights, kept = (
            lifted(recorder, row[0]) for row in (links.receivers, links.weights, links.kept)
        )
        if network.random_link:
            partners = recorder.leaves((self.round, "to"), LINK, (self.agents,), 0, self.agents - 1)
            receivers.entries[self.agents :] = partners
        if network.is_random and network.faults.cut_links:
            are_shares = min(links.weights.min(), links.kept.min()) >= 0
            ends = (0, 1) if are_shares else (-np.inf, np.inf)
            weights.entries[:] = recorder.leaves(
                (self.round, "weights"), LINK, weights.shape, *ends
            )
            kept.entries[:] = recorder.leaves((self.round, "kept"), LINK, kept.shape, *ends)
        self._receivers, self._weights, self._kept = receivers, weights, kept
        entries = np.r_[receivers.entries, weights.entries, kept.entries]
        known = links.receivers[0]
        if network.random_link:
            known = np.where(is_node(receivers.entries), UNKNOWN, known)
        leaves = numbers_in(entries[is_node(entries)])
        self.wirings.append(TracedLinks(links.senders, known, weights.entries != 0, leaves))


def _planned(network: Network) -> Iterator[Links]:
    if not network.is_random:
        return network.rounds(1, np.random.default_rng(0))
    return (network.planned[now % len(network.planned)] for now in count())


def random_parts(network: Network, links: Links, trials: int) -> Floats:
    """Return the real values of one round's `TracedLinks.leaves`: (trials, leaves)."""
    parts: list[Any] = [np.zeros((1, 0))]
    if network.random_link:
        parts.append(links.receivers[:, network.agents :])
    if network.is_random and network.faults.cut_links:
        parts += [links.weights, links.kept]
    return np.hstack([np.broadcast_to(part, (trials, part.shape[1])) for part in parts])
