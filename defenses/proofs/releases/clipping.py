"""Recognise in a trace a vector that is clipped by its length, with `clip_norm` or by hand.

Statement. For any e >= 0, the map from x to x min(cap, limit / (|x| + e)) has values no longer than
`limit`, and has the Lipschitz constant `cap`. The second holds because the map keeps the direction
of x, and stretches by at most `cap` both along x and across it.
"""

import math
from typing import NamedTuple

from ...tracing.graph import ComputationGraph


class ClipFactor(NamedTuple):
    """The factor min(`cap`, `limit` / (|x| + e)), where x is made of the nodes in `vector`."""

    vector: tuple[int, ...]
    cap: float
    limit: float

    def times(self, gain: float) -> "ClipFactor | None":
        """Multiply the factor by a constant. Return None unless that is positive."""
        return ClipFactor(self.vector, self.cap * gain, self.limit * gain) if gain > 0 else None


class ClippedEntry(NamedTuple):
    """One entry of a clipped vector: `gain` times the node `entry`, times the `factor`.

    `by` is the node by which the code multiplies or divides the entry.
    """

    factor: ClipFactor
    by: int
    entry: int
    gain: float


def clipped_entry(graph: ComputationGraph, node: int) -> ClippedEntry | None:
    """Describe the node as an entry of a clipped vector, or return None if it is not one."""
    name, arguments = _call(graph, node)
    ways = {"multiply": [arguments, arguments[::-1]], "divide": [arguments]}.get(name, [])
    for value, by in ways:
        factor = (_factor if name == "multiply" else _inverse)(graph, by)
        if factor is None:
            continue
        gain, entry = 1.0, value
        while entry not in factor.vector and not graph.offsets[entry]:
            terms, weights = graph.terms(entry)
            if len(terms) != 1:
                break
            gain, entry = gain * weights[0], terms[0]
        if entry in factor.vector:
            return ClippedEntry(factor, by, entry, gain)
    return None


def _call(graph: ComputationGraph, node: int) -> tuple[str, list[int]]:
    """Return the name of the node's function and its arguments. A linear node's name is empty."""
    function, arguments = graph.call_of(node)
    return ("" if function is None or function.options else function.name), arguments


def _scaled(graph: ComputationGraph, node: int) -> tuple[float, int, float]:
    """Write the node as gain * inner + offset, and return those three."""
    arguments, weights = graph.terms(node)
    if len(arguments) != 1:
        return 1.0, node, 0.0
    gain, inner, offset = _scaled(graph, arguments[0])
    return weights[0] * gain, inner, weights[0] * offset + float(graph.offsets[node])


def _constant(graph: ComputationGraph, node: int) -> float:
    """Return the node's value if it is a constant, and otherwise NaN."""
    is_constant = node >= graph.leaves and not graph.is_function[node] and not graph.terms(node)[0]
    return float(graph.offsets[node]) if is_constant else math.nan


def _beside_constant(graph: ComputationGraph, arguments: list[int]) -> tuple[int, float]:
    """Split two arguments into a node and a positive constant, which is NaN if there is none."""
    for one, other in (arguments, arguments[::-1]):
        if _constant(graph, other) > 0:
            return one, _constant(graph, other)
    return arguments[0], math.nan


def _factor(graph: ComputationGraph, node: int) -> ClipFactor | None:
    """Read the node as a ClipFactor, if it is one."""
    gain, inner, offset = _scaled(graph, node)
    name, arguments = _call(graph, inner)
    found = None
    if name == "divide" and (inverse := _inverse(graph, arguments[1])):
        found = inverse.times(_constant(graph, arguments[0]))
    if name == "minimum":
        rest, cap = _beside_constant(graph, arguments)
        if cap > 0 and (found := _factor(graph, rest)):
            found = found._replace(cap=min(found.cap, cap))
    return found.times(gain) if found and not offset else None


def _inverse(graph: ComputationGraph, node: int) -> ClipFactor | None:
    """Read 1 / node as a ClipFactor, if it is one."""
    gain, inner, offset = _scaled(graph, node)
    name, arguments = _call(graph, inner)
    found = None
    if name == "maximum" and not offset:
        rest, floor = _beside_constant(graph, arguments)
        if floor > 0 and (found := _inverse(graph, rest)):
            found = found._replace(cap=min(found.cap, 1 / floor))
    elif offset >= 0 and (vector := _vector(graph, inner)):
        found = ClipFactor(vector, math.inf, 1.0)
    return found.times(1 / gain) if found else None


def _vector(graph: ComputationGraph, node: int) -> tuple[int, ...]:
    """If the node is the Euclidean length of some nodes, return those. Otherwise return none."""
    name, arguments = _call(graph, node)
    if name in ("norm", "absolute"):
        return tuple(arguments)
    if name != "sqrt" or graph.offsets[arguments[0]]:
        return ()
    squares, weights = graph.terms(arguments[0])
    roots = [_root(graph, square) for square in squares or arguments]
    return () if -1 in roots or set(weights) - {1.0} else tuple(roots)


def _root(graph: ComputationGraph, node: int) -> int:
    """If the node is the square of another, return that one. Otherwise return -1."""
    name, arguments = _call(graph, node)
    is_square = name == "square" or (name == "multiply" and arguments[0] == arguments[1])
    is_square |= name == "power" and _constant(graph, arguments[1]) == 2
    return arguments[0] if is_square else -1
