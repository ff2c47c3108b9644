"""Which links are up in each round, and the weights that agents put on them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..metrics.arrays import Bools, Floats, Ints
from .graphs.graph import Graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WeightRule = Literal["push-sum", "metropolis", "max-degree", "file"]
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Faults:
    """The faults of a network.

    Each link works in one round out of every `window`, and is down with probability `link_failure`.
    A packet is lost with probability `packet_loss`, and is late by up to `max_delay` rounds. An
    agent sends in a round with probability `wake_probability`. docs/reasons/threat-model.md says
    what the adversary hears under each fault.
    """

    window: int = 1
    link_failure: float = 0.0
    packet_loss: float = 0.0
    max_delay: int = 0
    wake_probability: float = 1.0

    @property
    def cut_links(self) -> bool:
        """Whether links are sometimes down. The sender knows when that is so."""
        return self.window > 1 or self.link_failure > 0 or self.wake_probability < 1

    @property
    def hold_mass(self) -> bool:
        """Whether what is sent in one round may arrive in a later one."""
        return self.packet_loss > 0 or self.max_delay > 0


@dataclass(frozen=True, eq=False)
class Links:
    """The directed links of one round, with their weights.

    `senders` is (links,). `receivers` and `weights` are (trials, links). `kept` is (trials,
    agents), and holds the weight that each agent puts on itself. A link that is down has weight 0.
    An array that is the same in all trials may have just one row.
    """

    senders: Ints
    receivers: Ints
    weights: Floats
    kept: Floats


@dataclass(frozen=True, eq=False)
class OwnWeights:
    """A user's own matrix W for the update x <- W x.

    `on_links` has the weight of each link, for each phase, or round of the graph's repeating
    schedule. The diagonal is not stored. It is whatever makes each column add up to 1 if W
    `keeps_the_sum`, and each row otherwise. So when a link is down, its weight moves to the
    diagonal.
    """

    on_links: tuple[Floats, ...]
    keeps_the_sum: bool
    symmetric: bool


@dataclass(frozen=True, eq=False)
class Network:
    """A graph, together with a rule for its weights and its faults.

    With `random_link`, the graph is a directed cycle, and in each round every agent also sends to
    one more agent, chosen uniformly. `step` replaces the weight 1 / (d_max + 1) of the rule
    "max-degree". The rule "file" takes its weights from `own_weights`.
    """

    graph: Graph
    random_link: bool = False
    weights: WeightRule = "push-sum"
    faults: Faults = field(default_factory=Faults)
    step: float | None = None
    own_weights: OwnWeights | None = None

    @property
    def agents(self) -> int:
        """The number of agents."""
        return len(self.graph.names)

    @property
    def links_per_round(self) -> int:
        """The most directed links that any round has."""
        return max(len(phase) for phase in self.graph.phases) * (1 + self.random_link)

    @property
    def is_random(self) -> bool:
        """Whether links or weights differ from trial to trial, so that they are not public."""
        return self.random_link or self.faults.link_failure > 0 or self.faults.wake_probability < 1

    @cached_property
    def has_idle_agents(self) -> bool:
        """Whether there can be a round in which some agent has no link to send on."""
        if self.is_random:
            return self.faults.cut_links
        period = len(self.planned) * self.faults.window
        rounds = islice(self.rounds(1, np.random.default_rng(0)), period)
        return any(len(np.unique(one.senders[one.weights[0] != 0])) < self.agents for one in rounds)

    @property
    def keeps_the_sum(self) -> bool:
        """Whether W's columns add up to 1. If only its rows do, agents miss the true average."""
        return self.own_weights is None or self.own_weights.keeps_the_sum

    @cached_property
    def influence(self) -> Floats:
        """Each agent's weight in the value that all agents converge to: (agents,).

        If the columns of W do not add up to 1, this is valid only for a fixed graph without faults.
        """
        if self.keeps_the_sum:
            return np.full(self.agents, 1 / self.agents)
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import spsolve

        # The left eigenvector of W for 1, with its first entry fixed at 1.
        balance = (eye_array(self.agents) - self.matrix().T).tocsc()
        shares = np.r_[1.0, spsolve(balance[1:, 1:], -balance[1:, :1].toarray())]
        return np.asarray(shares / shares.sum())

    def matrix(self, phase: int = 0) -> "csr_array[np.float64]":
        """Return the W of x <- W x for one phase of the graph, without faults or random links."""
        from scipy.sparse import csr_array

        links, own = self.planned[phase], np.arange(self.agents)
        places = np.r_[links.receivers[0], own], np.r_[links.senders, own]
        return csr_array((np.r_[links.weights[0], links.kept[0]], places), (self.agents,) * 2)

    @cached_property
    def max_degree(self) -> int:
        """The most links that leave any agent in any round, not counting random ones."""
        return max(int(np.bincount(arcs[:, 0], minlength=1).max()) for arcs in self.graph.phases)

    @cached_property
    def least_weight(self) -> float | None:
        """The smallest weight on a link or on the diagonal of W.

        It is None if the network has faults, or if some agent hears nobody in some round.
        """
        if self.faults != Faults():
            return None
        if any(len(np.unique(arcs[:, 1])) < self.agents for arcs in self.graph.phases):
            return None
        least = min(float(min(links.weights.min(), links.kept.min())) for links in self.planned)
        return least if least > 0 else None

    @cached_property
    def chained_links(self) -> int:
        """How many of the graph's first links go from agent 0 to 1, from 1 to 2, and so on.

        The compiled mixing has a faster path for those.
        """
        arcs = self.graph.phases[0]
        in_line = (arcs == np.arange(len(arcs))[:, None] + (0, 1)).all(axis=1)
        return int(np.cumprod(in_line).sum())

    def describe(self) -> str:
        """Say in a few words what the network is, for a report."""
        if self.random_link:
            return f"{self.agents} nodes, a directed cycle plus one random link each per round"
        return self.graph.describe() + ", with its own weights" * (self.own_weights is not None)

    def rounds(self, trials: int, rng: np.random.Generator) -> Iterator[Links]:
        """Yield the links of round 1, round 2 and so on, without end."""
        for now in count():
            cycle, phase = divmod(now, len(self.planned))
            links = self.planned[phase]
            if self.random_link:
                links = replace(links, receivers=np.empty((trials, 2 * self.agents), np.int64))
                self.aim(links.receivers[None], rng)
            if self.faults.cut_links:
                up = self._links_up(links, cycle, trials, rng)
                links = self.weigh(links.senders, links.receivers, up, phase)
            yield links

    @cached_property
    def planned(self) -> list[Links]:
        """The links of each phase, with none down. A phase is one round of a repeating schedule."""
        planned = []
        for phase, arcs in enumerate(self.graph.phases):
            # Until `aim` draws their receivers, the random links are copies of the cycle's.
            senders, receivers = np.tile(arcs.astype(np.int64).T, 1 + self.random_link).copy()
            up = np.ones((1, len(senders)), bool)
            planned.append(self.weigh(senders, receivers[None], up, phase))
        return planned

    def aim(self, receivers: Ints, rng: np.random.Generator) -> None:
        """Draw the random links of some rounds into `receivers`: (rounds, trials, links).

        Each agent sends to its successor on the cycle, and to one other agent at random.
        """
        from .engine import kernels, small_draws

        (rounds, trials, links), agents = receivers.shape, self.agents
        skips = small_draws.integers(agents - 2, trials * agents, np.int32, rng, times=rounds)
        kernels.aim(skips.reshape(-1, agents), receivers.reshape(-1, links))

    def _links_up(self, links: Links, cycle: int, trials: int, rng: np.random.Generator) -> Bools:
        faults, senders, receivers = self.faults, links.senders, links.receivers
        low, high = np.minimum(senders, receivers), np.maximum(senders, receivers)
        up: Bools = (cycle + low) % faults.window == 0
        if faults.link_failure > 0:
            chance = rng.random((trials, len(senders)))
            if not self.graph.directed:
                # Both directions of an edge fail together, which keeps symmetric weights so.
                chance = chance[
                    :, np.unique(low[0] * self.agents + high[0], return_inverse=True)[1]
                ]
            up = up & (chance >= faults.link_failure)
        if faults.wake_probability < 1:
            awake = rng.random((trials, self.agents)) < faults.wake_probability
            up = up & awake[:, senders]
            if self.own_weights.symmetric if self.own_weights else self.weights != "push-sum":
                up = up & awake[:, receivers[0]]
        return up

    def weigh(self, senders: Ints, receivers: Ints, up: Bools, phase: int) -> Links:
        """Return these links, with the weights that the rule gives to those that are `up`."""

        def totals(amounts: Floats, ends: Ints) -> Floats:
            slots = ends + self.agents * np.arange(len(up))[:, None]
            sums = np.bincount(slots.ravel(), amounts.ravel(), len(up) * self.agents)
            return sums.reshape(len(up), self.agents).astype(np.float64)

        weights: Floats
        kept: Floats
        if self.own_weights is not None:
            weights = np.ascontiguousarray(up * self.own_weights.on_links[phase])
            kept = 1 - totals(weights, senders if self.keeps_the_sum else receivers[0])
            return Links(senders, receivers, weights, np.where(abs(kept) < _ROUNDING, 0.0, kept))
        degree = totals(up.astype(np.float64), senders)
        if self.weights == "push-sum":
            kept = 1 / (1 + degree)
            return Links(senders, receivers, np.ascontiguousarray(up * kept[:, senders]), kept)
        if self.weights == "metropolis":
            weights = up / (1 + np.maximum(degree[:, senders], degree[:, receivers[0]]))
        else:
            weights = np.where(up, self.step or 1 / (self.max_degree + 1), 0.0)
        kept = 1 - totals(weights, senders)
        return Links(senders, receivers, np.ascontiguousarray(weights), kept)


def cycle_random(agents: int, faults: Faults | None = None) -> Network:
    """Build the network of PR-CPOA's paper: a directed cycle, with one random link for each agent.

    With fewer than three agents there is nobody left for a random link to go to.
    """
    senders = np.arange(agents if agents > 1 else 0)
    cycle = np.column_stack([senders, (senders + 1) % agents])
    graph = Graph(tuple(str(agent + 1) for agent in range(agents)), (cycle,), directed=True)
    return Network(graph, random_link=agents > 2, faults=faults or Faults())
