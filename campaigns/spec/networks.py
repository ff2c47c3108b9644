"""The keys of [network], with one pydantic model for each kind of network."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from ...defenses import limits
from ...defenses.base import Scale
from ...defenses.network import Faults, WeightRule
from ..naming import Name
from ..readers.options import GraphOptions
from .section import CampaignSection, Probability, Seed

DEFAULT_AGENTS = 20


class NetworkSection(CampaignSection):
    """The keys that every kind of network has: its weights and its faults."""

    weights: WeightRule = "push-sum"
    """The weight rule; metropolis and max-degree need an undirected graph, and file a file."""
    step: float | None = Field(default=None, gt=0, lt=1)
    """With max-degree weights, h in I - h Laplacian; 1 / (d_max + 1) if left out."""
    window: int = Field(default=1, ge=1, le=1000)
    """B: each link is up in one round out of every B."""
    link_failure: float = Field(default=0.0, ge=0, lt=1)
    """The probability that a link is down in a round, with its sender's knowledge."""
    packet_loss: float = Field(default=0.0, ge=0, lt=1)
    """The probability that a packet is lost in silence; senders then send running sums."""
    max_delay: int = Field(default=0, ge=0, le=1000)
    """Each packet is late by 0 to this many rounds, uniformly."""
    wake_probability: float = Field(default=1.0, gt=0, le=1)
    """The probability that an agent wakes and sends in a round."""

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.step is not None and self.weights != "max-degree":
            raise ValueError('step counts only with weights = "max-degree"')
        if self.weights == "file" and "path" not in type(self).model_fields:
            raise ValueError('weights = "file" needs a path, to the file that holds them')
        return self

    def faults(self) -> Faults:
        """Return the keys on unreliable links and sleeping agents as one record."""
        return Faults(
            self.window, self.link_failure, self.packet_loss, self.max_delay, self.wake_probability
        )


class Generated(NetworkSection):
    """A network that leaklab builds, as opposed to one that is read from a file."""

    agents: int | None = Field(default=None, ge=1, le=limits.AGENTS)
    """How many agents: 20, or as many as the table of secrets has."""


class CycleRandom(Generated):
    """The paper's network: a directed cycle, and one more random out-link each per round."""

    name: ClassVar[str] = "cycle-random"


class Ring(Generated):
    """A cycle."""

    name: ClassVar[str] = "ring"

    directed: bool = False
    """Links go one way round."""


class Grid(Generated):
    """A rectangular lattice."""

    name: ClassVar[str] = "grid"

    columns: int | None = Field(default=None, ge=1)
    """The width; about square if left out."""


class Complete(Generated):
    """Everyone is linked to everyone."""

    name: ClassVar[str] = "complete"


class RandomFamily(Generated):
    """A random graph that stays the same in all rounds and trials."""

    graph_seed: Seed = 0
    """Picks the graph, which is drawn once and then serves all trials."""


class ErdosRenyi(RandomFamily):
    """Each edge is there with the same probability."""

    name: ClassVar[str] = "erdos-renyi"

    edge_probability: Probability | None = None
    """If left out, enough to connect the graph."""


class Geometric(RandomFamily):
    """Points in the unit square, linked when close."""

    name: ClassVar[str] = "geometric"

    radius: Scale | None = None
    """If left out, enough to connect the graph."""


class SmallWorld(RandomFamily):
    """A ring lattice with some edges rewired (Watts and Strogatz)."""

    name: ClassVar[str] = "small-world"

    neighbours: int = Field(default=4, ge=2)
    """Each agent's degree before rewiring."""
    rewiring: Probability = 0.1
    """The probability that an edge is rewired."""


class GraphFromFile(GraphOptions, NetworkSection):
    """A graph from a file."""

    name: ClassVar[str] = "file"

    path: Name
    """A matrix or an edge list, as a table or an array; GraphML, GEXF, GML, Pajek or JSON."""
    directed: bool | None = None
    """How to read a file that does not state its direction; undirected if left out."""
    largest_component: bool = False
    """Keep only the largest strongly connected component."""


# The first kind is the default.
NETWORKS = (CycleRandom, Ring, Grid, Complete, ErdosRenyi, Geometric, SmallWorld, GraphFromFile)
