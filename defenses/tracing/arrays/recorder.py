"""Record each operation on traced numbers as it happens.

A number that depends on a secret or a random draw is a *node* of the computation graph that is
being built. A traced array stores both nodes and constants as floats, which this folder calls its
*entries*. A constant's entry is its value. A node's entry is a NaN whose spare bits hold the node's
number. So NumPy can index, reshape and join entries as it would any floats, and only arithmetic has
to be written anew. The defense's code never sees those NaNs.
"""

import sys
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ..graph import Operation, SourceLine

Entries = Floats
# A term is one argument of one node. A trace with this many takes about a gigabyte.
MOST_TERMS = 10**7
_TAG, _NUMBER_BITS = 0x7FFC, 48
_MOST_NODES, _MOST_TERMS, _MOST_STEPS = 4 * 10**6, MOST_TERMS, 300_000
_LIBRARIES = ("numpy", "scipy", "numba", "pydantic")
_PROTOCOLS = "leaklab.defenses.protocols"
LEAF, LINEAR = -2, -1


class Untraceable(Exception):
    """The code does something that cannot be traced. The message says where, and what to write.

    Such code is probed instead, by running it on chosen inputs. `bars_probing` says that probing
    could be misled too, so that its result must not be used for a proof.
    """

    def __init__(self, sentence: str, bars_probing: bool = False) -> None:
        super().__init__(sentence)
        self.bars_probing = bars_probing


def is_node(entries: Entries) -> Bools:
    """Mark the entries that hold a node, and not a constant."""
    return np.asarray(entries.view(np.int64) >> _NUMBER_BITS == _TAG)


def numbers_in(entries: Entries) -> Ints:
    """Return the number of the node that each entry holds."""
    return np.asarray(entries.view(np.int64) & (1 << _NUMBER_BITS) - 1)


def entries_for(nodes: Ints) -> Entries:
    """Return entries that hold the nodes with these numbers."""
    return (nodes | _TAG << _NUMBER_BITS).view(np.float64)


def is_defense_code(frame: FrameType) -> bool:
    """Say whether a stack frame runs a protocol's own code, and not leaklab's or a library's."""
    module = str(frame.f_globals.get("__name__"))
    if module.startswith("leaklab."):
        return module.startswith(_PROTOCOLS)
    package = module.partition(".")[0]
    return package not in _LIBRARIES and package not in sys.stdlib_module_names


def current_line() -> SourceLine:
    """Return the line of the defense's own code that is being run."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_code.co_name != "run_defense":
        if is_defense_code(frame):
            return SourceLine(frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return SourceLine("", 0)


def stopped_at(line: SourceLine, what: str, advice: str, bars_probing: bool = False) -> Untraceable:
    """Make the error that says `what` the code does at this line, and gives `advice`."""
    return Untraceable(f"The trace stops at {line}, which {what}. {advice}", bars_probing)


@dataclass(frozen=True, eq=False)
class Step:
    """The nodes that one operation made. Term k gives node `owners[k]` the argument `arguments[k]`.

    `operation` is LEAF, LINEAR or the number of a function, and `origin` is the index of the source
    line in `Recorder.lines`. A linear node is its entry of `offsets`, plus its arguments times
    their `weights`. For a function, `weights` holds each argument's position instead.
    """

    operation: int
    origin: int
    offsets: Floats
    owners: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    arguments: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Floats = field(default_factory=lambda: np.zeros(0))


class Recorder:
    """Collects the nodes of one trace.

    The code is run once for each path through its `if` statements, and all runs write here. An `if`
    on a traced number is a *fork*. `forks` lists those that the current run has met, and `answers`
    says which way it goes at each.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.functions: dict[tuple[Operation, int], int] = {}
        self.lines: dict[SourceLine, int] = {}
        # For each array of input nodes, its distribution and the range of each node.
        self.leaf_kinds: list[tuple[str, Floats]] = []
        self.levels: Ints = np.zeros(1024, np.int64)
        self.size = self._terms = 0
        self.answers: list[bool] = []
        self.forks: list[int] = []
        self.most_forks = 0
        self.is_open = True
        self.has_single_precision = False
        # True as long as no node can be NaN or infinite.
        self.all_finite = True
        # The first failure is kept, since the defense's code may catch the exception and go on.
        self.failure: Untraceable | None = None
        self._has_forked = False
        self._leaves: dict[Any, Entries] = {}

    def stop(self, what: str, advice: str) -> NoReturn:
        """Raise Untraceable, saying `what` the current line does and giving `advice`."""
        # Once the code has met a fork, probes must not serve a proof, as they can miss a branch.
        self.failure = self.failure or stopped_at(current_line(), what, advice, self._has_forked)
        raise self.failure

    def check_room(self, nodes: int, terms: int) -> None:
        """Stop if this many more nodes and terms would make the trace too large."""
        too_many = self.size + nodes > _MOST_NODES or self._terms + terms > _MOST_TERMS
        if too_many or len(self.steps) > _MOST_STEPS:
            self.stop(
                "takes it past the most operations that it can hold",
                "Use fewer agents, rounds or components, or work on whole arrays.",
            )

    def leaves(
        self, key: Any, law: str, shape: tuple[int, ...], low: Any = -np.inf, high: Any = np.inf
    ) -> Entries:
        """Return an array of input nodes, such as secrets or draws, that lie from `low` to `high`.

        Runs that have taken the same path so far ask with the same `key`, and get the same nodes.
        """
        if (key, law, shape) not in self._leaves:
            self.check_room(count := int(np.prod(shape)), 0)
            ends = [np.broadcast_to(end, shape).ravel() for end in (low, high)]
            self.leaf_kinds.append((law, np.column_stack(ends).astype(np.float64)))
            self._leaves[key, law, shape] = self._add(Step(LEAF, self._origin(), np.zeros(count)))
        return self._leaves[key, law, shape].reshape(shape).copy()

    def copies(self, entries: Entries) -> Entries:
        """Return new nodes that equal these."""
        owners, nodes = self.size + np.arange(entries.size), numbers_in(entries).ravel()
        terms = owners, nodes, np.ones(entries.size)
        return self._add(Step(LINEAR, self._origin(), np.zeros(entries.size), *terms)).reshape(
            entries.shape
        )

    def combine(self, rows: Ints, entries: Entries, weights: Floats, count: int) -> Entries:
        """Return `count` sums. Term k adds `weights[k]` times `entries[k]` to the sum `rows[k]`."""
        traced = is_node(entries)
        plain = ~traced
        sums = np.bincount(rows[plain], weights[plain] * entries[plain], count).astype(np.float64)
        traced &= weights != 0
        rows, entries, weights = rows[traced], entries[traced], weights[traced]
        terms = np.bincount(rows, minlength=count)
        unchanged = ((terms == 1) & (sums == 0))[rows] & (weights == 1)
        if unchanged.any():
            sums[rows[unchanged]], terms[rows[unchanged]] = entries[unchanged], 0
            rows, entries, weights = rows[~unchanged], entries[~unchanged], weights[~unchanged]
        if len(rows):
            new = terms > 0
            owners, offsets = self.size + np.cumsum(new)[rows] - 1, sums[new]
            self.all_finite &= bool(np.isfinite(weights).all() and np.isfinite(offsets).all())
            step = Step(LINEAR, self._origin(), offsets, owners, numbers_in(entries), weights)
            sums[new] = self._add(step)
        return sums

    def apply(self, function: Operation, entries: Entries) -> Entries:
        """Apply a nonlinear function to each row of `entries`, which is (results, arguments)."""
        traced, results = is_node(entries).any(axis=1), np.empty(len(entries))
        if not traced.all():
            results[~traced] = function(entries[~traced])
        if traced.any():
            arguments = self.nodes(entries[traced])
            count, arity = arguments.shape
            number = self.functions.setdefault((function, arity), len(self.functions))
            owners = (self.size + np.arange(count)).repeat(arity)
            positions = np.tile(np.arange(1.0, arity + 1), count)
            terms = owners, arguments.ravel(), positions
            results[traced] = self._add(Step(number, self._origin(), np.zeros(count), *terms))
            self.all_finite = False
        return results

    def nodes(self, entries: Entries) -> Ints:
        """Return the numbers of the entries' nodes. A constant gets a linear node with no terms."""
        entries = np.array(entries)
        if (plain := ~is_node(entries)).any():
            values, which = np.unique(entries[plain], return_inverse=True)
            entries[plain] = self._add(Step(LINEAR, self._origin(), values))[which]
        return numbers_in(entries)

    def fork(self, condition: Entries) -> bool:
        """Return the answer that the current run gives to an `if` on this traced number."""
        node = int(numbers_in(condition).item())
        if node in self.forks:
            return self.answers[self.forks.index(node)]
        self.forks.append(node)
        self._has_forked = True
        if len(self.forks) > len(self.answers):
            # A new fork gets the same answer as the one before. A loop with no limit on its rounds
            # thus never ends, and exceeds `most_forks` within a single run.
            self.answers.append(bool(self.answers and self.answers[-1]))
        if len(self.forks) > self.most_forks:
            self.stop(
                "branches on the secrets or the draws in too many ways",
                "Choose with `np.where` in place of `if`, and give a loop fewer rounds to stop in.",
            )
        return self.answers[len(self.forks) - 1]

    def _origin(self) -> int:
        return self.lines.setdefault(current_line(), len(self.lines))

    def _add(self, step: Step) -> Entries:
        start, count = self.size, len(step.offsets)
        self.check_room(count, len(step.owners))
        self.size, self._terms = start + count, self._terms + len(step.owners)
        if self.size > len(self.levels):
            self.levels = np.r_[self.levels, np.zeros(self.size, np.int64)]
        self.levels[start : self.size] = step.operation != LEAF
        np.maximum.at(self.levels, step.owners, self.levels[step.arguments] + 1)
        self.steps.append(step)
        return entries_for(np.arange(start, self.size))
