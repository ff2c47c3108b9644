"""A log of packets, which records the numbers that travelled on each link in each round."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ....defenses.transmissions import RoundLinks, Travelled
from ....metrics.arrays import Floats, Ints
from .base import Playback


@dataclass(frozen=True, eq=False)
class PacketLog(Playback):
    """A log of packets, which may carry any numbers on any links.

    Every array in `whole` has a row for each run, or a single row for all.
    """

    whole: Travelled

    @property
    def numbers(self) -> int:
        return sum(part[0].size for part in self.all_sent())

    def all_sent(self) -> Iterator[Floats]:
        return (one.values for one in self.whole.transmissions)

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        def of_runs(ends: Ints) -> Ints:
            return ends if len(ends) == 1 else ends[runs]

        transmissions = tuple(
            replace(
                one,
                values=one.values[runs],
                senders=of_runs(one.senders),
                receivers=of_runs(one.receivers),
            )
            for one in self.whole.transmissions
            if one.round < rounds
        )
        links = tuple(
            now
            if len(now.up) == 1
            else RoundLinks(now.senders[runs], now.receivers[runs], now.up[runs])
            for now in self.whole.links[:rounds]
        )
        return Travelled(transmissions, links)
