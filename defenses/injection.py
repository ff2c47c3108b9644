"""What the agents add to their states in one round."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..metrics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Injection:
    """`amounts`, (trials, agents, components), go in at the places marked in `where`.

    An agent's message grows to its last marked place. A plain array may stand for an Injection: it
    marks its nonzero places. Reusing one `amounts` under different marks is the fast way to spread
    a vector over several rounds.

    With `exchange`, each agent also hands private numbers to its out-neighbours of this round, and
    subtracts them from its own state. It is called with the shape of the numbers to draw.
    """

    amounts: Floats
    where: Bools | None = None
    exchange: Callable[[tuple[int, ...]], Floats] | None = None


Injections = Iterator[Injection | Floats]
