"""The packets of push-sum that are delayed, or lost and made up for later."""

from dataclasses import replace

import numpy as np

from ..metrics.arrays import Floats, Ints
from .network import Faults
from .transcript import Packets

_NEVER = np.iinfo(np.int64).max


class Transit:
    """Holds each packet's share of x and y until the round in which the receiver adds it.

    Where packets can be lost, a sender transmits the running sum of all that it has put on a link,
    and the receiver adds the difference from the last sum that it got. So a packet that arrives
    brings every earlier share on its link with it. This class stores each share separately instead,
    which gives the same result in exact arithmetic. In float64, running sums would grow until their
    rounding kept the agents from converging.
    """

    def __init__(self, faults: Faults, agents: int, rng: np.random.Generator) -> None:
        self._faults, self._agents, self._rng = faults, agents, rng
        self.packets: Packets | None = None
        self.shares: Floats = np.empty(0)
        self._lengths: Ints = np.empty(0, np.int64)

    def post(self, packets: Packets, shares: Floats, lengths: Ints) -> None:
        """Accept one round's packets, and draw when each arrives.

        `shares` is (packets, components + 1). The push-sum weight y is its last column.
        """
        due = packets.sent + self._rng.integers(0, self._faults.max_delay + 1, len(packets))
        due[self._rng.random(len(packets)) < self._faults.packet_loss] = _NEVER
        packets = replace(packets, arrived=due)
        if self.packets is not None:
            if self._faults.packet_loss > 0 and len(packets):
                self._carry(self.packets, packets)
            packets = Packets.join([self.packets, packets])
            shares = np.concatenate([self.shares, shares])
            lengths = np.concatenate([self._lengths, lengths])
        self.packets, self.shares, self._lengths = packets, shares, lengths

    def deliver(self, now: int, x: Floats, y: Floats, lengths: Ints) -> Packets:
        """Add the shares that are due in round `now` to the states, and return their packets."""
        assert self.packets is not None
        due = self.packets.arrived == now
        arrived, shares = self.packets[due], self.shares[due]
        place = (arrived.trial, arrived.receiver)
        np.add.at(x, place, shares[:, :-1])
        np.add.at(y, place, shares[:, -1])
        np.maximum.at(lengths, place, self._lengths[due])
        self.packets, self.shares = self.packets[~due], self.shares[~due]
        self._lengths = self._lengths[~due]
        return arrived

    def _carry(self, waiting: Packets, fresh: Packets) -> None:
        """Let waiting shares arrive no later than the fresh packet on their link."""
        fresh_links, waiting_links = self._link_of(fresh), self._link_of(waiting)
        order = np.argsort(fresh_links)
        nearest = np.searchsorted(fresh_links, waiting_links, sorter=order)
        carrier = order[np.minimum(nearest, len(order) - 1)]
        carried = np.where(fresh_links[carrier] == waiting_links, fresh.arrived[carrier], _NEVER)
        np.minimum(waiting.arrived, carried, out=waiting.arrived)

    def _link_of(self, packets: Packets) -> Ints:
        return (packets.trial * self._agents + packets.sender) * self._agents + packets.receiver
