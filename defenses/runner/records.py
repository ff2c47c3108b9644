"""What a runner is given, and what it reports."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from ..network import Network
from ..own_loop.draws import DrawOwners
from ..secrets.laws import Secrets

# The channel for what agents add to their states, as opposed to the whole of a message.
ADDED = "(added)"
# Even after the most rounds allowed, rounding errors stay below this share of the largest message.
MOST_ROUNDING = 1e-10
# The curve of error against rounds has a point at rounds 1 to 20, and then about every 10%.
CURVE_ROUNDS = frozenset(math.ceil(1.1**power) for power in range(150)) | frozenset(range(1, 21))


class RunInputs(NamedTuple):
    """All that a defense needs in order to run one batch of trials.

    `generators` returns one generator for the defense's noise and one for the links. An
    operation that runs the same trials twice needs each call to start from the same seeds.
    """

    secrets: Secrets
    network: Network
    generators: Callable[[], Sequence[np.random.Generator]]


@dataclass(frozen=True)
class Outline:
    """What a short run shows of a defense. The sizes of batches and Views are planned from it."""

    #: How many rounds are overheard, unless the observation says otherwise.
    rounds: int
    #: How many numbers one trial puts on a `Wire`. Push-sum uses none.
    numbers: int = 0
    #: Each agent sends one state and mixes that, so what it adds can be worked out.
    has_residuals: bool = True
    #: Some random draws belong to no agent in particular.
    unowned_draws: bool = False
    #: The defense evaluates the derivatives of the agents' objectives.
    uses_gradients: bool = False
    #: A draw's shape suggests the wrong agents as its owners, so a coalition is given no draws.
    mistaken_owners: bool = False
    #: Which agent owns each draw, if a trace says so. Otherwise the draws' shapes are the guide.
    owners: DrawOwners | None = None
    #: The draws' shapes suggest other owners than the trace gives.
    misleading_shapes: bool = False
    #: It is exact, but ends at something other than the average. Adversaries are told that result.
    tells_result: bool = False
    #: A trusted party tells something to everyone, through `wire.reveal`.
    reveals: bool = False

    @property
    def draws_to_record(self) -> bool | DrawOwners:
        """The value of `record_draws` that gives a coalition its members' own draws."""
        return not self.mistaken_owners if self.owners is None else self.owners


class TraceScope(NamedTuple):
    """The part of a protocol that a trace covers."""

    network: Network
    #: The rounds that are heard. With 0, the code runs until it ends by itself.
    rounds: int
    #: Whether the messages are traced, and not just the injections behind them.
    mixed: bool
    #: Whether the value that an inexact protocol ends at is traced too.
    with_limit: bool


class Convergence(NamedTuple):
    """How near the agents came to the right answer, and at what cost. Arrays are (trials,)."""

    #: The largest error of any agent in any component, at the end.
    error: Floats
    #: Whether every agent came within the precision that was asked for.
    reached: Bools
    #: The mean number of rounds that this took, and of numbers sent in them.
    rounds: float
    numbers_sent: float
    #: How many rounds were run, and in how many of them the protocol did more than mix.
    rounds_run: int
    masking_rounds: int
    #: Whether the error is larger than rounding can explain.
    beyond_rounding: bool


class Errors(NamedTuple):
    """The errors of the agents' answers in one batch. Arrays are (trials,)."""

    #: The mean squared error over agents and components, at the end.
    squared: Floats
    #: The largest absolute error at the end.
    largest: Floats
    #: The mean squared error after some numbers of rounds.
    by_round: dict[int, Floats]
    #: The rounds run and the numbers sent until the end, or None if the end was not reached.
    rounds: int | None
    numbers_sent: float | None
    #: Whether rounding explains all of the error.
    only_rounding: bool
    #: How many numbers one trial handles. It measures the cost without a clock.
    work: int


class NoisyNumbers(NamedTuple):
    """The numbers of one channel in one round, as the checks on noise examine them.

    `values` is (trials, messages, width), and `senders` is (messages,). `values` may be a small
    difference, such as a message minus the previous state. `sizes` then has the whole message,
    whose magnitude sets the rounding error.
    """

    channel: str
    round: int
    senders: Ints
    values: Floats
    sizes: Floats
