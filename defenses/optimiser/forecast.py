"""Giving up early, with the reason, on consensus that would not finish within the limits."""

import math

import numpy as np

from ...metrics.arrays import Floats
from ..errors import InputError
from ..secrets.precision import FLOATS, OutOfReachError
from .stopping import JITTER

MOST_ROUNDS = 100_000
# Numbers moved in all rounds together. This many take about a minute.
MOST_WORK = 2 * 10**10
STRETCH = 1000


class Forecast:
    """Extrapolates how fast the agents' estimates converge, and raises if that is too slow.

    It uses the true spread of the estimates, which no agent sees. So it may end a run with an
    error, but never tells an agent that it may stop.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._rounds = 0
        # Late packets make the spread jump about, so only its peak in each STRETCH rounds is kept.
        self._peaks = [0.0]

    def watch(self, ratios: Floats, work: int) -> None:
        """Record a round's estimates, (agents, components), and how many numbers it moved."""
        with np.errstate(all="ignore"):
            spread = float(np.ptp(ratios, axis=0).sum())
        self._peaks[-1] = max(self._peaks[-1], spread)
        self._rounds += 1
        if self._rounds % STRETCH:
            return
        if not math.isfinite(spread):
            raise InputError(
                "network: so little weight reaches some agents that floating point loses it. "
                "Add links that lead to them, or lower the fault rates."
            )
        limit = min(MOST_ROUNDS, MOST_WORK // max(work, 1))
        # The factor 2 gives a run that is merely close to the limit the benefit of the doubt.
        if self._rounds >= limit or self._spread_in(2 * limit) > self._tolerance:
            if self._tolerance < self._peaks[-1] <= JITTER * np.abs(ratios[0]).sum():
                raise OutOfReachError(
                    f"Rounding keeps the agents {self._peaks[-1]:.2g} apart, where epsilon leaves "
                    f"room for {self._tolerance:.2g}.",
                    self._peaks[-1] / self._tolerance,
                    FLOATS,
                )
            raise InputError(
                f"network: it mixes too slowly. After {self._rounds:,} rounds the agents are "
                f"{spread:.2g} apart, and will not know that they are within {self._tolerance:.2g} "
                f"by round {limit:,}, the limit. Add links, lower the fault rates or raise epsilon."
            )
        self._peaks.append(0.0)

    def _spread_in(self, future: int) -> float:
        """Predict the spread in a future round, from the rate in the second half of the run."""
        apart = len(self._peaks) // 2
        latest, earlier = self._peaks[-1], self._peaks[-1 - apart]
        if not apart or not earlier:
            return 0.0
        shrinkage = min(1.0, latest / earlier)
        return latest * math.pow(shrinkage, (future - self._rounds) / (apart * STRETCH))
