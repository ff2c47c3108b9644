"""What the agents add to their states."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..metrics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Injection:
    """`amounts`, (trials, agents, components), go in at the places marked in `where`.

    An agent's message grows to its last marked place. A plain array may stand for an Injection: it
    marks its nonzero places. A `where` with a leading axis of rounds spreads the same amounts over
    that many rounds, which is the fastest way to run them.

    With `exchange`, each agent also hands private numbers to its out-neighbours of this round, and
    subtracts them from its own state. It is called with the shape of the numbers to draw.
    """

    amounts: Floats
    where: Bools | None = None
    exchange: Callable[[tuple[int, ...]], Floats] | None = None

    @property
    def spread(self) -> bool:
        return self.where is not None and np.ndim(self.where) == 4

    def round_by_round(self) -> "list[Injection]":
        assert self.where is not None and self.spread
        return [replace(self, where=marks) for marks in self.where]


Injections = Iterator[Injection | Floats]
