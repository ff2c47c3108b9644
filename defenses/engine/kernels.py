"""The compiled inner loops of the simulation.

They index flat arrays by unsigned offsets. A slice would cost a reference count, and a signed index
a test for wrapping round, which keeps a loop from being vectorised.
"""

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled, inlined

# x, y and the vectors' lengths: (trials, agents, components), then (trials, agents) twice.
State = tuple[Floats, Floats, Ints]
# The fields of Links: senders, receivers, weights and kept.
Wiring = tuple[Ints, Ints, Floats, Floats]


@inlined
def _inject(x: Floats, lengths: Ints, amounts: Floats, due: int, where: Bools, marks: int) -> None:
    """Into all of `x`, from `amounts` and `where` starting at the offsets `due` and `marks`."""
    for place in range(uint64(len(x))):
        amount = amounts[uint64(due) + place]
        x[place] += amount if where[uint64(marks) + place] else 0.0
    width = len(x) // len(lengths)
    for agent in range(len(lengths)):
        length, start = lengths[agent], uint64(marks + agent * width)
        for k in range(uint64(length), uint64(width)):
            length = np.int64(k) + 1 if where[start + k] else length
        lengths[agent] = length


@inlined
def _mix(sent: State, mixed: State, first: int, wiring: Wiring, aimed: int, weighed: int) -> None:
    """The trial whose first agent is row `first`, over rows `aimed` and `weighed` of the links."""
    (x, y, lengths), (next_x, next_y, next_lengths) = sent, mixed
    senders, receivers, weights, kept = wiring
    width = uint64(len(x) // len(y))
    for agent in range(kept.shape[1]):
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


@inlined
def _copy(source: State, first: int, to: State, to_first: int, agents: int) -> None:
    width = len(source[0]) // len(source[1])
    for place in range(uint64(agents * width)):
        to[0][uint64(to_first * width) + place] = source[0][uint64(first * width) + place]
    for agent in range(agents):
        to[1][to_first + agent] = source[1][first + agent]
        to[2][to_first + agent] = source[2][first + agent]


@inlined
def _flat(state: State) -> State:
    return state[0].reshape(-1), state[1].reshape(-1), state[2].reshape(-1)


@compiled
def inject(x: Floats, lengths: Ints, amounts: Floats, where: Bools) -> None:
    """Add `amounts` to `x` at `where`, and lengthen each vector to the last place touched."""
    _inject(x.reshape(-1), lengths.reshape(-1), amounts.reshape(-1), 0, where.reshape(-1), 0)


@compiled
def mix(sent: State, mixed: State, wiring: Wiring) -> None:
    """One round of push-sum."""
    trials, agents = sent[1].shape
    before, after = _flat(sent), _flat(mixed)
    for trial in range(trials):
        _mix(before, after, trial * agents, wiring, trial % len(wiring[1]), trial % len(wiring[2]))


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
    sent, received, lengths, kept = tap
    rounds, trials, agents, width = where.shape
    aims, weighings = len(wiring[1]) // rounds, len(wiring[2]) // rounds
    whole, due, marks, size = _flat(state), amounts.reshape(-1), where.reshape(-1), agents * width
    now = (np.empty(size), np.empty(agents), np.empty(agents, np.int64))
    after = (np.empty(size), np.empty(agents), np.empty(agents, np.int64))
    for trial in range(trials):
        _copy(whole, trial * agents, now, 0, agents)
        target, start = targets[trial], uint64(targets[trial] * width)
        for step in range(rounds):
            weighed = step * weighings + trial % weighings
            _inject(now[0], now[2], due, trial * size, marks, (step * trials + trial) * size)
            _mix(now, after, 0, wiring, step * aims + trial % aims, weighed)
            for k in range(uint64(width)):
                sent[trial, first + step, k] = now[0][start + k]
                received[trial, first + step, k] = after[0][start + k]
            lengths[trial, first + step] = now[2][target]
            kept[trial, first + step] = wiring[3][weighed, target]
            now, after = after, now
        _copy(now, 0, whole, trial * agents, agents)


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
