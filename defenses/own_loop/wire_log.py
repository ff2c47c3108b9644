"""The record of one Wire: its links, and all that was sent, kept or drawn."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...metrics.arrays import Floats, Ints
from .. import limits
from ..network import Links
from ..transmissions import Transmission
from .draws import Owned, by_trial

DRAW = "draw"
NEVER_ENDS = "Its loop must end: give it a fixed number of rounds, such as a key `rounds`"


class Mix(NamedTuple):
    """A broadcast, and W times it. Both are (trials, agents, width)."""

    sent: Floats
    mixed: Floats


class WireLog:
    """Records what is put on one Wire, round by round.

    If the code is not `batched`, there is one trial, and the code's arrays have no axis of trials.
    """

    def __init__(self, agents: int, schedule: Iterator[Links], trials: int, batched: bool) -> None:
        self.agents, self.trials, self.batched = agents, trials, batched
        self.links = [next(schedule)]
        self.transmissions: list[Transmission] = []
        # By round, the first array that was both broadcast and passed to `wire.mix`.
        self.mixes: dict[int, Mix] = {}
        self._schedule, self._numbers = schedule, 0
        self._turns: Counter[str] = Counter()
        # By round, a channel on which messages were sent more than once.
        self._reused: dict[int, str] = {}
        self._has_trusted_party = False

    @property
    def round(self) -> int:
        """The current round, counted from 0."""
        return len(self.links) - 1

    def next_round(self) -> None:
        """Move on to the next round's links."""
        if self.round >= limits.ROUNDS:
            raise ValueError(f"`run` goes on for more than {limits.ROUNDS:,} rounds. {NEVER_ENDS}")
        self.links.append(next(self._schedule))
        self._turns.clear()

    def channel_for(self, channel: str) -> str:
        """Name this use of a channel. Its later uses in one round get "x#2", "x#3" and so on."""
        self._turns[channel] += 1
        turn = self._turns[channel]
        return f"{channel}#{turn}" if turn > 1 else str(channel)

    def record(
        self, channel: str, values: Floats, senders: Ints, receivers: Ints, private: bool = False
    ) -> Transmission:
        """Record the messages of one channel in the current round, and return them."""
        self._numbers += values[0].size
        if self._numbers > limits.TRIAL_NUMBERS:
            raise ValueError(
                f"one trial sends more than {limits.TRIAL_NUMBERS:,} numbers. {NEVER_ENDS}"
            )
        name = self.channel_for(channel)
        one = Transmission(self.round, name, values, senders, receivers, private)
        self.transmissions.append(one)
        if name != str(channel) and _travels(one):
            self._reused[self.round] = channel
        return one

    def keep(self, channel: str, values: Floats, owners: Ints) -> None:
        """Record values that only their `owners` know, as private messages to themselves."""
        self.record(channel, values, owners[None], owners[None], private=True)

    def hand_over(self, channel: str, values: Floats, owners: Ints) -> None:
        """Record values that a trusted party gives to their `owners`."""
        self._has_trusted_party = True
        self.keep(channel, values, owners)

    def record_draw(self, drawn: Any, traced: list[Owned] | None) -> bool:
        """Record a draw as private to the agents who made it, and say whether they were found.

        `traced` has the owners that a trace found for this call. If it is None, the owners are
        guessed from the draw's shape.
        """
        if traced is None:
            if (owners := self._owners_by_shape(drawn)) is None:
                return False
            self.keep(
                DRAW, np.array(drawn, np.float64).reshape(self.trials, len(owners), -1), owners
            )
            return True
        for shape, owners in traced:
            if (numbers := by_trial(np.array(drawn), shape, self.trials)) is not None:
                if (used := owners >= 0).any():
                    self.keep(
                        DRAW, numbers.reshape(self.trials, len(owners), -1)[:, used], owners[used]
                    )
                return True
        return False

    def _owners_by_shape(self, drawn: Any) -> Ints | None:
        if not isinstance(drawn, np.ndarray) or drawn.dtype.kind not in "fiub" or not drawn.size:
            return None
        fitting = [
            owners
            for owners in (np.arange(self.agents), self.links[-1].senders)
            if self.has_rows(drawn, len(owners))
        ]
        # If there are as many links as agents, a row may belong to an agent or to a link's sender.
        # The owners are then known only if those are the same.
        return fitting[0] if fitting and np.array_equal(fitting[0], fitting[-1]) else None

    def leading_shape(self, rows: int) -> tuple[int, ...]:
        """Return the first axes of the code's arrays, for this many agents or links."""
        return (self.trials, rows) if self.batched else (rows,)

    def has_rows(self, values: Floats, rows: int) -> bool:
        """Whether the array has a row for each of this many agents or links, in each trial."""
        leading = self.leading_shape(rows)
        return values.shape[: len(leading)] == leading

    def axes(self, rows: str) -> str:
        """Name the axes that the code's arrays must have, for an error message."""
        return f"(trials, {rows}, width)" if self.batched else f"({rows}, width)"

    def check_finished(self) -> None:
        """Raise ValueError if the loop sent nothing, or seems never to have ended a round."""
        last_sent = next(filter(_travels, reversed(self.transmissions)), None)
        if last_sent is None and self._has_trusted_party:
            return
        if last_sent is None:
            raise ValueError(
                "`run` sends nothing, so there is nothing to attack. Mixing is not sending: pass "
                "what agents tell each other to `wire.broadcast` or `wire.send`"
            )
        # A loop that never ends its rounds piles them all into the last one.
        if list(self._reused) == [last_sent.round]:
            raise ValueError(
                f'`run` sends on the channel "{self._reused[last_sent.round]}" again without '
                "calling `wire.next_round()`, so its steps would count as one round. Call that "
                "after each step, or give each message of a round a `channel` of its own"
            )


def is_draw(one: Transmission) -> bool:
    """Whether the transmission is on the channel that holds the agents' own random draws."""
    return one.channel.partition("#")[0] == DRAW


def _travels(one: Transmission) -> bool:
    return not np.array_equal(one.senders, one.receivers)
