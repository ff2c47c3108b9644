"""The latest batches of a defense's own loop, so that observers can share them.

Cells that differ in their observer meet the same trials, train on the same, and play the same
games. Code that takes one trial at a time is slow, and should not run them again for each.
"""

import threading
from collections.abc import Callable, Hashable

from ...defenses.own_loop.running import LoopRun

_MOST_NUMBERS = 10**7


class RecentBatches:
    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[LoopRun, object]] = {}
        self._numbers, self._lock = 0, threading.Lock()

    def get(self, key: Hashable, owner: object, play: Callable[[], LoopRun]) -> LoopRun:
        """`owner` is kept too, so that an identity of it in the `key` is not reused."""
        if found := self._kept.get(key):
            return found[0]
        played = play()
        with self._lock:
            self._kept[key], self._numbers = (played, owner), self._numbers + _size(played)
            while self._numbers > _MOST_NUMBERS and self._kept:
                self._numbers -= _size(self._kept.pop(next(iter(self._kept)))[0])
        return played


def _size(played: LoopRun) -> int:
    """Mixes hold about twice as many numbers again."""
    return 3 * sum(one.values.size for one in played.travelled.transmissions)


RECENT = RecentBatches()
