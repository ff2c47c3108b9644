"""The View, which holds all that an adversary gets to see."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..defenses.public import Public
from ..defenses.transcript import Packets
from ..metrics.arrays import Bools, Floats, Ints
from .overheard import Overheard

_Array = TypeVar("_Array", bound=NDArray[Any])


def _read_only(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


class _ReadOnly:
    """Makes a record's arrays read-only, since all attacks share one View."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            parts = (
                [getattr(value, f.name) for f in fields(value)] if type(value) is Packets else []
            )
            for part in (value, *parts):
                if isinstance(part, np.ndarray):
                    _read_only(part)


@dataclass(frozen=True, eq=False)
class Messages(_ReadOnly):
    """Each agent's message in each round, where it was overheard.

    `values` is (trials, rounds, agents, components). It is NaN where a message was not overheard,
    and 0 after the end of a short one. `lengths` and `weights` are (trials, rounds, agents). A
    length is -1 where the message was not overheard. A weight is the one that the target put on
    that message in that round. It is 0 if there was no link, and NaN if the round was missed, if
    the weights are private, or if packets can be late.
    """

    values: Floats
    lengths: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Pooled(_ReadOnly):
    """What the members of a coalition know of themselves.

    `members` holds their indices and `secrets` is (trials, members, components). `exchanged`,
    (trials, agents, components), is what each agent received minus what it gave, in private
    exchanges of masks with a member. It is None for a defense that has no such exchanges.
    """

    members: Ints
    secrets: Floats
    exchanged: Floats | None


@dataclass(frozen=True, eq=False)
class View(_ReadOnly):
    """What was overheard in a batch of trials. Index 0 on an axis of rounds is round 1.

    `targets`, (trials,), is the index of the agent under attack. `sent` is that agent's message.
    `received` is the weighted sum of all that reached it in the same round, including the share
    that it kept of its own message. Both are (trials, rounds, components). They are NaN where they
    are not known, and 0 after the end of a short vector.

    `lengths` is the length of the target's message, or -1 if that is not known. `kept` is the
    weight that it put on itself. Both are (trials, rounds). `average`, (trials, components), is the
    value that the network converges to. `longest`, (trials,), is the length of the longest secret.
    """

    public: Public
    targets: Ints
    sent: Floats
    received: Floats
    lengths: Ints
    kept: Floats
    average: Floats
    longest: Ints
    #: The relative precision of every number.
    precision: float
    #: A further bound on the rounding error of `received`, where one is known.
    rounding: Floats | None = None
    #: Where lost packets are made up for by running sums: the sum of the target's injections up to
    #: each round, or NaN if that is unknown.
    totals: Floats | None = None
    #: Given to an adversary that sets `reads_messages`.
    messages: Messages | None = None
    #: Given where the adversary is a coalition.
    pooled: Pooled | None = None
    #: Every link of every round, without contents. Given to an adversary that sets `knows_links`.
    links: Packets | None = None
    #: All of the above as plain numbers. Given to an adversary that sets `reads_overheard`.
    overheard: Overheard | None = None
    #: The target's row of W in each round, (trials, rounds, agents), or NaN unless the target and
    #: all who sent to it were heard. It is given with `overheard`, if the defense has its own loop
    #: and the secrets are objectives.
    mixing: Floats | None = None

    @property
    def trials(self) -> int:
        """The number of trials in this batch."""
        return len(self.sent)

    @property
    def width(self) -> int:
        """The number of components in an estimate of the secret."""
        return int(self.sent.shape[2])

    @cached_property
    def heard(self) -> Bools:
        """The rounds in which everything that reached the target is known: (trials, rounds)."""
        return _read_only(~np.isnan(self.received[..., 0]))

    @cached_property
    def known(self) -> Bools:
        """The rounds whose residual can be worked out: (trials, rounds)."""
        known: Bools = ~np.isnan(self.sent[..., 0])
        # Round 1 starts from a state of 0, so its residual needs no incoming message.
        known[:, 1:] &= self.heard[:, :-1]
        return _read_only(known)

    @cached_property
    def residuals(self) -> Floats:
        """What the target injected in each round, or NaN if unknown: (trials, rounds, components).

        A residual is the target's message minus what it received in the round before. One that lies
        within `tolerance` of 0 is set to exactly 0.
        """
        return _read_only(np.where(self.known[..., None], self.seen, np.nan))

    @cached_property
    def seen(self) -> Floats:
        """`residuals`, with 0 in place of NaN."""
        from .kernels import subtract

        seen = np.empty(self.sent.shape)
        subtract(self.sent, self.received, self.precision, seen)
        if self.rounding is not None:
            seen[np.abs(seen) <= self.tolerance] = 0
        return _read_only(seen)

    @cached_property
    def tolerance(self) -> Floats:
        """How far rounding may have moved each residual. It grows with the size of the messages."""
        tolerance = self.precision * np.abs(self.sent)
        tolerance[:, 1:] += self.precision * np.abs(self.received[:, :-1])
        if self.rounding is not None:
            tolerance[:, 1:] += self.rounding[:, :-1]
        return _read_only(tolerance)

    @cached_property
    def apparent_size(self) -> Ints:
        """The position of the last component with a nonzero residual, or 0: (trials,)."""
        from .kernels import last_touched

        sizes = np.zeros(self.trials, np.int64)
        last_touched(self.seen, sizes)
        return _read_only(sizes)
