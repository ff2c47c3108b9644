"""Averaging in the open, which several protocols end with."""

from ....metrics.arrays import Floats
from ...own_loop.wire import Wire


def gossip(x: Floats, wire: Wire, rounds: int) -> Floats:
    """Broadcast and mix `x` for this many rounds, and return the result."""
    for _ in range(rounds):
        wire.broadcast(x)
        x = wire.mix(x)
        wire.next_round()
    return x
