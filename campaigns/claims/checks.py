"""Collect the results of the checks on a defense that its proofs depend on.

decide.py lists the checks, and says which of them each method of proof needs.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self

from ...defenses.runner import runner_of
from ...reports.records import Cost, Reason
from ..trials.measurement import Measurement
from ..trials.noise_checks import NoiseChecks, UnsentCheck
from ..trials.plan import Cell
from ..trials.simulated import Simulated
from ..trials.utility import Utility
from .argument import ATTACKS, PROOFS, SCOPE, Check, Method, Objection, objection
from .decide import AVERAGE, NOISE, OWNERS, PREMISES, SENT, TAPS
from .observers import observer_of
from .plugin_limits import why_no_proof_covers

# A function that looks up the result of a Measurement on one cell.
Answer = Callable[[Measurement], dict[str, Any]]
WRAPS, LOG = "wraps", "log"
_ALL_METHODS = PROOFS | ATTACKS
_FROM_A_TRACE = frozenset({Method.EXACT, Method.RELEASES})
_UNOWNED = (
    "Some of the defense's draws have no clear owner, so the coalition may know more than its "
    "attacks were given. Draw from `rng`, and hand over a draw that several agents use with "
    "`wire.send` or `wire.deal`."
)


class Checks:
    """The checks of one cell: those that `passed`, and the `objections` of those that failed.

    `cost`, `noise` and `unsent` are the results of the measurements Utility, NoiseChecks and
    UnsentCheck. If one is None it was not made, so its check has not passed.
    """

    def __init__(
        self,
        cell: Cell,
        cost: Cost | None = None,
        noise: Mapping[str, Any] | None = None,
        unsent: Mapping[str, Any] | None = None,
    ) -> None:
        self.cell, self.cost, self._observer = cell, cost, observer_of(cell)
        self.objections: list[Objection] = []
        self._passed: set[Check] = set()
        if cost is not None:
            self._note(Check(AVERAGE), _missed_average(cell, cost), SCOPE)
        self.objections += [objection(LOG, one, SCOPE, *_ALL_METHODS) for one in cell.source.doubts]
        if noise is not None:
            self._note(Check(NOISE), noise["findings"])
            self.objections += [objection(WRAPS, one, *ATTACKS) for one in noise["wraps"]]
        if unsent is not None and unsent["finished"]:
            self._note(Check(SENT, self._observer), unsent["findings"])
        self.objections += [objection(LOG, one, *_ALL_METHODS) for one in cell.source.cautions]
        if isinstance(cell.source, Simulated):
            is_unclear = bool(cell.setting.members and cell.public.unowned_draws)
            self._note(Check(OWNERS, self._observer), [_UNOWNED] * is_unclear)
        if not why_no_proof_covers(cell.observation):
            self._passed.add(Check(TAPS, self._observer))

    @classmethod
    def measured(cls, cell: Cell, answer: Answer) -> Self:
        """Collect a cell's checks, looking up each measurement with `answer`."""
        if not isinstance(cell.source, Simulated):
            return cls(cell)
        return cls(cell, Cost(**answer(Utility())), answer(NoiseChecks()), answer(UnsentCheck()))

    @property
    def passed(self) -> frozenset[Check]:
        return frozenset(self._passed)

    @property
    def warnings(self) -> list[str]:
        """The failed checks, as sentences for the run's list of warnings."""
        failed = f'"{self.cell.label}" fails a check. '
        return [
            failed * (one.reason.code in (NOISE, SENT, WRAPS)) + one.reason.sentence
            for one in self.objections
            if one.reason.code != OWNERS
        ]

    def _note(self, check: Check, findings: list[str], *also_blocks: str) -> None:
        """Record a check as passed if it has no `findings`, or else add an Objection for each."""
        if not findings:
            self._passed.add(check)
        needing = {method for method, premises in PREMISES.items() if check.code in premises}
        # Any failed check suggests that the View may be incomplete, so it blocks all that relies on
        # the View. A proof from a trace is blocked only by the checks that it needs.
        blocks = (_ALL_METHODS - _FROM_A_TRACE) | needing | frozenset(also_blocks)
        self.objections += [
            Objection(Reason(check.code, finding), blocks, check.observer) for finding in findings
        ]


def _missed_average(cell: Cell, cost: Cost) -> list[str]:
    """Object if a defense says that it ends at the true average, and does not.

    Attacks and proofs give the adversary that average, so they would not describe what it really
    sees.
    """
    if not ((cell.public.exact or cell.public.tells_result) and cost.beyond_rounding):
        return []
    duty = runner_of(cell.defense).duty
    return [
        f'"{cell.label}" misses the average by {cost.worst_error:.3g}. Its {duty}, or it '
        "must set `exact = False`."
    ]
