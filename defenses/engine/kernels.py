"""The compiled loops for one round of push-sum.

They index flat arrays by unsigned offsets, for speed. With a slice, numba would count references.
With a signed index, it would test for negative values, and could then not use vector instructions.
"""

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled
from .arrays import State, Wiring


@compiled
def inject(x: Floats, lengths: Ints, amounts: Floats, where: Bools) -> None:
    """Add `amounts` to `x` where `where` is true, in place. All are (trials, agents, components).

    Each agent's entry of `lengths` grows to include the last component that it injects.
    """
    state, due, marks = x.reshape(-1), amounts.reshape(-1), where.reshape(-1)
    for place in range(uint64(len(state))):
        amount = due[place]
        state[place] += amount if marks[place] else 0.0
    width, ends = x.shape[2], lengths.reshape(-1)
    for agent in range(len(ends)):
        length, start = ends[agent], uint64(agent * width)
        for k in range(uint64(length), uint64(width)):
            length = np.int64(k) + 1 if marks[start + k] else length
        ends[agent] = length


@compiled
def mix(sent: State, mixed: State, wiring: Wiring) -> None:
    """Do one round of push-sum: read the states that are `sent`, and write the `mixed` ones."""
    x, y, lengths = sent[0].reshape(-1), sent[1].reshape(-1), sent[2].reshape(-1)
    next_x, next_y, next_lengths = mixed[0].reshape(-1), mixed[1].reshape(-1), mixed[2].reshape(-1)
    senders, receivers, weights, kept = wiring
    trials, agents = sent[1].shape
    width = uint64(sent[0].shape[2])
    for trial in range(trials):
        first, receiver_row, weight_row = (
            trial * agents,
            trial % len(receivers),
            trial % len(weights),
        )
        for agent in range(agents):
            weight, own = kept[weight_row, agent], uint64(first + agent)
            next_y[own], next_lengths[own] = weight * y[own], lengths[own]
            for k in range(width):
                next_x[own * width + k] = weight * x[own * width + k]
        for link in range(len(senders)):
            weight = weights[weight_row, link]
            if weight != 0:
                j, i = uint64(first + senders[link]), uint64(first + receivers[receiver_row, link])
                next_y[i] += weight * y[j]
                next_lengths[i] = max(next_lengths[i], lengths[j])
                for k in range(width):
                    next_x[i * width + k] += weight * x[j * width + k]


@compiled
def mix_values(x: Floats, mixed: Floats, wiring: Wiring) -> None:
    """Write W x into `mixed`, for each trial. Push-sum's weights y and the lengths are left out."""
    senders, receivers, weights, kept = wiring
    trials, agents, width = x.shape
    for trial in range(trials):
        receiver_row, weight_row = trial % len(receivers), trial % len(weights)
        for agent in range(agents):
            for k in range(width):
                mixed[trial, agent, k] = kept[weight_row, agent] * x[trial, agent, k]
        for link in range(len(senders)):
            j, i, weight = (
                uint64(senders[link]),
                uint64(receivers[receiver_row, link]),
                weights[weight_row, link],
            )
            for k in range(width):
                mixed[trial, i, k] += weight * x[trial, j, k]


@compiled
def aim(skips: Ints, receivers: Ints) -> None:
    """Fill in the two receivers of each agent, on a cycle with one more random link.

    `receivers` is (rows, 2 * agents). Its first half gets each agent's successor on the cycle, and
    its second half the agent who is `skips` + 1 places past that successor.
    """
    rows, agents = skips.shape
    for row in range(rows):
        for agent in range(agents):
            pick = agent + 2 + skips[row, agent]
            receivers[row, agent] = agent + 1
            receivers[row, uint64(agents + agent)] = pick - agents * (pick >= agents)
        receivers[row, agents - 1] = 0
