"""Recognising a vector that is clipped by its length, as `clip_norm` does it or by hand.

The map from x to x min(cap, limit / (|x| + e)), for any e >= 0, has values no longer than `limit`.
It is radial, with a gain and a radial slope of at most `cap`, which is thus a Lipschitz constant.
"""

import math
from typing import NamedTuple

from ...tracing.graph import ComputationGraph


class Factor(NamedTuple):
    """min(`cap`, `limit` / (the length of `vector` + e))."""

    vector: tuple[int, ...]
    cap: float
    limit: float

    def times(self, gain: float) -> "Factor | None":
        return Factor(self.vector, self.cap * gain, self.limit * gain) if gain > 0 else None


class Shrunk(NamedTuple):
    """`gain` times the node `entry` of the factor's vector, times the factor that `by` holds."""

    factor: Factor
    by: int
    entry: int
    gain: float


def shrunk(graph: ComputationGraph, node: int) -> Shrunk | None:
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
            return Shrunk(factor, by, entry, gain)
    return None


def _call(graph: ComputationGraph, node: int) -> tuple[str, list[int]]:
    function, arguments = graph.call_of(node)
    return ("" if function is None or function.options else function.name), arguments


def _scaled(graph: ComputationGraph, node: int) -> tuple[float, int, float]:
    """The node as gain * inner + offset."""
    arguments, weights = graph.terms(node)
    if len(arguments) != 1:
        return 1.0, node, 0.0
    gain, inner, offset = _scaled(graph, arguments[0])
    return weights[0] * gain, inner, weights[0] * offset + float(graph.offsets[node])


def _constant(graph: ComputationGraph, node: int) -> float:
    """Its value, or NaN if it is no constant."""
    is_constant = node >= graph.leaves and not graph.is_function[node] and not graph.terms(node)[0]
    return float(graph.offsets[node]) if is_constant else math.nan


def _beside_constant(graph: ComputationGraph, arguments: list[int]) -> tuple[int, float]:
    """Of two arguments, the one that is not a positive constant, and that constant or NaN."""
    for one, other in (arguments, arguments[::-1]):
        if _constant(graph, other) > 0:
            return one, _constant(graph, other)
    return arguments[0], math.nan


def _factor(graph: ComputationGraph, node: int) -> Factor | None:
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


def _inverse(graph: ComputationGraph, node: int) -> Factor | None:
    """1 / node, as a Factor."""
    gain, inner, offset = _scaled(graph, node)
    name, arguments = _call(graph, inner)
    found = None
    if name == "maximum" and not offset:
        rest, floor = _beside_constant(graph, arguments)
        if floor > 0 and (found := _inverse(graph, rest)):
            found = found._replace(cap=min(found.cap, 1 / floor))
    elif offset >= 0 and (vector := _vector(graph, inner)):
        found = Factor(vector, math.inf, 1.0)
    return found.times(1 / gain) if found else None


def _vector(graph: ComputationGraph, node: int) -> tuple[int, ...]:
    """The nodes whose Euclidean length this one is, if it is one."""
    name, arguments = _call(graph, node)
    if name in ("norm", "absolute"):
        return tuple(arguments)
    if name != "sqrt" or graph.offsets[arguments[0]]:
        return ()
    squares, weights = graph.terms(arguments[0])
    roots = [_root(graph, square) for square in squares or arguments]
    return () if -1 in roots or set(weights) - {1.0} else tuple(roots)


def _root(graph: ComputationGraph, node: int) -> int:
    name, arguments = _call(graph, node)
    is_square = name == "square" or (name == "multiply" and arguments[0] == arguments[1])
    is_square |= name == "power" and _constant(graph, arguments[1]) == 2
    return arguments[0] if is_square else -1
