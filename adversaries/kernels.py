"""The compiled inner loop of a View."""

from ..metrics.arrays import Floats
from ..metrics.compiled import compiled


@compiled
def subtract(sent: Floats, received: Floats, precision: float, seen: Floats) -> None:
    """Each message minus the mix before it; 0 where that is unknown or within rounding of 0."""
    trials, rounds, width = sent.shape
    for trial in range(trials):
        for now in range(rounds):
            for k in range(width):
                after = sent[trial, now, k]
                before = received[trial, now - 1, k] if now > 0 else 0.0
                # Comparisons with NaN are false.
                clear = abs(after - before) > precision * (abs(after) + abs(before))
                seen[trial, now, k] = after - before if clear else 0.0
