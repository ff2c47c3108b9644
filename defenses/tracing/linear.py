"""The linear equations that an observer can write down from a trace, in sparse form.

Statement. Suppose that an observer *holds* some nodes of the computation graph, which means that it
knows their values. It can compute any node that is made from held nodes alone, whatever the
function, and subtract it from any later sum. Suppose that what remains of each held node is a
linear combination of secrets and of draws whose law is in SCALED_LAWS. Then the observer's view and
those combinations determine each other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...metrics.arrays import Bools, Ints
from .graph import LINK, SCALED_LAWS, SECRET, ComputationGraph, Matrix
from .trace import Trace


@dataclass(frozen=True, eq=False)
class SparseEquations:
    """One equation for each node of `heard`: its row of `graph.linear`, on the `hidden` nodes.

    `hidden` marks the leaves and sums behind the equations that the observer cannot compute. The
    terms on all other nodes are known, and drop out. A held node that is not linear in the hidden
    leaves is left out of `heard`, so that the equations cover only a part of the view. In that case
    `obstacle` is a node that causes the nonlinearity.
    """

    graph: ComputationGraph
    heard: Ints
    hidden: Bools
    obstacle: int | None

    @property
    def laws(self) -> frozenset[str]:
        """The laws of the draws that appear in the equations."""
        graph = self.graph
        return frozenset(graph.laws[self.hidden[: graph.leaves]].tolist()) - {SECRET}

    def in_terms_of(self, nodes: Ints, kept: Bools, unit: float = 1.0) -> Matrix:
        """Write these nodes in terms of the leaves and of the hidden nodes marked in `kept`.

        The rows are computed as multiples of `unit`, which changes only their rounding.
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
    """Return the linear equations of an observer who holds the nodes `held`."""
    is_held, is_leaf = graph.marked(held), np.arange(graph.size) < graph.leaves
    unknown = graph.ahead(is_leaf & ~is_held, barred=is_held)
    tells = is_held & (graph.parents @ unknown)
    is_nonlinear = graph.is_function.copy()
    is_nonlinear[: graph.leaves] = ~np.isin(graph.laws, [SECRET, *SCALED_LAWS])
    left_out, obstacle = np.zeros(graph.size, bool), None
    if is_nonlinear.any():
        left_out = tells & (
            is_nonlinear | graph.parents @ graph.ahead(is_nonlinear & unknown, barred=is_held)
        )
    if left_out.any():
        first = np.flatnonzero(left_out)[:1]
        obstacle = int(
            np.flatnonzero(graph.behind(first, is_held) & is_nonlinear & (unknown | left_out))[0]
        )
    heard = np.flatnonzero(tells & ~left_out)
    return SparseEquations(graph, heard, graph.behind(heard, ~unknown) & unknown, obstacle)


def not_linear(trace: Trace, node: int) -> str:
    """Say in a sentence why this node keeps the trace from giving a linear map."""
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
