"""Push-sum on a whole network, for a batch of trials at once.

Each agent holds a state x and a weight y. In each round it adds its injection to x, and then both
are mixed: x <- W x and y <- W y. Its estimate of the average is x / y.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from ..metrics.arrays import Floats, Ints
from . import limits
from .engine.rounds import inject, mix
from .injection import Injection, Injections, as_injection
from .network import Links, Network
from .transcript import Exchange, Packets
from .transit import Transit

# `run_ahead` holds the links of all its rounds in memory, so their number is limited.
_MOST_LINKS_AHEAD = 2**22


@dataclass(frozen=True, eq=False)
class Round:
    """The messages of one round. The next round may reuse its arrays, so copy what you keep.

    `sent` is each agent's message, and `received` is the weighted sum of its own message and those
    that reached it. Both are (trials, agents, components). `lengths`, (trials, agents), says how
    many components each message has. `number` counts from 0. `delivered` lists the packets that
    arrived, and is set only if packets can be late. `exchange` holds any random numbers that
    neighbours handed each other in private.
    """

    number: int
    sent: Floats
    lengths: Ints
    received: Floats
    links: Links
    delivered: Packets | None = None
    exchange: Exchange | None = None

    def departures(self) -> Packets:
        """Return the packets that were put on a link in this round."""
        shape = (len(self.sent), len(self.links.senders))
        weights = np.broadcast_to(self.links.weights, shape)
        trial, link = np.nonzero(weights)
        receiver = np.broadcast_to(self.links.receivers, shape)[trial, link]
        now = np.full(len(trial), self.number)
        return Packets(trial, self.links.senders[link], receiver, weights[trial, link], now, now)

    def arrivals(self) -> Packets:
        """Return the packets that their receivers added to their states in this round."""
        return self.departures() if self.delivered is None else self.delivered


class Dynamics(Protocol):
    """A running protocol that is advanced one round at a time.

    `PushSum` is the usual one. A defense with its own update rule returns another from `start`.
    """

    @property
    def masking(self) -> bool:
        """Whether anything may still be injected."""

    def step(self) -> Round:
        """Run one round."""

    def estimates(self) -> Floats:
        """Return each agent's current estimate of the average: (trials, agents, components)."""

    def limit(self) -> Floats:
        """Return the estimates' limit, (trials, components). Do not call `step` afterwards."""


class PushSum:
    """Runs push-sum from x = 0 and y = 1. Each `step` injects, sends and mixes.

    `lengths`, (trials, agents), is the number of components that each state has so far.
    """

    def __init__(
        self,
        network: Network,
        trials: int,
        width: int,
        rng: np.random.Generator,
        injections: Injections | None = None,
    ) -> None:
        self._network, self._rng = network, rng
        self._shape = (trials, network.agents, width)
        self.y: Floats = np.ones((trials, network.agents))
        self.lengths: Ints = np.zeros((trials, network.agents), np.int64)
        self.rounds = 0
        self.masking = injections is not None
        self._injections = injections or iter(())
        self._taken: deque[Injection] = deque()
        self._one_phase = len(network.graph.phases) == 1
        self._spare: tuple[Floats, Floats, Ints] = (
            np.empty(self._shape),
            np.empty_like(self.y),
            np.empty_like(self.lengths),
        )
        self._schedule = network.rounds(trials, rng)
        self._links = next(self._schedule)
        self._exchange: Exchange | None = None
        self.transit: Transit | None = None
        if network.faults.hold_mass:
            self.transit = Transit(network.faults, network.agents, rng)

    @cached_property
    def x(self) -> Floats:
        """The states, (trials, agents, components). They are allocated on first use.

        `run_ahead` can start without them, which saves filling an array with zeros.
        """
        return np.zeros(self._shape)

    def step(self) -> Round:
        """Add the next injection, and run one round."""
        self._inject_next()
        return self.mix()

    def estimates(self) -> Floats:
        """Return x / y for each agent: (trials, agents, components)."""
        # On a long digraph a weight can underflow to 0; such an agent has no estimate.
        with np.errstate(all="ignore"):
            return self.x / self.y[..., None]

    def mass(self) -> Floats:
        """Return the sum of x over all agents and all packets in transit: (trials, components)."""
        total: Floats = self.x.sum(axis=1)
        if self.transit is not None and self.transit.packets is not None:
            np.add.at(total, self.transit.packets.trial, self.transit.shares[:, :-1])
        return total

    def limit(self) -> Floats:
        """Add all remaining injections, and return the value that the estimates converge to."""
        for _ in range(limits.ROUNDS + 2):
            self._inject_next()
            if not self.masking and not self._network.keeps_the_sum:
                return np.asarray(np.einsum("a,tac->tc", self._network.influence, self.x))
            if not self.masking:
                return self.mass() / int(self.x.shape[1])
        raise ValueError(f"its injections do not stop within {limits.ROUNDS:,} rounds")

    def inject(self, injection: Injection | Floats) -> None:
        """Add one round's injection to the states, with its private exchange if it has one."""
        injection = as_injection(injection)
        # The compiled loops do not check their bounds, so the shapes are checked here.
        inject(self.x, self.lengths, *injection.as_arrays(self._shape, self.rounds))
        if exchange := injection.exchange_on(self._links, self._shape):
            self._exchange = exchange
            self.inject(exchange.net(self._network.agents))

    def mix(self) -> Round:
        """Send the states along this round's links, mix them, and return what was sent."""
        links, sent, mixed = self._links, (self.x, self.y, self.lengths), self._spare
        at_once = links.weights if self.transit is None else np.zeros_like(links.weights)
        mix(sent, mixed, (links.senders, links.receivers, at_once, links.kept))
        traffic = Round(self.rounds, self.x, self.lengths, mixed[0], links, None, self._exchange)
        if self.transit is not None:
            packets = traffic.departures()
            origin = (packets.trial, packets.sender)
            shares = np.column_stack([self.x[origin], self.y[origin]]) * packets.weight[:, None]
            self.transit.post(packets, shares, self.lengths[origin])
            traffic = replace(traffic, delivered=self.transit.deliver(self.rounds, *mixed))
        (self.x, self.y, self.lengths), self._spare = mixed, sent
        self.rounds += 1
        self._links, self._exchange = next(self._schedule), None
        return traffic

    def run_ahead(self, targets: Ints, record: tuple[Floats, Floats, Ints, Floats]) -> bool:
        """Run all the rounds of the next injection in one compiled call, if that is possible.

        It needs an injection that is `spread` over several rounds, room for those in `record`, a
        graph with one phase, and neither late packets nor a private exchange. `record` holds a
        Transcript's arrays `sent`, `received`, `lengths` and `kept`, which are filled in for the
        `targets`. The numbers equal those of `step`. Returns whether it ran.
        """
        injection = self._peek()
        if injection is None or injection.where is None or not injection.spread:
            return False
        rounds, is_plain = len(injection.where), self.transit is None and injection.exchange is None
        if not (is_plain and self._one_phase and 0 < rounds <= record[0].shape[1] - self.rounds):
            return False
        if rounds * max(self._links.receivers.size, self._links.weights.size) > _MOST_LINKS_AHEAD:
            return False
        from .engine.ahead import Stretch, Tap, run_ahead

        wiring = self._wiring_ahead(rounds)
        due = self._taken.popleft().as_arrays(self._shape, self.rounds, (rounds,))
        if starts_at_zero := "x" not in vars(self):
            self.x = np.empty(self._shape)
        stretch = Stretch(self.rounds, *due, wiring, self._network.chained_links)
        run_ahead((self.x, self.y, self.lengths), stretch, Tap(targets, *record), starts_at_zero)
        self.rounds += rounds
        return True

    def _wiring_ahead(self, rounds: int) -> tuple[Ints, Ints, Floats, Floats]:
        """Draw the links of this many rounds, and stack their arrays round after round."""
        first, network = self._links, self._network
        links = [first] * rounds
        receivers = np.empty((rounds + 1, *first.receivers.shape), np.int32)
        if network.random_link and not network.faults.cut_links:
            # Nothing else is drawn between these rounds, so all their links can be drawn at once.
            receivers[0] = first.receivers
            network.aim(receivers[1:], self._rng)
            self._links = replace(first, receivers=receivers[-1].astype(np.int64))
        else:
            *links[1:], self._links = islice(self._schedule, rounds)
            receivers[:-1] = [now.receivers for now in links]
        return (
            first.senders,
            receivers[:-1].reshape(rounds * len(first.receivers), -1),
            np.concatenate([now.weights for now in links]),
            np.concatenate([now.kept for now in links]),
        )

    def _peek(self) -> Injection | None:
        if not self._taken:
            self._taken.extend(map(as_injection, islice(self._injections, 1)))
        return self._taken[0] if self._taken else None

    def _inject_next(self) -> None:
        while (injection := self._peek()) is not None and injection.spread:
            self._taken = deque(injection.round_by_round())
        if injection is None:
            self.masking = False
        else:
            self.inject(self._taken.popleft())
