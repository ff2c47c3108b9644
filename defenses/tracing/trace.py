"""The records that make up a trace: its graph, and what each path through the code sends.

A *node* is one number in the computation graph, and not an agent. A *leaf* is a node that is an
input: a component of a secret, a draw, or a random weight or receiver of a link.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...metrics.arrays import Bools, Ints
from .graph import ComputationGraph, SourceLine

# These stand in place of a condition's node, for a message that is always or never sent.
ALWAYS, NEVER = -1, -2
# Channels that only a trace has. They hold the private numbers of an `Exchange`, the mask `where`
# of an `Injection`, and the answers that the agents end with.
EXCHANGED, MARKS, ANSWERS = "exchanged", "(marks)", "(answers)"


class Act(Enum):
    """What the code does with an array: one of the wire's methods, or returning it."""

    BROADCAST = auto()
    SEND = auto()
    KEEP = auto()
    DEAL = auto()
    REVEAL = auto()
    ANSWER = auto()
    # The value that the agents converge to. Every observer is told it, even one who stops early.
    RESULT = auto()


@dataclass(frozen=True, eq=False)
class Sent:
    """The messages of one channel in one round, with a node in place of each value.

    `nodes` is (messages, width), and the other arrays are (messages,). A receiver that is drawn at
    random is UNKNOWN. `conditions` has, for each message, ALWAYS, NEVER, or the node that says
    whether it is sent.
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

    `leaves` are the independent random numbers behind it, and `results` are what the code got.
    `numbers` are what the agent who drew it can know. They are the leaves, except that for
    correlated noise the agent sees only a mixture of those. `turn` is this call's position among
    the calls to the defense's `rng`, and is None for any other generator.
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
    """One round's links in a trace.

    A receiver that is drawn at random is UNKNOWN. A link is `usable` unless it is certain to be
    down. `leaves` has the nodes of any random receivers, weights and diagonal entries, in that
    order.
    """

    senders: Ints
    receivers: Ints
    usable: Bools
    leaves: Ints


@dataclass(frozen=True, eq=False)
class Path:
    """One way through the code's branches.

    `forks` lists the `if` statements that depend on a node, each as that node and the outcome.
    """

    sent: tuple[Sent, ...]
    calls: tuple[Call, ...]
    forks: tuple[tuple[int, bool], ...]
    rounds: int


@dataclass(frozen=True, eq=False)
class Trace:
    """All that a defense's code computes and sends in one trial, on every path through it.

    All paths share one `graph`, in which component k of agent i's secret is the node i * `width` +
    k. `wirings` has each round's links.

    If the trace is not `mixed`, it has the injections in place of the messages of push-sum. The
    messages can be computed from the injections and the links, so an observer who is given all
    injections and links knows at least as much as one who hears the messages.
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
        """Return the nodes of these agents' secrets: (agents, width)."""
        return np.array(agents, np.int64)[:, None] * self.width + np.arange(self.width)

    @cached_property
    def calls(self) -> list[Call]:
        """Every call to a generator, listed once even if several paths make it."""
        every = (call for path in self.paths for call in path.calls if call.leaves.size)
        return list({int(call.leaves.flat[0]): call for call in every}.values())

    @property
    def has_random_links(self) -> bool:
        """Whether any receiver or weight is a leaf of the graph."""
        return any(len(wiring.leaves) for wiring in self.wirings)
