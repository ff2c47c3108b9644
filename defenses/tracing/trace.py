"""A defense's trace: its graph, and on each path through its code what was drawn and sent."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...metrics.arrays import Bools, Ints
from .graph import ComputationGraph, SourceLine

# In place of a node that says whether a message is sent.
ALWAYS, NEVER = -1, -2
# Channels that only a trace has: the private numbers of push-sum, the places that an injection
# marks, and the agents' answers.
EXCHANGED, MARKS, ANSWERS = "exchanged", "(marks)", "(answers)"


class Act(Enum):
    """What is done with some numbers."""

    BROADCAST = auto()
    SEND = auto()
    KEEP = auto()
    DEAL = auto()
    REVEAL = auto()
    ANSWER = auto()
    # The value that the network ends at, which everyone is told however long it listens.
    RESULT = auto()


@dataclass(frozen=True, eq=False)
class Sent:
    """A Transmission in nodes: `nodes` is (messages, width), and the other arrays are (messages,).

    A receiver that is drawn at random is UNKNOWN. `conditions` has for each message ALWAYS, NEVER,
    or the node that says whether it is sent.
    """

    act: Act
    round: int
    channel: str
    nodes: Ints
    senders: Ints
    receivers: Ints
    private: bool
    conditions: Ints
    line: SourceLine


@dataclass(frozen=True, eq=False)
class Call:
    """One call to a random generator. Its arrays hold nodes.

    `numbers` are what an agent can know of it. They are its `leaves`, unless it draws correlated
    noise from leaves that nobody sees. `results` are what the code got. `turn` counts the calls to
    `rng`, and is None for another generator.
    """

    method: str
    law: str
    turn: int | None
    round: int
    line: SourceLine
    leaves: Ints
    numbers: Ints
    results: Ints


class TracedLinks(NamedTuple):
    """One round's links. A random receiver is UNKNOWN, and `usable` links are not surely down.

    `leaves` has the nodes of whatever is random: receivers, weights and own weights, in that order.
    """

    senders: Ints
    receivers: Ints
    usable: Bools
    leaves: Ints


@dataclass(frozen=True, eq=False)
class Path:
    """One way through the code. `forks` has the node of each `if` on it, and its answer."""

    sent: tuple[Sent, ...]
    calls: tuple[Call, ...]
    forks: tuple[tuple[int, bool], ...]
    rounds: int


@dataclass(frozen=True, eq=False)
class Trace:
    """Secret k of agent i is the node i * `width` + k. All paths share one graph.

    Unless it is `mixed`, injections stand in for the messages of push-sum. The messages follow from
    them and the links, so whoever is taken to hear them all knows no less.
    """

    graph: ComputationGraph
    agents: int
    width: int
    paths: tuple[Path, ...]
    wirings: tuple[TracedLinks, ...]
    mixed: bool
    links_fail: bool
    has_single_precision: bool

    def secrets_of(self, agents: Ints | tuple[int, ...] | list[int]) -> Ints:
        """Their nodes, (agents, width)."""
        return np.array(agents, np.int64)[:, None] * self.width + np.arange(self.width)

    @cached_property
    def calls(self) -> list[Call]:
        """Each call once, though several paths make it."""
        every = (call for path in self.paths for call in path.calls if call.leaves.size)
        return list({int(call.leaves.flat[0]): call for call in every}.values())

    @property
    def has_random_links(self) -> bool:
        return any(len(wiring.leaves) for wiring in self.wirings)
