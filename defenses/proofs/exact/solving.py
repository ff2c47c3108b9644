"""Split the sparse equations of a trace into independent blocks, and solve each one.

A block is a set of components that share no equation and no draw with any other. Its equations are
put in a dense Circuit, which precision.py solves.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....metrics.arrays import Bools, Ints
from ...linear.circuit import Circuit
from ...tracing import Trace
from ...tracing.linear import SparseEquations
from .algebra import Doubt
from .neighbours import BlockLoss
from .precision import losses

_MOST_ENTRIES = 4 * 10**7
_SCALINGS = 1.0, 1.2345678901234567, 1.7182818284590451


def solved(
    equations: SparseEquations,
    trace: Trace,
    components: Ints,
    honest: Bools,
    targets: Ints,
    secret_std: float | None,
) -> list[list[BlockLoss]]:
    """Return what the observer learns, for each of `targets` and each block of `components`.

    The other arguments are those of `precision.losses`. Floats are tried first, and then Decimals.
    It raises Doubt if neither is accurate enough, or if the equations are too large.
    """
    found = []
    for circuit, heard in circuits_of(equations, trace, components):
        asked = circuit, heard, honest, targets, secret_std
        try:
            found.append(losses(*asked, precise=False))
        except Doubt:
            found.append(losses(*asked, precise=True))
    return [list(blocks) for blocks in zip(*found, strict=True)]


def circuits_of(
    equations: SparseEquations, trace: Trace, components: Ints
) -> list[tuple[Circuit, Bools]]:
    """Build the Circuit of each block, and mark which of its numbers are heard.

    A circuit's numbers are its variables. They are the values in the trace that are heard, and the
    unheard messages on which they depend. Keeping those messages as variables keeps each row short.
    It then holds entries of the weight matrix W, and not of a high power of W, where small terms
    would be lost in rounding.
    """
    graph, secrets = trace.graph, trace.agents * trace.width
    is_heard = graph.marked(equations.heard)
    sent = [one.nodes.ravel() for path in trace.paths for one in path.sent if not one.private]
    is_cut = graph.marked(np.concatenate([equations.heard[:0], *sent])) & equations.hidden
    is_cut[: graph.leaves] = False
    nodes = np.flatnonzero(is_heard | is_cut)
    # Each row is worked out three times, scaled by factors that round differently. The differences
    # show which terms are only rounding errors.
    readings = [equations.in_terms_of(nodes, is_cut, unit) for unit in _SCALINGS]
    sizes = reduce(add, map(abs, readings))
    pattern = sizes.tocoo()
    # To find the blocks, all agents' secrets of one component count as one node.
    columns = np.where(pattern.col < secrets, pattern.col % trace.width, pattern.col)
    edges = np.ones(pattern.nnz), (nodes[pattern.row], columns)
    parts = connected_components(sparse.coo_array(edges, (graph.size,) * 2), directed=False)[1]
    found: list[tuple[Circuit, Bools]] = []
    for part in dict.fromkeys(parts[components].tolist()):
        block, rows = components[parts[components] == part], np.flatnonzero(parts[nodes] == part)
        draws = secrets + np.flatnonzero(parts[secrets : graph.leaves] == part)
        inputs = np.r_[trace.secrets_of(np.arange(trace.agents))[:, block].ravel(), draws]
        if len(rows) * len(inputs) > _MOST_ENTRIES:
            raise Doubt
        own = [reading[rows] for reading in readings]
        sinks, sources = sizes[rows][:, nodes[rows]].nonzero()
        gains = [one[sinks, nodes[rows][sources]] if len(sinks) else np.zeros(0) for one in own]
        direct = np.array([reading[:, inputs].toarray() for reading in own])
        laws = frozenset(graph.laws[draws].tolist())
        circuit = Circuit({}, rows, block[None], laws, direct, sinks, sources, np.array(gains))
        _add(found, circuit, is_heard[nodes[rows]])
    return found


def _add(found: list[tuple[Circuit, Bools]], new: Circuit, heard: Bools) -> None:
    """Append a circuit. If it has the same equations as the last one, merge the two instead."""
    if found and np.array_equal(found[-1][1], heard):
        last = found[-1][0]
        if (last.laws, last.span) == (new.laws, new.span) and last.agrees_with(new, heard):
            both = np.vstack([last.components, new.components])
            found[-1] = replace(last, components=both), heard
            return
    found.append((new, heard))
