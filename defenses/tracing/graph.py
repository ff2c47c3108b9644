"""The computation graph of one trial of a defense's code.

Each node is one number that the code handles, and not an agent. The leaves are the secrets, the
random draws and any random links. Every other node is a linear combination of earlier nodes, or a
nonlinear function of them. The nodes are numbered so that each depends only on earlier ones. The
secrets come first, agent by agent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...metrics.arrays import Bools, Floats, Ints

# The names that stand in place of a law for leaves that are not draws. A LINK leaf is a random
# weight or a random receiver.
SECRET, LINK = "secret", "link"
# A draw of one of these laws is a leaf of mean 0 and variance 1, shifted and scaled. Any other draw
# is itself a leaf.
SCALED_LAWS = frozenset({"normal", "laplace", "uniform", "logistic", "exponential", "gamma"})
Matrix = Any


class SourceLine(NamedTuple):
    """A line of the defense's own code."""

    file: str
    number: int

    def __str__(self) -> str:
        return f"line {self.number} of {Path(self.file).name}" if self.number else "its code"


@dataclass(frozen=True)
class Operation:
    """A NumPy function that is not linear, with its keyword `options`.

    `call` takes one array for each argument, with these `types`. If there are no `types`, it takes
    all its arguments along axis 1 of one array.
    """

    call: Callable[..., Any]
    types: tuple[str, ...] = ()
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def name(self) -> str:
        """The name of the function."""
        return self.call.__name__

    def __call__(self, arguments: Floats) -> Floats:
        """Apply the function to `arguments`, (nodes, arguments, ...), which gives (nodes, ...)."""
        with np.errstate(all="ignore"):
            if not self.types:
                return np.asarray(self.call(arguments, axis=1, **dict(self.options)), np.float64)
            each = (
                (np.rint(one) if np.dtype(kind).kind in "iub" else one).astype(kind)
                for one, kind in zip(arguments.swapaxes(0, 1), self.types, strict=True)
            )
            return np.asarray(self.call(*each, **dict(self.options)), np.float64)


@dataclass(frozen=True, eq=False)
class Stage:
    """The consecutive nodes from `start` to `stop`, none of which depends on another.

    If `function` is None, they are linear. Otherwise each is that function of the nodes in its row
    of `arguments`, (nodes, arity).
    """

    start: int
    stop: int
    function: Operation | None
    arguments: Ints

    @property
    def nodes(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(frozen=True, eq=False)
class ComputationGraph:
    """The graph. A linear node equals its row of `linear` @ nodes, plus its entry of `offsets`.

    `linear` is a strictly lower triangular CSR array, whose rows are empty for leaves and for
    functions. `laws` names each leaf's law, and `ranges`, (leaves, 2), has its least and greatest
    value. `stages` cover all other nodes in order. `origins` has, for each node, the index in
    `lines` of the source line that computed it.
    """

    laws: Any
    ranges: Floats
    linear: Matrix
    offsets: Floats
    stages: tuple[Stage, ...]
    origins: Ints
    lines: tuple[SourceLine, ...]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.offsets)

    @property
    def leaves(self) -> int:
        """The number of leaves."""
        return len(self.laws)

    def line_of(self, node: int) -> SourceLine:
        """Return the line of the defense's code that computed this node."""
        return self.lines[int(self.origins[node])]

    @cached_property
    def stage_numbers(self) -> Ints:
        """Each node's place in `stages`, and -1 for a leaf."""
        sizes = [self.leaves, *(stage.stop - stage.start for stage in self.stages)]
        return np.arange(-1, len(self.stages)).repeat(sizes)

    @cached_property
    def is_function(self) -> Bools:
        """For each node, whether it is a function that is not linear."""
        by_stage = np.array([*(stage.function is not None for stage in self.stages), False])
        return np.asarray(by_stage[self.stage_numbers])

    @cached_property
    def parents(self) -> Matrix:
        """A CSR array whose row for a node is True at the nodes that it is made from."""
        pattern = self.linear.astype(bool)
        if not (functions := [stage for stage in self.stages if stage.function]):
            return pattern
        rows = [np.arange(one.start, one.stop).repeat(one.arguments.shape[1]) for one in functions]
        columns = np.concatenate([one.arguments.ravel() for one in functions])
        entries = np.ones(len(columns), bool), (np.concatenate(rows), columns)
        return pattern + sparse.csr_array(entries, shape=pattern.shape)

    @cached_property
    def children(self) -> Matrix:
        """A CSR array whose row for a node is True at the nodes that are made from it."""
        return self.parents.T.tocsr()

    @cached_property
    def rows_by_stage(self) -> list[Matrix]:
        """Each stage's rows of `linear`, and None for a function."""
        return [None if one.function else self.linear[one.nodes] for one in self.stages]

    def terms(self, node: int) -> tuple[list[int], list[float]]:
        """A linear node's arguments, and their coefficients."""
        row = slice(*self.linear.indptr[node : node + 2])
        return self.linear.indices[row].tolist(), self.linear.data[row].tolist()

    def call_of(self, node: int) -> tuple[Operation | None, list[int]]:
        """Return a node's nonlinear function and arguments, or (None, []) for any other node."""
        if not self.is_function[node]:
            return None, []
        stage = self.stages[self.stage_numbers[node]]
        return stage.function, stage.arguments[node - stage.start].tolist()

    def marked(self, nodes: Ints) -> Bools:
        """Return an array over all nodes that is True at these."""
        marks = np.zeros(self.size, bool)
        marks[nodes] = True
        return marks

    def behind(self, nodes: Ints, ends: Bools | None = None) -> Bools:
        """Mark these nodes and their ancestors, without going back beyond any node in `ends`."""
        reached, parents = self.marked(nodes), self.parents
        goes_on = np.ones(self.size, bool) if ends is None else reached | ~ends
        for stage in reversed(self.stages):
            starts = parents.indptr[stage.start : stage.stop + 1]
            needed = (reached[stage.nodes] & goes_on[stage.nodes]).repeat(np.diff(starts))
            reached[parents.indices[starts[0] : starts[-1]][needed]] = True
        return reached

    def ahead(self, marks: Bools, barred: Bools | None = None) -> Bools:
        """Return `marks` with all descendants marked too, along paths that avoid `barred` nodes."""
        reached, parents = marks.copy(), self.parents
        for stage in self.stages:
            starts = parents.indptr[stage.start : stage.stop + 1]
            so_far = np.r_[0, np.cumsum(reached[parents.indices[starts[0] : starts[-1]]])]
            fed = np.diff(so_far[starts - starts[0]]) > 0
            reached[stage.nodes] |= fed if barred is None else fed & ~barred[stage.nodes]
        return reached


def entries_of(matrix: Matrix, rows: Ints) -> tuple[Ints, Ints]:
    """List the stored entries in these `rows` of a CSR array.

    For each entry, this gives the index of its row in `rows`, and its own index in `matrix.data`.
    """
    starts = matrix.indptr[rows].astype(np.int64)
    counts = matrix.indptr[rows + 1] - starts
    which = np.arange(len(rows)).repeat(counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]
