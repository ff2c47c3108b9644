"""The messages of a linear protocol, as a matrix times the secrets and the random draws."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..transcript import Packets
from ..transmissions import Layout
from .frozen import Frozen


class NoMap(Exception):
    """Raised if no linear map of the code can be found. Its message says why, in a sentence."""


@dataclass(frozen=True, eq=False)
class LinearScheme(Frozen):
    """Says that an agent with the secret s injects `secret` * s + `noise` @ z, round by round.

    `secret` is (rounds,) and `noise` is (rounds, draws). The draws z are the agent's own, and are
    independent with variance 1. In round `exchange_round`, counted from 0, every link also carries
    a private number of deviation `exchange_std`. `gaussian` says that all of this noise is normal.
    """

    secret: Floats
    noise: Floats
    gaussian: bool
    exchange_std: float = 0.0
    exchange_round: int = 0


@dataclass(frozen=True, eq=False)
class Block(Frozen):
    """One diagonal block of a linear map: numbers = `offsets` + `matrix` @ (secrets, draws).

    The numbers are the entries of the messages. A block covers one component of the secrets, or all
    components if the protocol couples them. Its `span` is how many it covers. Components that have
    the same matrix share one Block, and are called its copies. `components`, (copies, span), lists
    them.

    The columns of `matrix` are the secrets, agent by agent, and then the draws, which are
    independent with mean 0 and variance 1. `places`, (copies, numbers), has each row's index among
    the entries of all messages. `offsets` has the same shape. `inputs` has the indices of the first
    copy's columns among all of the code's secrets and draws.
    """

    components: Ints
    places: Ints
    offsets: Floats
    matrix: Floats
    inputs: Ints

    @property
    def span(self) -> int:
        """How many components of each agent's secret the block covers."""
        return int(self.components.shape[1])


def alike(one: Block, other: Block) -> bool:
    """Whether two blocks have the same matrix, to within rounding."""
    same_shape = one.matrix.shape == other.matrix.shape
    return same_shape and np.allclose(one.matrix, other.matrix, rtol=1e-13, atol=0)


def add_block(blocks: list[Block], new: Block) -> None:
    """Append a block to the list, or merge it into the last one if their matrices are the same."""
    if blocks and alike(last := blocks[-1], new):
        parts = ("components", "places", "offsets")
        joined = {name: np.vstack([getattr(last, name), getattr(new, name)]) for name in parts}
        blocks[-1] = replace(last, **joined)
    else:
        blocks.append(new)


@dataclass(frozen=True, eq=False)
class LinearMap(Frozen):
    """All the numbers that a protocol sends, as blocks of a linear map.

    `layout` gives the shape of the messages of each round and channel, and `laws` names the laws of
    the draws. If `whole` is False, different blocks may share noise, which the map does not show. A
    map that is not `trusted` may serve an attack, but no proof.
    """

    layout: Layout
    blocks: tuple[Block, ...]
    laws: frozenset[str]
    whole: bool = True
    trusted: bool = True

    @property
    def gives_ceilings(self) -> bool:
        """Whether each component's posterior is normal, and independent of the others'."""
        separate = all(block.span == 1 for block in self.blocks)
        return self.trusted and self.whole and separate and self.laws <= {"normal"}


@dataclass(frozen=True, eq=False)
class InjectionMap(Frozen):
    """The linear map from the secrets and the draws to what agents add to push-sum.

    Usually every agent follows `scheme` with draws of its own. If not, `general` is the map to all
    agents' injections, (rounds, agents, components), and `scheme` describes only the private
    exchanges. `gives_ceilings` says that the code was checked to follow this map, with normal noise
    that is independent between components. Least squares is then provably the best attack.
    """

    scheme: LinearScheme
    general: LinearMap | None = None
    gives_ceilings: bool = False
    # Whether some draw goes into the injections of several agents, so that any of them may know it.
    shared_draws: bool = False


class WireMap(Protocol):
    """The linear map of what a defense's own loop puts on the wire. It is found on first use."""

    def typical(self) -> LinearMap:
        """Return the map, or on a random network that of one sample trial. Raises NoMap."""

    def on_links(self, links: Packets, trials: range) -> list[tuple[Floats, Floats]]:
        """Return each block's matrices and offsets, for the links that these trials used."""
