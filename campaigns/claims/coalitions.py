"""Find the worst of all coalitions of some size, which `observation.size` asks for.

Every coalition is tried if that is affordable. Otherwise a greedy search finds a bad one, which
shows how much leaks at least. A claim can then hold only by a proof that covers all coalitions at
once.
"""

import math
from contextlib import suppress
from itertools import combinations, islice
from typing import Any

import numpy as np

from ...defenses.tracing import Untraceable
from ...reports import notation
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from . import cuts
from .cuts import Members
from .exact.loss import ExactLoss
from .traced import checked_tracing

# The unit of work is one operand of one operation in the trace. Each target and each coalition adds
# a fixed cost. All coalitions are tried if that takes about a minute or less. A greedy search gets
# a tenth of that time.
_PER_TARGET, _PER_COALITION, _MOST_WORK, _MOST_SEARCH = 300, 10**4, 4 * 10**7, 4 * 10**6
# The work for code that cannot be traced, which has to be run anew for each coalition.
_UNTRACED = 5 * 10**5
# At most this many coalitions get the slow solver that tracks rounding errors (see exact/loss.py).
_MOST_THOROUGH = 6
# The fields of a Loss by which coalitions are ranked, in this order. A larger value leaks more.
_PRECISIONS = ("drawn", "unknown", "known")
# The largest of each of those precisions over the targets.
_Leakage = tuple[float, ...]


def with_worst_coalition(plan: Plan, cell: Cell) -> Cell:
    """Return the cell with the worst coalition as its observer, and a record of all those tried.

    The attacks are run for that coalition. It is chosen without regard to the claims, so that a
    user can change the claims and keep the trials.
    """
    if not (size := cell.observation.coalition_size()):
        return cell
    search, agents = _Search(plan, cell), _possible_members(cell)
    work = _work_of_one(cell)
    allowed = max(2, _MOST_SEARCH // work)
    # The coalitions likeliest to be the worst go first, so one of them is chosen if no loss can be
    # calculated.
    for members in islice(cuts.likeliest(cell, agents, size), max(1, allowed // 2)):
        search.try_(members)
    if math.comb(len(agents), size) * work <= _MOST_WORK:
        for members in combinations(agents, size):
            search.try_(members)
    else:
        search.swap_members(agents, allowed)
    search.close_brackets()
    return cell.with_members(search.worst, search.answers)


def answer_for(plan: Plan, cell: Cell, members: Members, asked: Measurement) -> dict[str, Any]:
    """Make a measurement for one of the cell's coalitions. It is kept in memory only."""
    answers = cell.coalitions[members]
    if asked not in answers:
        answers[asked] = asked.measure(plan, cell.with_members(members))
    return answers[asked]


def untried(cell: Cell) -> str:
    """Say in words how many coalitions were not tried, or return "" if all were."""
    size = cell.observation.coalition_size()
    left = size and math.comb(len(_possible_members(cell)), size) - len(cell.coalitions)
    return notation.counted(left, "other agent" if size == 1 else "other coalition") if left else ""


class _Search:
    """Works out the exact loss against one coalition after another, and remembers the worst."""

    def __init__(self, plan: Plan, cell: Cell) -> None:
        self.answers: dict[Members, dict[Any, dict[str, Any]]] = {}
        self._plan, self._cell = plan, cell
        self._least: dict[Members, _Leakage] = {}
        self._most: dict[Members, _Leakage] = {}

    @property
    def worst(self) -> Members:
        return max(self._least, key=self._least.__getitem__)

    def try_(self, members: Members, thorough: bool = False) -> None:
        if members in self.answers and not thorough:
            return
        answer = ExactLoss(thorough=thorough).measure(self._plan, self._cell.with_members(members))
        self.answers[members] = {ExactLoss(): answer}
        self._least[members] = _leakage(_least_losses(answer), 0)
        self._most[members] = _leakage(answer.get("targets", {}), math.inf)

    def swap_members(self, agents: list[int], allowed: int) -> None:
        """Swap members for agents near the most exposed target, as long as the leak grows."""
        before = None
        while (best := self.worst) != before:
            before, losses = best, _least_losses(self.answers[best][ExactLoss()])
            names = self._cell.source.names
            exposed = max(losses, key=lambda name: _leakage({name: losses[name]}, 0), default=None)
            if exposed is None:
                return
            for joining in cuts.nearest(self._cell, agents, names.index(exposed)):
                for leaving in () if joining in best else best:
                    if len(self.answers) >= allowed:
                        return
                    self.try_(tuple(sorted({*best, joining} - {leaving})))
                if self.worst != best:
                    break

    def close_brackets(self) -> None:
        """Use the slow solver on coalitions whose upper end shows that they could be the worst."""
        by_most = sorted(self._most, key=self._most.__getitem__, reverse=True)
        still_open = (members for members in by_most if self._could_be_worse(members))
        for members in islice(still_open, _MOST_THOROUGH):
            self.try_(members, thorough=True)

    def _could_be_worse(self, members: Members) -> bool:
        shown = np.max(list(self._least.values()), axis=0)
        return self._most[members] != self._least[members] and (self._most[members] > shown).any()


def _least_losses(answer: dict[str, Any]) -> dict[str, Any]:
    """Return the losses, by target, that the observer of an ExactLoss is certain to reach."""
    part = answer.get("least", {}) if answer.get("is_bound", True) else answer
    return dict(part.get("targets", {}))


def _leakage(losses: dict[str, Any], default: float) -> _Leakage:
    """Return the largest of each precision over the targets, or `default` if there are none.

    They are rounded to eight digits, so that coalitions which differ only by rounding errors are
    tied.
    """
    worst = (max((loss[k] or 0 for loss in losses.values()), default=default) for k in _PRECISIONS)
    return tuple(float(f"{value:.8g}") for value in worst)


def _possible_members(cell: Cell) -> list[int]:
    fixed = cell.possible_targets if len(cell.possible_targets) == 1 else ()
    return [agent for agent in range(len(cell.source.names)) if agent not in fixed]


def _work_of_one(cell: Cell) -> int:
    """Estimate the work for one coalition. It is not timed, so that the search is repeatable."""
    assert isinstance(cell.source, Simulated)
    terms = _UNTRACED
    with suppress(Untraceable):
        terms = checked_tracing(cell, one_component=True).trace.graph.parents.nnz
    return _PER_COALITION + terms + _PER_TARGET * len(cell.setting.targets) * cell.source.width
