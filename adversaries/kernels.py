"""The compiled inner loops of a View."""

from ..metrics.arrays import Floats, Ints
from ..metrics.compiled import compiled


@compiled
def subtract(sent: Floats, received: Floats, precision: float, seen: Floats) -> None:
    """Fill `seen` with each message minus the inflow before it, or 0 if unknown or negligible."""
    trials, rounds, width = sent.shape
    for trial in range(trials):
        for now in range(rounds):
            for k in range(width):
                after = sent[trial, now, k]
                before = received[trial, now - 1, k] if now > 0 else 0.0
                # Comparisons with NaN are false.
                clear = abs(after - before) > precision * (abs(after) + abs(before))
                seen[trial, now, k] = after - before if clear else 0.0


@compiled
def last_touched(seen: Floats, sizes: Ints) -> None:
    """Fill `sizes` with the place, from 1, of each trial's last component that is ever nonzero."""
    trials, rounds, width = seen.shape
    for trial in range(trials):
        size, touched = width + 1, False
        while size > 1 and not touched:
            size -= 1
            for now in range(rounds):
                touched |= seen[trial, now, size - 1] != 0
        sizes[trial] = size * touched
