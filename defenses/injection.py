"""The numbers that agents add to their states in push-sum."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..metrics.arrays import Bools, Floats
from .network import Links
from .transcript import Exchange

# The channel of the injections, where they are traced or probed as if they were messages.
INJECTED = "injected"


@dataclass(frozen=True, eq=False)
class Injection:
    """What the agents add to their states in a round of push-sum.

    `amounts`, (trials, agents, components), is added at the entries that are true in `where`. A
    plain array may stand for an Injection, and `where` is then true at its nonzero entries. An
    agent's message ends at the last component that the agent has injected or received so far, so
    its length tells an eavesdropper something. `where` may have a leading axis of rounds. Each of
    those rounds then adds the entries of `amounts` that its own part of `where` selects, which is
    faster than one Injection for each round.

    With `exchange`, each agent also hands private numbers to its out-neighbours of this round, and
    subtracts them from its own state. `exchange` is a function that draws those numbers, given
    their shape.
    """

    amounts: Floats
    where: Bools | None = None
    exchange: Callable[[tuple[int, ...]], Floats] | None = None

    @property
    def spread(self) -> bool:
        """Whether `where` has a leading axis of rounds."""
        return self.where is not None and np.ndim(self.where) == 4

    def round_by_round(self) -> "list[Injection]":
        """Split an injection that is spread over several rounds into one for each round."""
        assert self.where is not None and self.spread
        return [replace(self, where=marks) for marks in self.where]

    def as_arrays(
        self, shape: tuple[int, ...], now: int, rounds: tuple[int, ...] = ()
    ) -> tuple[Floats, Bools]:
        """Return `amounts` and `where` as arrays, or raise ValueError unless they have `shape`.

        `now` is the round, counted from 0. `rounds` is the shape of any leading axis of `where`.
        """
        amounts = np.ascontiguousarray(self.amounts, np.float64)
        where = np.ascontiguousarray(amounts != 0 if self.where is None else self.where, np.bool_)
        for found in (amounts.shape, where.shape[len(rounds) :]):
            if found != shape:
                raise ValueError(
                    f"the injection of round {now + 1} has shape {found}, "
                    f"but (trials, agents, components) is {shape}"
                )
        return amounts, where

    def added(self, shape: tuple[int, ...], now: int) -> Floats:
        """Return what goes into the states, which is 0 at the entries that `where` leaves out."""
        amounts, where = self.as_arrays(shape, now)
        return amounts if self.where is None else np.where(where, amounts, 0)

    def exchange_on(self, links: Links, shape: tuple[int, ...]) -> Exchange | None:
        """Draw the private numbers for these links, if the injection has any."""
        if self.exchange is None:
            return None
        trials, _, width = shape
        receivers = np.broadcast_to(links.receivers, (trials, len(links.senders)))
        return Exchange(links.senders, receivers, self.exchange((*receivers.shape, width)))


Injections = Iterator[Injection | Floats]


def as_injection(given: Injection | Floats) -> Injection:
    """Wrap a plain array as an Injection."""
    return given if isinstance(given, Injection) else Injection(given)


def one_for_each_round(injections: Iterable[Injection | Floats]) -> Iterator[Injection]:
    """Yield one Injection for each round, by splitting those that are spread over several."""
    for injection in map(as_injection, injections):
        yield from injection.round_by_round() if injection.spread else [injection]
