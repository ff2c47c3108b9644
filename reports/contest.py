"""Ranking PR-CPOA against other defenses, by the brackets on their rates of disclosure.

A naive extension is a baseline that applies a protocol for scalars to each component.
"""

from dataclasses import dataclass
from typing import Self

from ..metrics.disclosure.component import Component
from . import reading
from .ranking import WHOLE
from .records import Bracket, CellRecord, Cost
from .study import Study

PR_CPOA = "pr-cpoa"
METRICS = (Component.name, WHOLE)
LESS, MORE, UNORDERED = "less", "more", "not ordered"


@dataclass(frozen=True)
class Contender:
    """One defense, with its bracket on each metric.

    `for_ever` has, by metric, the ceiling that holds however long the adversary listens.
    """

    cell: CellRecord
    name: str
    brackets: dict[str, Bracket]
    for_ever: dict[str, float]
    cost: Cost | None

    def ends(self, metric: str) -> tuple[float, float]:
        """Return the bracket's ends, with 0 and 1 for those that are not known."""
        bracket = self.brackets[metric]
        return bracket.lower or 0.0, 1.0 if bracket.upper is None else bracket.upper

    def leaks_less_for_ever(self, other: "Contender", metric: str) -> bool:
        return self.for_ever.get(metric, 1.0) < other.ends(metric)[0]

    def leaks_less(self, other: "Contender", metric: str) -> bool:
        """Whether this defense's whole bracket lies below the other's.

        If this defense was overheard for fewer rounds than the other, only its ceiling for any
        number of rounds counts.
        """
        is_heard_as_long = self.cell.rounds >= other.cell.rounds
        is_below = self.ends(metric)[1] < other.ends(metric)[0]
        return (is_below and is_heard_as_long) or self.leaks_less_for_ever(other, metric)


@dataclass(frozen=True)
class Order:
    """Whether PR-CPOA leaks less or more than a rival. `lasts` if that holds for all rounds."""

    side: str
    lasts: bool = False


@dataclass(frozen=True)
class Contest:
    """PR-CPOA, as `ours`, and the defenses that it is compared with."""

    ours: Contender
    rivals: list[Contender]

    @classmethod
    def of(cls, study: Study) -> Self | None:
        """Return the ranking if the run is suited to one, or else None.

        The campaign must have `brackets = "narrow"`, cells that differ only in the defense, one
        PR-CPOA and at least one naive extension.
        """
        scenes = {cell.scene for cell in study.cells}
        if not study.manifest.is_narrow or study.selection or len(scenes) > 1:
            return None
        found = [one for cell in study.cells if (one := _contender(study, cell))]
        ours = [one for one in found if one.cell.name == PR_CPOA]
        if len(ours) != 1 or not any(one.cell.naive for one in found):
            return None
        # This ranking replaces the top of the page, so it is left out if the run's worst claim is
        # any other than PR-CPOA's own theorem.
        source, brackets = ours[0].cell.claim_name, ours[0].brackets.values()
        is_theorem = all(one.bound is not None and one.source == source for one in brackets)
        if not is_theorem or study.claim not in brackets:
            return None
        return cls(ours[0], [one for one in found if one is not ours[0]])

    @property
    def everyone(self) -> list[Contender]:
        """PR-CPOA, and then its rivals."""
        return [self.ours, *self.rivals]

    def order(self, rival: Contender, metric: str) -> Order:
        """Return how PR-CPOA compares with a rival on one metric."""
        if self.ours.leaks_less(rival, metric):
            return Order(LESS, self.ours.leaks_less_for_ever(rival, metric))
        if rival.leaks_less(self.ours, metric):
            return Order(MORE, rival.leaks_less_for_ever(self.ours, metric))
        return Order(UNORDERED)


def _contender(study: Study, cell: CellRecord) -> Contender | None:
    here = (cell.cell, study.alpha)
    claims = [claim for claim in study.claims if (claim.cell, claim.alpha) == here]
    # The defense's own claim is sorted last, so that it overwrites a campaign's in `brackets`.
    claims.sort(key=lambda claim: claim.source == cell.claim_name)
    brackets = {claim.quantity: claim for claim in claims if claim.quantity in METRICS}
    if len(brackets) < len(METRICS):
        return None
    horizons = study.horizons
    for_ever = {one.quantity: one.upper for one in horizons if (one.cell, one.alpha) == here}
    costs = reading.rows(Cost, study.run.utility[study.run.utility["cell"] == cell.cell])
    return Contender(cell, study.names.cell(cell.cell), brackets, for_ever, next(iter(costs), None))
