"""Following a trace's graph backwards from what each agent sends, keeps or answers.

This finds the nodes, or numbers in the computation, that the agent needs for its own work.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ....metrics.arrays import Bools, Ints
from ..graph import ComputationGraph, entries_of
from .message_flow import ALL, TAP, MessageFlow

_MOST_STEPS = 3 * 10**7
_LATE = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False)
class Dependencies:
    """Pairs of an agent and a node that it needs, with the first time at which it needs that.

    A time is an index into the path's list `sent`. If `whole` is false, the search grew too long
    and was cut short.
    """

    agents: Ints
    nodes: Ints
    times: Ints
    whole: bool = True


def walk(
    graph: ComputationGraph, flow: MessageFlow, agents: int, is_drawn: Bools, taps: bool
) -> Dependencies:
    """Find all nodes that each agent needs, stopping at draws and at what it had received by then.

    With `taps`, every agent is taken to overhear all links. Each pair of an agent and a node is
    coded as one integer, so that all agents are followed at once.
    """
    made, received = flow
    told = np.full(graph.size, _LATE)
    to_all = received.of(ALL, TAP) if taps else received.of(ALL)
    np.minimum.at(told, to_all.nodes, to_all.times)
    to_one = received.agents >= 0
    keys: Ints = received.nodes[to_one] * agents + received.agents[to_one]
    arrived, arrival = _earliest(np.r_[keys, graph.size * agents], np.r_[received.times[to_one], 0])
    waiting: dict[int, list[tuple[Ints, Ints]]] = defaultdict(list)

    def ask_for(keys: Ints, times: Ints) -> None:
        keys, times = _earliest(keys, times)
        place = np.searchsorted(arrived, keys)
        had = (told[keys // agents] < times) | (arrived[place] == keys) & (arrival[place] < times)
        keys, times = keys[~had], times[~had]
        stages, starts = np.unique(graph.stage_numbers[keys // agents], return_index=True)
        for stage, start, stop in zip(stages, starts, [*starts[1:], len(keys)], strict=False):
            waiting[int(stage)].append((keys[start:stop], times[start:stop]))

    ask_for(made.nodes * agents + made.agents, made.times)
    visited: list[tuple[Ints, Ints]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64))]
    steps = 0
    for stage in range(len(graph.stages) - 1, -2, -1):
        if stage not in waiting or steps > _MOST_STEPS:
            continue
        keys, times = _earliest(*map(np.concatenate, zip(*waiting.pop(stage), strict=True)))
        visited.append((keys, times))
        goes_on = ~is_drawn[keys // agents]
        (nodes, who), times = np.divmod(keys[goes_on], agents), times[goes_on]
        steps += int((graph.parents.indptr[nodes + 1] - graph.parents.indptr[nodes]).sum())
        if steps <= _MOST_STEPS:
            which, entries = entries_of(graph.parents, nodes)
            parents = graph.parents.indices[entries].astype(np.int64)
            ask_for(parents * agents + who[which], times[which])
    keys, times = map(np.concatenate, zip(*visited, strict=True))
    return Dependencies(keys % agents, keys // agents, times, steps <= _MOST_STEPS)


def _earliest(keys: Ints, times: Ints) -> tuple[Ints, Ints]:
    """Each key once, in order, with its least time."""
    if not len(keys):
        return keys, times
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order[starts]], np.minimum.reduceat(times[order], starts)
