"""Everything that was measured of one cell, and the evidence that is drawn from it."""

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

# A negligible chance that a confidence interval misses. If even such an interval contradicts an
# exact value, leaklab has a bug.
BEYOND_CHANCE = 1e-9


@dataclass(frozen=True)
class CellResults:
    """The measurements, checks and attack results of one cell.

    `answer` looks up the result of a Measurement. `risk` is the probability with which each single
    confidence interval may miss. `tally` has the attacks' counts, and is None if no trials were
    run. `beyond` says, by the number of each attack, what it uses besides its View.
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
        """The cell's sampled ceiling and its result, or None if it has none."""
        sampled = sampled_ceiling(self.plan, self.cell)
        return None if sampled is None else (sampled, self.answer(sampled))


@dataclass
class Gathered:
    """A cell's evidence on one quantity, and notes on why some evidence is missing."""

    evidence: list[Evidence] = field(default_factory=list)
    remarks: list[Objection] = field(default_factory=list)

    def remark(self, code: str, sentence: str) -> None:
        """Add a note for the user, which blocks no verdict."""
        self.remarks.append(objection(code, sentence))
