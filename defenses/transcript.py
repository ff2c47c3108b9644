"""What passed through the network in a batch of trials, before anyone decides who heard it."""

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
    """Shares of a state that went from one agent to another, as flat arrays of one length.

    Rounds are counted from 0 here. The receiver added `weight` times the sender's message of round
    `sent` to its mix of round `arrived`. What an agent keeps for itself is not a packet.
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
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Exchange:
    """Private numbers: each sender handed `amounts`, (trials, links, components), to a receiver.

    The receiver adds them to its state and the sender subtracts them. `senders` is (links,) and
    `receivers` is (trials, links).
    """

    senders: Ints
    receivers: Ints
    amounts: Floats

    def net(self, agents: int, among: Bools | None = None) -> Floats:
        """What each agent gained, (trials, agents, components), over the links in `among`."""
        amounts = self.amounts if among is None else self.amounts * among[..., None]
        gained = np.zeros((len(amounts), agents, amounts.shape[-1]))
        trial = np.arange(len(amounts))[:, None]
        np.add.at(gained, (trial, self.receivers), amounts)
        np.subtract.at(gained, (trial, self.senders), amounts)
        return gained


@dataclass(frozen=True, eq=False)
class Traffic:
    """Every agent's messages, (trials, rounds, agents, components), and where they went."""

    messages: Floats
    lengths: Ints
    packets: Packets
    exchanges: tuple[Exchange, ...] = ()


@dataclass(frozen=True, eq=False)
class Transcript:
    """The messages from and to each trial's target. Null components are 0.

    `sent` is the target's message and `received` the weighted sum of all that reached it in the
    same round, its own share included; both are (trials, rounds, components). `lengths` and `kept`
    are (trials, rounds): the length of its message and the weight it put on itself. `average`,
    (trials, components), is where the network ends up, and `longest`, (trials,), the length of the
    longest secret. Numbers are good to the relative `precision`; where terms of `received` may have
    cancelled, `rounding` bounds its further absolute error. `traffic` is kept only on request.

    A defense with its own loop, or a log of one, has `travelled` and no `traffic`. Its `sent`,
    `received` and `kept` are NaN unless it has residuals, and its `average` unless it is exact.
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
