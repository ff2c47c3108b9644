"""The record of a batch of trials, from which an observation selects what its observer sees."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..metrics.arrays import Bools, Floats, Ints, ParallelArrays
from .transmissions import Travelled

# Twice the spacing of float64, which covers the few roundings in one round of mixing.
FLOAT_PRECISION = 2 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Packets(ParallelArrays):
    """The packets that went from one agent to another, with one entry in each array for each.

    The receiver added `weight` times the sender's message of round `sent` to its own state in round
    `arrived`. Rounds count from 0. The share that an agent keeps for itself is not a packet.
    """

    trial: Ints
    sender: Ints
    receiver: Ints
    weight: Floats
    sent: Ints
    arrived: Ints

    def __len__(self) -> int:
        return len(self.trial)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Concatenate several lists of packets."""
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Exchange:
    """Random numbers that agents hand to their out-neighbours in private, in one round.

    The receiver adds them to its state and the sender subtracts them, so the sum of the states does
    not change. `senders` is (links,), `receivers` is (trials, links), and `amounts` is (trials,
    links, components).
    """

    senders: Ints
    receivers: Ints
    amounts: Floats

    def net(self, agents: int, among: Bools | None = None) -> Floats:
        """Return what each agent gains, (trials, agents, components), on the links in `among`."""
        amounts = self.amounts if among is None else self.amounts * among[..., None]
        gained = np.zeros((len(amounts), agents, amounts.shape[-1]))
        trial = np.arange(len(amounts))[:, None]
        np.add.at(gained, (trial, self.receivers), amounts)
        np.subtract.at(gained, (trial, self.senders), amounts)
        return gained


@dataclass(frozen=True, eq=False)
class Traffic:
    """All agents' messages in push-sum, and the packets that carried them.

    `messages` is (trials, rounds, agents, components), and `lengths` is (trials, rounds, agents).
    """

    messages: Floats
    lengths: Ints
    packets: Packets
    exchanges: tuple[Exchange, ...] = ()


@dataclass(frozen=True, eq=False)
class Transcript:
    """What passed through the network in a batch of trials, whoever heard it.

    `targets`, (trials,), is the agent under attack. `sent` is its message. `received` is the
    weighted sum of all that reached it in the same round, with its own share. Both are (trials,
    rounds, components), and are 0 after the end of a short vector. `lengths` is the length of its
    message, and `kept` is the weight that it put on itself. Both are (trials, rounds).

    `average`, (trials, components), is the value that the network converges to. `longest`,
    (trials,), is the length of the longest secret. All numbers have the relative error `precision`.
    `received` is a sum, whose error is larger than that if its terms cancel. `rounding`, if given,
    bounds this further absolute error.

    Push-sum has the other agents' messages in `traffic`, if they were asked for. A defense with its
    own loop, or a log of one, has all messages in `travelled` instead. Its `sent`, `received` and
    `kept` are NaN unless every agent broadcasts a state and mixes that same state in each round,
    and its `average` is NaN unless it is exact.
    """

    targets: Ints
    sent: Floats
    received: Floats
    lengths: Ints
    kept: Floats
    average: Floats
    longest: Ints
    precision: float = FLOAT_PRECISION
    rounding: Floats | None = None
    traffic: Traffic | None = None
    travelled: Travelled | None = None
