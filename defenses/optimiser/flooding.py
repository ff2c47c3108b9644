"""Min-consensus carried on push-sum's packets, by which agents agree on their common interval."""

from collections import deque

import numpy as np

from ...metrics.arrays import Floats
from .. import limits
from ..consensus import PushSum
from ..errors import InputError
from ..network import Network
from ..transcript import Packets


def flooding_time(network: Network) -> int:
    """Return U = (N - 1) B, the rounds in which a message reaches all agents without faults.

    N is the number of agents, and the network is connected over any B rounds.
    """
    return max(1, (network.agents - 1) * len(network.graph.phases) * network.faults.window)


def has_random_faults(network: Network) -> bool:
    """Whether links or agents fail at random, or packets can be late or lost."""
    faults = network.faults
    return faults.hold_mass or faults.link_failure > 0 or faults.wake_probability < 1


class Flood:
    """Min-consensus: each agent lowers its row of `known` to the least value that it has heard.

    A maximum is sent as the minimum of the negatives. `start` is the number of the first round.
    """

    def __init__(self, known: Floats, start: int, max_delay: int) -> None:
        self.known, self.start = known, start
        self._now = start
        self._sent: deque[Floats] = deque(maxlen=max_delay + 1)

    def carry(self, arrivals: Packets) -> None:
        """Run one round. A packet tells what its sender knew when it was sent."""
        self._sent.appendleft(self.known.copy())
        ages = self._now - arrivals.sent
        # A packet older than the longest delay was lost, and made up for by a newer one on its
        # link. It can be skipped, since the newer one tells at least as much.
        for age in np.unique(ages[ages < len(self._sent)]):
            these = ages == age
            told = self._sent[age][arrivals.sender[these]]
            places = arrivals.receiver[these, None] * told.shape[1] + np.arange(told.shape[1])
            # An estimate x / y is NaN if y has underflowed. The NaN spreads, and keeps agents from
            # stopping.
            with np.errstate(invalid="ignore"):
                np.minimum.at(self.known.reshape(-1), places.ravel(), told.ravel())
        self._now += 1


def roll_call(entries: Floats) -> Floats:
    """Return a row for each agent, with its entry on the diagonal and infinity elsewhere.

    Min-consensus on these rows tells every agent the entry of every other.
    """
    rows = np.full((len(entries), len(entries)), np.inf)
    np.fill_diagonal(rows, entries)
    return rows


def agree_on_interval(
    intervals: Floats, network: Network, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Intersect the agents' intervals by max/min consensus, and count the rounds.

    `intervals` and the result have shape (agents, variables, 2). It runs for `flooding_time`
    rounds, or under random faults until each agent has heard from every other.
    """
    counting = has_random_faults(network)
    known = (intervals * [-1, 1]).reshape(network.agents, -1)
    ends = known.shape[1]
    if counting:
        known = np.hstack([known, roll_call(np.zeros(network.agents))])
    flood, packets = Flood(known, 0, network.faults.max_delay), PushSum(network, 1, 1, rng)
    for rounds in range(1, limits.ROUNDS + 1):
        flood.carry(packets.mix().arrivals())
        agreed, heard_of = np.hsplit(flood.known, [ends])
        if np.isfinite(heard_of).all() if counting else rounds == flooding_time(network):
            return agreed.reshape(intervals.shape) * [-1, 1], rounds
    raise InputError(
        f"network: after {limits.ROUNDS:,} rounds, some agents have still not heard of each other. "
        "Lower the fault rates, or add links."
    )
