"""Splitting an observer's equations into pieces that share no secret and no draw."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .....metrics.arrays import Bools, Ints
from ....tracing.graph import SECRET, Matrix
from ....tracing.linear import SparseEquations


@dataclass(frozen=True, eq=False)
class Piece:
    """A connected part of the equations, whose variables are the trace's `nodes`.

    A node is one number that the code handles. The secrets come first, then the draws, and then the
    sums. `secrets` counts the secrets, and `leaves` the secrets and draws together. Each sum is a
    linear combination of earlier nodes, and `terms` has those combinations as the `data`, `indices`
    and `indptr` of a CSR matrix. `heard` has the indices of the sums that the observer holds. Sums
    with the same number in `stages` do not depend on each other.
    """

    nodes: Ints
    secrets: int
    leaves: int
    heard: Ints
    stages: Ints
    terms: tuple[np.ndarray, np.ndarray, np.ndarray]

    @cached_property
    def steps(self) -> Matrix:
        return sparse.csr_array(self.terms, shape=(len(self.nodes),) * 2)

    @property
    def shape(self) -> Hashable:
        """A key that is equal for pieces with the same equations, such as a vector's components."""
        return self.secrets, self.leaves, *(one.tobytes() for one in (self.heard, *self.terms))


def pieces_of(equations: SparseEquations) -> Iterator[Piece]:
    """Yield the pieces that contain a secret. The others hold only noise, and show nothing."""
    graph = equations.graph
    is_heard: Bools = graph.marked(equations.heard)
    nodes = np.flatnonzero(equations.hidden | is_heard)
    if not len(nodes):
        return
    steps = graph.linear[nodes]
    steps.data = steps.data * equations.hidden[steps.indices]
    steps.eliminate_zeros()
    _, labels = connected_components(steps[:, nodes], directed=False)
    secrets = np.count_nonzero(graph.laws == SECRET)
    wanted = np.flatnonzero(np.isin(labels, labels[nodes < secrets]))
    order = wanted[np.argsort(labels[wanted], kind="stable")]
    nodes, steps = nodes[order], steps[order][:, nodes[order]]
    steps.sort_indices()
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(nodes)], strict=False):
        own, pointers = nodes[start:stop], steps.indptr[start : stop + 1]
        entries = slice(pointers[0], pointers[-1])
        yield Piece(
            nodes=own,
            secrets=int(np.searchsorted(own, secrets)),
            leaves=int(np.searchsorted(own, graph.leaves)),
            heard=np.flatnonzero(is_heard[own]),
            stages=graph.stage_numbers[own],
            terms=(steps.data[entries], steps.indices[entries] - start, pointers - pointers[0]),
        )
