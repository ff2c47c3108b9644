"""Stopping rules, by which each agent learns that it is close enough to the average.

Both rules rest on one fact. Once masking is over, each ratio x / y is a convex combination of
earlier ratios. So a box around every ratio that is held or on its way contains all later ratios,
and the average too.
"""

from typing import Protocol

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from ..consensus import Round
from ..network import Network
from .flooding import Flood, flooding_time, roll_call

# Ratios that have converged still differ by rounding, by up to about this share of their size.
JITTER = 64 * float(np.finfo(float).eps)
# An epoch of `BalanceRule` lasts at least this share of the time since the noise ended. So epochs
# grow until one is long enough for every agent to hear from every other.
EPOCH_SHARE = 0.25


def narrow_enough(low: Floats, high: Floats, lengths: Ints, tolerance: float) -> Bools:
    """Test for each agent that no side of its box exceeds tolerance / (m + 1), for degree m.

    That is the test of PR-CPOA's paper. A wider side is allowed too if rounding explains it. But
    the sum of the sides, which bounds the polynomial's error, must stay within the tolerance.
    """
    with np.errstate(all="ignore"):
        sides = high - low
        allowed = np.maximum(tolerance / np.maximum(lengths, 1)[:, None], JITTER * np.abs(high))
        return np.asarray((sides <= allowed).all(axis=1) & (sides.sum(axis=1) <= tolerance))


class StoppingRule(Protocol):
    """A rule that watches each round's packets, and says which agents may stop."""

    def masked(self, traffic: Round) -> None:
        """Watch a round in which something was injected."""

    def mixed(self, traffic: Round, before: Floats, after: Floats, lengths: Ints) -> Bools:
        """Watch a later round's ratios x / y, and mark the agents who now know they may stop."""


class MaxMinRule:
    """The rule of PR-CPOA's paper: run max/min consensus for U rounds, test, and start again.

    U is the `flooding_time`. Here the periods count from the last injection of noise. The paper
    counts from round 0, and so never tests at all if U <= K2, the round in which its noise ends.
    """

    def __init__(self, network: Network, tolerance: float) -> None:
        self._period, self._tolerance = flooding_time(network), tolerance
        self._flood: Flood | None = None

    def masked(self, traffic: Round) -> None:
        pass

    def mixed(self, traffic: Round, before: Floats, after: Floats, lengths: Ints) -> Bools:
        if self._flood is None:
            self._flood = Flood(np.hstack([before, -before]), traffic.number, max_delay=0)
        self._flood.carry(traffic.arrivals())
        if traffic.number + 1 - self._flood.start < self._period:
            return np.zeros(len(after), bool)
        low, negated_high = np.hsplit(self._flood.known, 2)
        self._flood = None
        return narrow_enough(low, -negated_high, lengths, self._tolerance)


class BalanceRule:
    """The rule for random faults, under which a message may take any number of rounds to spread.

    Time is divided into epochs. In each, an agent spreads two things by min-consensus: the range of
    its ratio since the epoch began, and its balance. The balance is the number of packets that it
    sent before the epoch, minus the number of such packets that it has received. The balances of
    all agents add up to 0 only if every such packet had arrived when its receiver reported. All
    later ratios are then convex combinations of reported ones, and so lie in the reported box.

    An agent that has stopped spreads that fact too, and keeps relaying.
    """

    def __init__(self, network: Network, tolerance: float) -> None:
        self._network, self._tolerance = network, tolerance
        self._sent_minus_received = np.zeros(network.agents)
        self._balances = np.zeros(network.agents)
        self._stopped: Bools = np.zeros(network.agents, bool)
        self._flood: Flood | None = None
        self._masking_rounds = self._next_epoch = 0

    def masked(self, traffic: Round) -> None:
        self._count(traffic)
        self._masking_rounds = self._next_epoch = traffic.number + 1

    def mixed(self, traffic: Round, before: Floats, after: Floats, lengths: Ints) -> Bools:
        now, agents = traffic.number, self._network.agents
        if self._flood is None or now == self._next_epoch:
            self._balances = self._sent_minus_received.copy()
            self._flood = Flood(self._report(before), now, self._network.faults.max_delay)
            grown = int(EPOCH_SHARE * (now - self._masking_rounds))
            self._next_epoch = now + max(flooding_time(self._network), grown)
        flood, arrivals = self._flood, traffic.arrivals()
        self._count(traffic)
        from_before = arrivals.sent < flood.start
        self._balances -= np.bincount(arrivals.receiver[from_before], minlength=agents)
        flood.carry(arrivals)
        # A balance only falls, so the least report is the newest.
        np.minimum(flood.known, self._report(after), out=flood.known)

        going, balances, box = np.hsplit(flood.known, [1, 1 + agents])
        low, negated_high = np.hsplit(box, 2)
        narrow = narrow_enough(low, -negated_high, lengths, self._tolerance)
        self._stopped |= (going[:, 0] == 0) | (narrow & (balances.sum(axis=1) == 0))
        going[self._stopped] = 0
        return self._stopped.copy()

    def _report(self, ratios: Floats) -> Floats:
        return np.hstack([~self._stopped[:, None], roll_call(self._balances), ratios, -ratios])

    def _count(self, traffic: Round) -> None:
        agents = self._network.agents
        self._sent_minus_received += np.bincount(traffic.departures().sender, minlength=agents)
        self._sent_minus_received -= np.bincount(traffic.arrivals().receiver, minlength=agents)
