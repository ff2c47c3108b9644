"""The compiled inner loops of the simulation."""

import numpy as np

from ..metrics.arrays import Bools, Floats, Ints
from ..metrics.compiled import compiled


@compiled
def inject(x: Floats, lengths: Ints, amounts: Floats, where: Bools) -> None:
    """Add `amounts` to `x` at `where`, and lengthen each vector to the last place touched."""
    flat_x, flat_amounts, flat_where = x.reshape(-1), amounts.reshape(-1), where.reshape(-1)
    for place in range(flat_x.size):
        amount = flat_amounts[place]
        flat_x[place] += amount if flat_where[place] else 0.0
    trials, agents, width = x.shape
    for trial in range(trials):
        for agent in range(agents):
            length = lengths[trial, agent]
            for k in range(length, width):
                length = k + 1 if where[trial, agent, k] else length
            lengths[trial, agent] = length


@compiled
def mix(
    sent: tuple[Floats, Floats, Ints],
    mixed: tuple[Floats, Floats, Ints],
    senders: Ints,
    receivers: Ints,
    weights: Floats,
    kept: Floats,
) -> None:
    """One round of push-sum, from the (x, y, lengths) of `sent` into those of `mixed`."""
    x, y, lengths = sent
    next_x, next_y, next_lengths = mixed
    trials, agents, width = x.shape
    for trial in range(trials):
        aimed = trial if len(receivers) > 1 else 0
        weighed = trial if len(weights) > 1 else 0
        for i in range(agents):
            weight = kept[weighed, i]
            next_y[trial, i] = weight * y[trial, i]
            next_lengths[trial, i] = lengths[trial, i]
            for k in range(width):
                next_x[trial, i, k] = weight * x[trial, i, k]
        for link in range(len(senders)):
            weight = weights[weighed, link]
            if weight == 0:
                continue
            j, i = senders[link], receivers[aimed, link]
            next_y[trial, i] += weight * y[trial, j]
            next_lengths[trial, i] = max(next_lengths[trial, i], lengths[trial, j])
            for k in range(width):
                next_x[trial, i, k] += weight * x[trial, j, k]


@compiled
def select(uniform: Floats, wanted: Ints, left: int, chosen: Bools) -> None:
    """One step of selection sampling: choose each place with probability `wanted` / `left`.

    The unused digits of `uniform` are left in it, uniform again, for the next step.
    """
    for place in range(len(uniform)):
        scaled = uniform[place] * left
        digit = np.floor(scaled)
        uniform[place] = scaled - digit
        take = digit < wanted[place]
        chosen[place] = take
        wanted[place] -= take
