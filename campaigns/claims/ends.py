"""The two ends of a bracket, and what each comes from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...reports.records import Rate
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.tally import Tally
from .ceiling.rank import RankCeiling, has_ceiling


@dataclass(frozen=True)
class End:
    """A value that the quantity is shown to reach or not to pass. `target` names whose it is."""

    value: float
    origin: str
    target: str = ""


@dataclass
class Ends:
    """`leaks` show that at least so much leaks, and `proofs` that at most so much does."""

    leaks: list[End] = field(default_factory=list)
    proofs: list[End] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Findings:
    """All that was measured of one cell.

    `beyond` says what each attack uses beyond its View, and `answer` looks up a measurement.
    """

    plan: Plan
    cell: Cell
    tally: Tally
    rates: list[Rate]
    beyond: Mapping[int, str | None]
    answer: Callable[[Measurement], dict[str, Any]]

    @cached_property
    def rank_test(self) -> dict[str, Any]:
        """The answer of RankCeiling, or nothing for a cell that has none."""
        if not has_ceiling(self.cell):
            return {}
        return self.answer(RankCeiling.for_cell(self.plan, self.cell))
