"""Where an adversary stands, and which links it taps."""

from collections.abc import Callable
from dataclasses import dataclass

from ...defenses.public import Public
from ...metrics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Vantage:
    """Where the adversary stands in one batch.

    `heard`, (trials, rounds), is what `Observation.hear` drew. `members` holds the indices of the
    curious agents, and `member_secrets` is (trials, members, components).
    """

    public: Public
    targets: Ints
    heard: Bools
    members: Ints | None = None
    member_secrets: Floats | None = None
    with_messages: bool = False
    with_overheard: bool = False


@dataclass(frozen=True, eq=False)
class Hops:
    """Messages on their way, as arrays that broadcast against each other. Rounds count from 0."""

    trial: Ints
    round: Ints
    sender: Ints
    receiver: Ints


# Which of some hops are overheard from outside.
Taps = Callable[[Hops, Vantage], Bools | bool]
