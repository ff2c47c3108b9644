"""The linear equations that an observer holds, in the sparse form that the trace gives them.

Statement. Let an observer hold some nodes. A node that is made from held ones alone is known to it,
whatever the function, and can be taken off any later sum. If each held node is then a linear
combination of secrets and scaled draws, the view and those combinations determine each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...metrics.arrays import Bools, Ints
from .graph import LINK, SCALED_LAWS, SECRET, ComputationGraph, Matrix
from .trace import Trace


@dataclass(frozen=True, eq=False)
class SparseEquations:
    """Each node of `heard` is its row of `graph.linear`, on the nodes that are `hidden`.

    Terms on other nodes are known, and drop out. `hidden` marks the leaves and sums behind
    the equations that the observer cannot work out. `obstacle` is a node that is not linear, if one
    keeps some held node out of `heard`. The equations are then only a part of the view.
    """

    graph: ComputationGraph
    heard: Ints
    hidden: Bools
    obstacle: int | None

    @property
    def laws(self) -> frozenset[str]:
        """Those of the draws that are in the equations."""
        graph = self.graph
        return frozenset(graph.laws[self.hidden[: graph.leaves]].tolist()) - {SECRET}

    def in_terms_of(self, nodes: Ints, kept: Bools, unit: float = 1.0) -> Matrix:
        """The rows of these nodes, with every hidden node written out but leaves and those `kept`.

        They are worked out as multiples of `unit`, which changes nothing but their rounding.
        """
        linear = self.graph.linear
        entries = linear.data * self.hidden[linear.indices]
        steps = sparse.csr_array((entries, linear.indices, linear.indptr), linear.shape, copy=True)
        steps.eliminate_zeros()
        stays = kept | (np.arange(len(kept)) < self.graph.leaves)
        keep, unfold = (
            sparse.diags_array(marks.astype(float)).tocsr() for marks in (stays, ~stays)
        )
        rows, steps_of_others = unit * steps[nodes], unfold @ steps
        done = rows @ keep
        while (rows := rows @ steps_of_others).nnz:
            done = done + rows @ keep
        done.data /= unit
        return done


def equations_of(graph: ComputationGraph, held: Ints) -> SparseEquations:
    is_held, is_leaf = graph.marked(held), np.arange(graph.size) < graph.leaves
    unknown = graph.ahead(is_leaf & ~is_held, barred=is_held)
    tells = is_held & (graph.parents @ unknown)
    is_odd = graph.is_function.copy()
    is_odd[: graph.leaves] = ~np.isin(graph.laws, [SECRET, *SCALED_LAWS])
    spoilt, obstacle = np.zeros(graph.size, bool), None
    if is_odd.any():
        spoilt = tells & (is_odd | graph.parents @ graph.ahead(is_odd & unknown, barred=is_held))
    if spoilt.any():
        first = np.flatnonzero(spoilt)[:1]
        obstacle = int(
            np.flatnonzero(graph.behind(first, is_held) & is_odd & (unknown | spoilt))[0]
        )
    heard = np.flatnonzero(tells & ~spoilt)
    return SparseEquations(graph, heard, graph.behind(heard, ~unknown) & unknown, obstacle)


def not_linear(trace: Trace, node: int) -> str:
    """Why this node keeps the trace from giving a linear map, as a whole sentence."""
    graph, line = trace.graph, trace.graph.line_of(node)
    if (
        trace.has_random_links
        and LINK in graph.laws[graph.behind(np.array([node]))[: graph.leaves]]
    ):
        return "The loss depends on the links, which are random. Use a fixed graph."
    if any(node == fork for path in trace.paths for fork, _ in path.forks):
        cause = f"an `if` goes by what {line} works out"
    elif function := graph.call_of(node)[0]:
        cause = f"{line} applies `{function.name}`"
    elif node < graph.leaves:
        cause = f"{line} draws from `{graph.laws[node]}`"
    else:
        cause = f"whether a message is sent goes by what {line} works out"
    return f"The defense's numbers are no linear function of the secrets and its noise: {cause}."
