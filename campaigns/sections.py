"""The keys of a campaign file, with one model for each kind of network, secret and observation."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..defenses import limits
from ..defenses.base import Scale
from ..defenses.network import Faults, WeightRule
from .readers.options import ReadOptions

Probability = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
DEFAULT_AGENTS = 20
DEFAULT_TRIALS = 100_000


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        # Most runs use few of these models, and building them all would slow every start.
        defer_build=True,
    )

    # The value of the key `kind` that selects this model.
    name: ClassVar[str]


class Overall(Section):
    """The keys above the first table."""

    name: ClassVar[str] = "campaign"

    trials: int | None = Field(default=None, ge=1, le=limits.TRIALS)
    """Trials for each cell: 100,000, or all that a recording holds."""
    seed: Seed = 1
    """The same seed gives the same results."""
    confidence: float = Field(default=0.99, gt=0, lt=1)
    """The probability that all of the campaign's intervals hold at once."""
    alpha: tuple[Scale, ...] = Field(
        default=(1e-6, 0.1, 0.5), min_length=1, max_length=limits.ALPHAS
    )
    """How close an estimate must come to count as a disclosure."""
    estimator: Literal["plain", "importance"] = "plain"
    """`importance` tilts the overhearing probability, for rare events."""
    precision: Scale = 1e-6
    """Rounds and numbers sent are counted until every agent is this close to the average."""

    @field_validator("alpha")
    @classmethod
    def _ascending(cls, alpha: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(alpha)))


class NetworkSection(Section):
    weights: WeightRule = "push-sum"
    """The weight rule; metropolis and max-degree need an undirected graph."""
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
        return self

    def faults(self) -> Faults:
        return Faults(
            self.window, self.link_failure, self.packet_loss, self.max_delay, self.wake_probability
        )


class Generated(NetworkSection):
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


class GraphFromFile(ReadOptions, NetworkSection):
    """A graph from a file."""

    name: ClassVar[str] = "file"

    path: str
    """GraphML, GML, Pajek, Matrix Market, an adjacency matrix or an edge list."""
    directed: bool | None = None
    """How to read a file that does not state its direction; undirected if left out."""
    largest_component: bool = False
    """Keep only the largest strongly connected component."""


class Uniform(Section):
    """Independent components, uniform on a wide range: the secrets that the theorem assumes."""

    name: ClassVar[str] = "uniform"

    sizes: tuple[Annotated[int, Field(ge=1, le=limits.COEFFICIENTS)], ...] = Field(
        default=(17,), min_length=1
    )
    """Each agent's vector length is drawn from these."""
    half_width: Scale = 1e5
    """Components lie within plus or minus this."""


class Objectives(Section):
    epsilon: Scale = 1e-10
    """The solution accuracy; each objective is interpolated to a third of it."""


class Paper(Objectives):
    """The paper's objectives, a / (1 + exp(-x)) + b log(1 + x^2) on [-1, 1], drawn afresh."""

    name: ClassVar[str] = "paper"


class SecretsFromFile(ReadOptions, Objectives):
    """A table of formulas, samples or coefficient vectors."""

    name: ClassVar[str] = "file"

    path: str
    """The table."""


class ObservationSection(Section):
    target: str = "random"
    """The agent under attack, by name; or a random one in each trial."""


class Intermittent(ObservationSection):
    """The paper's Assumption 4: all of the target's messages, and some rounds of its inflow."""

    name: ClassVar[str] = "intermittent"

    p: Probability = 0.8
    """The probability of hearing all of a round's incoming messages."""


class Coalition(ObservationSection):
    """Agents who pool their secrets and all that they hear."""

    name: ClassVar[str] = "coalition"

    members: tuple[str, ...] = Field(min_length=1)
    """Their names."""


class Recording(ReadOptions, Section):
    """Messages logged by another implementation. It stands in for [network] and [secrets]."""

    name: ClassVar[str] = "recording"

    messages: str
    """The log of messages."""
    secrets: str
    """The secrets behind them."""
    half_width: Scale | None = None
    """State that the secrets were drawn uniformly within plus or minus this."""
    interval: tuple[float, float] | None = None
    """State that the secrets are Chebyshev series on this interval, which adds `function`."""
    digits: int | None = Field(default=None, ge=1, le=17)
    """The significant digits of x that can be trusted. Detected if left out."""
    on_mismatch: Literal["refuse", "continue"] = "refuse"
    """If the log does not behave as the defense: refuse it, or go on with all rows out of scope."""

    @field_validator("interval")
    @classmethod
    def _ascending(cls, interval: tuple[float, float] | None) -> tuple[float, float] | None:
        if interval is not None and interval[0] >= interval[1]:
            raise ValueError("the lower end comes first, as in [-1, 1]")
        return interval


# The first kind of each table is its default.
NETWORKS = (CycleRandom, Ring, Grid, Complete, ErdosRenyi, Geometric, SmallWorld, GraphFromFile)
SECRETS = (Uniform, Paper, SecretsFromFile)
OBSERVATIONS = (Intermittent, Coalition)
# The keys that name a file.
PATH_KEYS = {"network": ("path",), "secrets": ("path",), "recording": ("messages", "secrets")}
