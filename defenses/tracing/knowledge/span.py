"""Tests whether an agent could compute its numbers from what it holds, however the code does it.

Linear code may write `mix(x) + mix(z)` after sending only `x + z`. Following the graph backwards
then reaches the neighbours' secrets, although the result lies in the span of what was sent. The
span is tested without rounding: coefficients are taken modulo a prime, and the leaves are given
random values.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ....metrics.arrays import Floats, Ints
from ..graph import ComputationGraph
from .message_flow import AgentNodes

_PRIME = 16_777_213
# Each node is evaluated at this many more random points than there are known nodes. Each extra
# point lets a node outside their span pass by chance only once in `_PRIME` times.
_SPARE = 3
_MOST_VALUES, _MOST_WORK = 3 * 10**7, 2 * 10**9
_EXPONENTS = range(-1130, 980)


class Spans:
    """Tests whether some nodes, or numbers in a trace's graph, are linear combinations of others.

    The nodes must be linear in the leaves, which are the graph's inputs.
    """

    def __init__(self, graph: ComputationGraph) -> None:
        self._graph, self._work = graph, 0
        self._values: Ints = np.zeros((graph.size, 0), np.int64)

    def explain(self, held: Ints, received: AgentNodes, made: AgentNodes) -> bool:
        """Whether each node `made` follows from those `held` and those `received` before it."""
        nodes = np.r_[held, received.nodes, made.nodes]
        times = np.r_[np.full(len(held), -1), received.times + 0.5, made.times]
        is_asked = np.arange(len(nodes)) >= len(nodes) - len(made.nodes)
        order, parts = np.argsort(times, kind="stable"), self._parts[nodes]
        for part in np.unique(parts[is_asked]):
            events = order[parts[order] == part]
            count = int((~is_asked[events]).sum()) + _SPARE
            self._work += len(events) * count**2
            if self._work > _MOST_WORK or self._graph.size * count > _MOST_VALUES:
                return False
            if not _follow(self._at_random(count)[nodes[events], :count], is_asked[events]):
                return False
        return True

    @cached_property
    def _parts(self) -> Ints:
        """Each node's connected component in the graph. Each is tested apart, which is faster."""
        return np.asarray(connected_components(self._graph.linear, directed=False)[1])

    def _at_random(self, count: int) -> Ints:
        """Evaluate every node modulo the prime, at `count` or more random values of the leaves."""
        if count > self._values.shape[1]:
            graph, values = self._graph, np.zeros((self._graph.size, count), np.int64)
            values[: graph.leaves] = np.random.default_rng(0).integers(
                _PRIME, size=(graph.leaves, count)
            )
            linear = graph.linear.copy()
            linear.data = _residues(linear.data)
            for stage in graph.stages:
                values[stage.nodes] = linear[stage.nodes] @ values % _PRIME
            self._values = values
        return self._values


def _residues(numbers: Floats) -> Ints:
    """Return floats modulo the prime. That is exact, as each is an integer times a power of 2."""
    fractions, exponents = np.frexp(numbers)
    powers = np.array([pow(2, exponent, _PRIME) for exponent in _EXPONENTS])
    whole = (fractions * 2**53).astype(np.int64) % _PRIME
    return np.asarray(whole * powers[exponents - 53 - _EXPONENTS.start] % _PRIME)


def _follow(rows: Ints, is_asked: Ints) -> bool:
    """Whether each row that `is_asked` lies in the span of the earlier rows that are not asked."""
    for place, row in enumerate(rows):
        if not row.any():
            continue
        if is_asked[place]:
            return False
        pivot = int(np.flatnonzero(row)[0])
        unit, later = row * pow(int(row[pivot]), -1, _PRIME) % _PRIME, rows[place + 1 :]
        later[:] = (later - later[:, [pivot]] * unit) % _PRIME
    return True
