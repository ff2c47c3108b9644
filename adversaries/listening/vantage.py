"""The arguments of `Observation.taps`: the adversary's situation, and the messages in question."""

from collections.abc import Callable
from dataclasses import dataclass

from ...defenses.public import Public
from ...metrics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Vantage:
    """Whom the adversary attacks in a batch of trials, when it listens, and who helps it.

    `targets`, (trials,), is the agent under attack. `heard`, (trials, rounds), marks the rounds in
    which the adversary listens, as drawn by `Observation.hear`. `members` holds the indices of the
    curious agents, and `member_secrets` is (trials, members, components). `with_messages` and
    `with_overheard` say whether the View must have the fields `messages` and `overheard`.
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
    """The trial, round, sender and receiver of each message, for `Observation.taps`.

    The four arrays broadcast against each other. Rounds and agents count from 0.
    """

    trial: Ints
    round: Ints
    sender: Ints
    receiver: Ints


# A function like `Observation.taps`, which says which messages pass a tapped link.
Taps = Callable[[Hops, Vantage], Bools | bool]
