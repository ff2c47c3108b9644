"""The compiled inner loops of the simulation.

They index flat arrays by unsigned offsets. A slice would cost a reference count, and a signed index
a test for wrapping round, which keeps a loop from being vectorised.
"""

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled, inlined
from .lanes import LANES, MARKS_READ, add_scaled, inject_and_keep, last_mark

# x, y and the vectors' lengths: (trials, agents, components), then (trials, agents) twice.
State = tuple[Floats, Floats, Ints]
# The fields of Links: senders, receivers, weights and kept.
Wiring = tuple[Ints, Ints, Floats, Floats]


@compiled
def inject(x: Floats, lengths: Ints, amounts: Floats, where: Bools) -> None:
    """Add `amounts` to `x` at `where`, and lengthen each vector to the last place touched."""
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
    """One round of push-sum."""
    x, y, lengths = sent[0].reshape(-1), sent[1].reshape(-1), sent[2].reshape(-1)
    next_x, next_y, next_lengths = mixed[0].reshape(-1), mixed[1].reshape(-1), mixed[2].reshape(-1)
    senders, receivers, weights, kept = wiring
    trials, agents = sent[1].shape
    width = uint64(sent[0].shape[2])
    for trial in range(trials):
        first, aimed, weighed = trial * agents, trial % len(receivers), trial % len(weights)
        for agent in range(agents):
            weight, own = kept[weighed, agent], uint64(first + agent)
            next_y[own], next_lengths[own] = weight * y[own], lengths[own]
            for k in range(width):
                next_x[own * width + k] = weight * x[own * width + k]
        for link in range(len(senders)):
            weight = weights[weighed, link]
            if weight != 0:
                j, i = uint64(first + senders[link]), uint64(first + receivers[aimed, link])
                next_y[i] += weight * y[j]
                next_lengths[i] = max(next_lengths[i], lengths[j])
                for k in range(width):
                    next_x[i * width + k] += weight * x[j * width + k]


@compiled
def mix_values(x: Floats, mixed: Floats, wiring: Wiring) -> None:
    """W x for each trial, without push-sum's weights and lengths."""
    senders, receivers, weights, kept = wiring
    trials, agents, width = x.shape
    for trial in range(trials):
        aimed, weighed = trial % len(receivers), trial % len(weights)
        for agent in range(agents):
            for k in range(width):
                mixed[trial, agent, k] = kept[weighed, agent] * x[trial, agent, k]
        for link in range(len(senders)):
            j, i, weight = (
                uint64(senders[link]),
                uint64(receivers[aimed, link]),
                weights[weighed, link],
            )
            for k in range(width):
                mixed[trial, i, k] += weight * x[trial, j, k]


@inlined
def _copy(source: Floats | Bools, start: int, to: Floats | Bools, at: int, count: int) -> None:
    for k in range(uint64(count)):
        to[uint64(at) + k] = source[uint64(start) + k]


@compiled
def run_ahead(
    state: State,
    amounts: Floats,
    where: Bools,
    wiring: Wiring,
    targets: Ints,
    tap: tuple[Floats, Floats, Ints, Floats],
    first: int,
) -> None:
    """Inject and mix for several rounds, while a trial's state stays in the fastest cache.

    `where` has a leading axis of rounds, and `wiring` has the rows of one round after another. The
    target's messages, mixes, lengths and own weights go into `tap`, from round `first` on.
    """
    senders, receivers, weights, kept = wiring
    rounds, trials, agents, width = where.shape
    aims, weighings = len(receivers) // rounds, len(weights) // rounds
    all_x, all_due, all_marks = state[0].reshape(-1), amounts.reshape(-1), where.reshape(-1)
    sent, received = tap[0].reshape(-1), tap[1].reshape(-1)
    # A trial's rows are padded with zeros to whole sets of lanes.
    span, size = -(-width // LANES) * LANES, agents * width
    x, next_x, due = np.zeros(agents * span), np.zeros(agents * span), np.zeros(agents * span)
    y, next_y = np.zeros(agents), np.zeros(agents)
    lengths, next_lengths = np.zeros(agents, np.int64), np.zeros(agents, np.int64)
    marks = np.zeros(size + MARKS_READ, np.bool_)
    for trial in range(trials):
        for agent in range(agents):
            _copy(all_x, trial * size + agent * width, x, agent * span, width)
            _copy(all_due, trial * size + agent * width, due, agent * span, width)
            y[agent], lengths[agent] = state[1][trial, agent], state[2][trial, agent]
        target, aimed, weighed = targets[trial], trial % aims, trial % weighings
        for step in range(rounds):
            _copy(all_marks, (step * trials + trial) * size, marks, 0, size)
            for agent in range(agents):
                length = lengths[agent]
                for k in range(length, width, MARKS_READ):
                    last = last_mark(marks, agent * width + k, min(width - k, MARKS_READ))
                    length = k + last if last else length
                lengths[agent] = next_lengths[agent] = length
            for agent in range(agents):
                weight = kept[weighed, agent]
                next_y[agent] = weight * y[agent]
                for k in range(0, span, LANES):
                    at, start = agent * span + k, agent * width + k
                    inject_and_keep(x, next_x, due, at, marks, start, weight)
            for link in range(len(senders)):
                weight = weights[weighed, link]
                if weight != 0:
                    j, i = senders[link], receivers[aimed, link]
                    next_y[uint64(i)] += weight * y[uint64(j)]
                    next_lengths[uint64(i)] = max(next_lengths[uint64(i)], lengths[uint64(j)])
                    for k in range(0, span, LANES):
                        add_scaled(next_x, i * span + k, x, j * span + k, weight)
            now = first + step
            row = (trial * tap[0].shape[1] + now) * width
            _copy(x, target * span, sent, row, width)
            _copy(next_x, target * span, received, row, width)
            tap[2][trial, now], tap[3][trial, now] = lengths[target], kept[weighed, target]
            x, next_x, y, next_y = next_x, x, next_y, y
            lengths, next_lengths = next_lengths, lengths
            aimed, weighed = aimed + aims, weighed + weighings
        for agent in range(agents):
            _copy(x, agent * span, all_x, trial * size + agent * width, width)
            state[1][trial, agent], state[2][trial, agent] = y[agent], lengths[agent]


@compiled
def aim(skips: Ints, receivers: Ints) -> None:
    """Round a cycle: each agent's successor, then the agent `skips` + 1 places past that one."""
    trials, agents = skips.shape
    for trial in range(trials):
        for agent in range(agents):
            pick = agent + 2 + skips[trial, agent]
            receivers[trial, agent] = agent + 1
            receivers[trial, uint64(agents + agent)] = pick - agents * (pick >= agents)
        receivers[trial, agents - 1] = 0
