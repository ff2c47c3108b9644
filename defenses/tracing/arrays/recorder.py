"""Writing down operations as they happen.

A traced number is held in a *cell*, which is a float. A constant is itself, and a node is a NaN
whose spare bits hold the node's number. So NumPy moves cells about as it would the numbers, and
only arithmetic has to be written anew. Cells never reach the defense's code.
"""

import sys
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ..graph import Operation, SourceLine

Cells = Floats
# Tracing so many takes about a gigabyte.
MOST_TERMS = 10**7
_TAG, _NUMBER_BITS = 0x7FFC, 48
_MOST_NODES, _MOST_TERMS, _MOST_STEPS = 4 * 10**6, MOST_TERMS, 300_000
_LIBRARIES = ("numpy", "scipy", "numba", "pydantic")
_PROTOCOLS = "leaklab.defenses.protocols"
LEAF, LINEAR = -2, -1


class Untraceable(Exception):
    """The code does what a trace cannot follow. The argument says where, and what to write instead.

    With `bars_probing`, what it does would also mislead probes, so they can prove nothing.
    """

    def __init__(self, sentence: str, bars_probing: bool = False) -> None:
        super().__init__(sentence)
        self.bars_probing = bars_probing


def is_node(cells: Cells) -> Bools:
    return np.asarray(cells.view(np.int64) >> _NUMBER_BITS == _TAG)


def numbers_in(cells: Cells) -> Ints:
    return np.asarray(cells.view(np.int64) & (1 << _NUMBER_BITS) - 1)


def cells_for(nodes: Ints) -> Cells:
    return (nodes | _TAG << _NUMBER_BITS).view(np.float64)


def is_defense_code(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    if module.startswith("leaklab."):
        return module.startswith(_PROTOCOLS)
    package = module.partition(".")[0]
    return package not in _LIBRARIES and package not in sys.stdlib_module_names


def current_line() -> SourceLine:
    """The innermost line of the defense that is being run."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_code.co_name != "run_defense":
        if is_defense_code(frame):
            return SourceLine(frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return SourceLine("", 0)


def stopped_at(line: SourceLine, what: str, advice: str, bars_probing: bool = False) -> Untraceable:
    return Untraceable(f"The trace stops at {line}, which {what}. {advice}", bars_probing)


@dataclass(frozen=True, eq=False)
class Step:
    """Some new nodes. Term k gives the node `owners[k]` the argument `arguments[k]`.

    `operation` is LEAF, LINEAR or the number of a function. A function's `weights` are the
    positions of its arguments.
    """

    operation: int
    origin: int
    offsets: Floats
    owners: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    arguments: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Floats = field(default_factory=lambda: np.zeros(0))


class Recorder:
    """All runs of one trace write to one Recorder. `answers` steers the run that is under way."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.functions: dict[tuple[Operation, int], int] = {}
        self.lines: dict[SourceLine, int] = {}
        # The law of each step of leaves, and their ranges.
        self.leaf_kinds: list[tuple[str, Floats]] = []
        self.levels: Ints = np.zeros(1024, np.int64)
        self.size = self._terms = 0
        self.answers: list[bool] = []
        self.forks: list[int] = []
        self.most_forks = 0
        self.is_open = True
        self.has_single_precision = False
        # No node can be NaN or infinite so far.
        self.all_finite = True
        # It is kept, since the code may catch the exception and go on.
        self.failure: Untraceable | None = None
        self._has_forked = False
        self._leaves: dict[Any, Cells] = {}

    def stop(self, what: str, advice: str) -> NoReturn:
        # Probes would miss a branch that is seldom taken.
        self.failure = self.failure or stopped_at(current_line(), what, advice, self._has_forked)
        raise self.failure

    def check_room(self, nodes: int, terms: int) -> None:
        too_many = self.size + nodes > _MOST_NODES or self._terms + terms > _MOST_TERMS
        if too_many or len(self.steps) > _MOST_STEPS:
            self.stop(
                "takes it past the most operations that it can hold",
                "Use fewer agents, rounds or components, or work on whole arrays.",
            )

    def leaves(
        self, key: Any, law: str, shape: tuple[int, ...], low: Any = -np.inf, high: Any = np.inf
    ) -> Cells:
        """Runs that have not parted yet ask under the same `key`, and get the same leaves."""
        if (key, law, shape) not in self._leaves:
            self.check_room(count := int(np.prod(shape)), 0)
            ends = [np.broadcast_to(end, shape).ravel() for end in (low, high)]
            self.leaf_kinds.append((law, np.column_stack(ends).astype(np.float64)))
            self._leaves[key, law, shape] = self._add(Step(LEAF, self._origin(), np.zeros(count)))
        return self._leaves[key, law, shape].reshape(shape).copy()

    def copies(self, cells: Cells) -> Cells:
        """New nodes that equal these."""
        owners, nodes = self.size + np.arange(cells.size), numbers_in(cells).ravel()
        terms = owners, nodes, np.ones(cells.size)
        return self._add(Step(LINEAR, self._origin(), np.zeros(cells.size), *terms)).reshape(
            cells.shape
        )

    def combine(self, rows: Ints, cells: Cells, weights: Floats, count: int) -> Cells:
        """`count` sums, of which term k adds `weights[k]` times `cells[k]` to sum `rows[k]`."""
        traced = is_node(cells)
        plain = ~traced
        sums = np.bincount(rows[plain], weights[plain] * cells[plain], count).astype(np.float64)
        traced &= weights != 0
        rows, cells, weights = rows[traced], cells[traced], weights[traced]
        terms = np.bincount(rows, minlength=count)
        unchanged = ((terms == 1) & (sums == 0))[rows] & (weights == 1)
        if unchanged.any():
            sums[rows[unchanged]], terms[rows[unchanged]] = cells[unchanged], 0
            rows, cells, weights = rows[~unchanged], cells[~unchanged], weights[~unchanged]
        if len(rows):
            new = terms > 0
            owners, offsets = self.size + np.cumsum(new)[rows] - 1, sums[new]
            self.all_finite &= bool(np.isfinite(weights).all() and np.isfinite(offsets).all())
            step = Step(LINEAR, self._origin(), offsets, owners, numbers_in(cells), weights)
            sums[new] = self._add(step)
        return sums

    def apply(self, function: Operation, cells: Cells) -> Cells:
        """The function of each row of (count, arity)."""
        traced, results = is_node(cells).any(axis=1), np.empty(len(cells))
        if not traced.all():
            results[~traced] = function(cells[~traced])
        if traced.any():
            arguments = self.nodes(cells[traced])
            count, arity = arguments.shape
            number = self.functions.setdefault((function, arity), len(self.functions))
            owners = (self.size + np.arange(count)).repeat(arity)
            positions = np.tile(np.arange(1.0, arity + 1), count)
            terms = owners, arguments.ravel(), positions
            results[traced] = self._add(Step(number, self._origin(), np.zeros(count), *terms))
            self.all_finite = False
        return results

    def nodes(self, cells: Cells) -> Ints:
        """The cells' nodes. A constant gets a linear node that has no terms."""
        cells = np.array(cells)
        if (plain := ~is_node(cells)).any():
            values, which = np.unique(cells[plain], return_inverse=True)
            cells[plain] = self._add(Step(LINEAR, self._origin(), values))[which]
        return numbers_in(cells)

    def fork(self, cell: Cells) -> bool:
        """The answer that this run gives to an `if` on a traced number."""
        node = int(numbers_in(cell).item())
        if node in self.forks:
            return self.answers[self.forks.index(node)]
        self.forks.append(node)
        self._has_forked = True
        if len(self.forks) > len(self.answers):
            # The answer that kept a loop going is given again, so an endless one shows at once.
            self.answers.append(bool(self.answers and self.answers[-1]))
        if len(self.forks) > self.most_forks:
            self.stop(
                "branches on the secrets or the draws in too many ways",
                "Choose with `np.where` in place of `if`, and give a loop fewer rounds to stop in.",
            )
        return self.answers[len(self.forks) - 1]

    def _origin(self) -> int:
        return self.lines.setdefault(current_line(), len(self.lines))

    def _add(self, step: Step) -> Cells:
        start, count = self.size, len(step.offsets)
        self.check_room(count, len(step.owners))
        self.size, self._terms = start + count, self._terms + len(step.owners)
        if self.size > len(self.levels):
            self.levels = np.r_[self.levels, np.zeros(self.size, np.int64)]
        self.levels[start : self.size] = step.operation != LEAF
        np.maximum.at(self.levels, step.owners, self.levels[step.arguments] + 1)
        self.steps.append(step)
        return cells_for(np.arange(start, self.size))
