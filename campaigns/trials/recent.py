"""A cache of the latest batches of a defense's own loop, shared between cells.

Cells that differ only in their observer have the same trials, the same training examples and the
same games. Code that runs one trial at a time is slow, and should not repeat them for each cell.
"""

import threading
from collections.abc import Callable, Hashable

from ...defenses.own_loop.running import LoopRun

_MOST_NUMBERS = 10**7


class RecentBatches:
    """Keeps runs by key, and drops the oldest when they hold too many numbers."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[LoopRun, object]] = {}
        self._numbers, self._lock = 0, threading.Lock()

    def get(self, key: Hashable, owner: object, run: Callable[[], LoopRun]) -> LoopRun:
        """Return the run that is kept under `key`, or call `run` and keep its result.

        The key may hold the id of `owner`. Keeping that object too stops its id from being reused.
        """
        if found := self._kept.get(key):
            return found[0]
        result = run()
        with self._lock:
            self._kept[key], self._numbers = (result, owner), self._numbers + _size(result)
            while self._numbers > _MOST_NUMBERS and self._kept:
                self._numbers -= _size(self._kept.pop(next(iter(self._kept)))[0])
        return result


def _size(result: LoopRun) -> int:
    """Estimate how many numbers a run holds, which is about three times those in its messages."""
    return 3 * sum(one.values.size for one in result.travelled.transmissions)


RECENT = RecentBatches()
