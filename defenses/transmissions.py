"""The general form of messages, into which any protocol's run and any log can be put."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..metrics.arrays import Bools, Floats, Ints

# These codes stand in place of an agent. The receiver EVERYONE means all out-neighbours. UNKNOWN
# means that the adversary cannot tell who is at that end.
EVERYONE, UNKNOWN = -1, -2
# The channel that tells everyone an exact defense's result, if that is not the average.
RESULT = "(result)"
# By round and channel, the shape of what is sent in one trial: (messages, width).
Layout = dict[tuple[int, str], tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Transmission:
    """The messages of one channel in one round, which counts from 0.

    `values` is (trials, messages, width), and NaN where there was no such message. `senders` and
    `receivers` are (trials, messages), or have one row that serves all trials. A broadcast goes to
    EVERYONE. A `private` message is known to its two ends alone, so what an agent keeps to itself
    is a private message to itself. What is revealed to all has UNKNOWN at both ends.
    """

    round: int
    channel: str
    values: Floats
    senders: Ints
    receivers: Ints
    private: bool = False

    @property
    def is_broadcast(self) -> bool:
        """Whether each sender's message goes out on all of its links."""
        return bool(self.receivers.size and self.receivers.flat[0] == EVERYONE)

    @property
    def is_revealed(self) -> bool:
        """Whether a trusted party told this to everyone, through `wire.reveal`."""
        return bool(self.senders.size and self.senders.flat[0] == UNKNOWN)


def layout_of(transmissions: Iterable[Transmission]) -> Layout:
    """Return the shape of each transmission, by its round and channel."""
    return {(one.round, one.channel): one.values.shape[1:] for one in transmissions}


@dataclass(frozen=True, eq=False)
class RoundLinks:
    """One round's links, and whether each is `up`.

    Each array is (trials, links), or has one row that serves all trials.
    """

    senders: Ints
    receivers: Ints
    up: Bools
    # W's entry for each link, and its diagonal. They are set where the weights are public.
    weights: Floats | None = None
    kept: Floats | None = None


@dataclass(frozen=True, eq=False)
class Travelled:
    """All transmissions of a batch of trials, in order, and the links of each round.

    A broadcast has one message for each agent, in order. No two transmissions share their round
    and channel.
    """

    transmissions: tuple[Transmission, ...]
    links: tuple[RoundLinks, ...]

    @property
    def numbers(self) -> int:
        """How many numbers the transmissions of one trial have room for."""
        return sum(one.values[0].size for one in self.transmissions)

    def numbers_sent(self) -> float:
        """Count the numbers that crossed a link, over all links and rounds, in a mean trial."""
        total = 0.0
        for one in self.transmissions:
            if one.is_broadcast:
                links = self.links[one.round]
                speaks = ~np.isnan(one.values[:, links.senders[0], 0])
                total += one.values.shape[2] * (links.up & speaks).sum(axis=1).mean()
            else:
                sent = ~np.isnan(one.values) & (one.senders != one.receivers)[..., None]
                total += sent.sum() / len(sent)
        return float(total)
