"""All that was measured of one cell, from which its evidence is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...reports.records import Rate
from ..trials.plan import Cell, Plan
from ..trials.tally import Tally
from .argument import Evidence, Objection, objection
from .ceiling.methods import sampled_ceiling
from .ceiling.sampled import SampledCeiling
from .checks import Answer, Checks

# Sampling alone makes a measured value contradict an exact one less often than this.
BEYOND_CHANCE = 1e-9


@dataclass(frozen=True)
class CellResults:
    """`risk` is each interval's share of 1 - confidence. Without a `tally`, no trials were run.

    `beyond` says what each attack uses beyond its View.
    """

    plan: Plan
    cell: Cell
    answer: Answer
    checks: Checks
    risk: float
    tally: Tally | None = None
    rates: Sequence[Rate] = ()
    beyond: Mapping[int, str | None] = field(default_factory=dict)

    @cached_property
    def ceiling(self) -> tuple[SampledCeiling, dict[str, Any]] | None:
        """The ceiling that was sampled for the cell, if any, with its answer."""
        sampled = sampled_ceiling(self.plan, self.cell)
        return None if sampled is None else (sampled, self.answer(sampled))


@dataclass
class Gathered:
    """A cell's evidence on one quantity, and remarks on the evidence that it lacks."""

    evidence: list[Evidence] = field(default_factory=list)
    remarks: list[Objection] = field(default_factory=list)

    def remark(self, code: str, sentence: str) -> None:
        self.remarks.append(objection(code, sentence))
