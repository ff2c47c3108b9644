"""An index of all cells' evidence, from which each claim gets the part that could bear on it."""

from collections.abc import Hashable, Iterable

from ...defenses import Claim
from ..trials.plan import Cell
from .argument import Evidence, Observer, Question

# Evidence by the name of its target. Evidence about several targets is under None.
_ByTarget = dict[str | None, list[Evidence]]


class EvidenceIndex:
    """Shares evidence among the cells that differ only in who observes.

    The index only saves time. `decide` still judges whether evidence about one observer applies to
    another.
    """

    def __init__(self) -> None:
        self._by_subject: dict[Hashable, dict[Observer, _ByTarget]] = {}

    def add(self, cell: Cell, claim: Claim, evidence: Iterable[Evidence]) -> None:
        """Store a cell's evidence on the quantity of this claim."""
        by_observer = self._by_subject.setdefault(_subject(cell, claim), {})
        for one in evidence:
            target, *others = one.covers.targets
            by_target = by_observer.setdefault(one.covers.observer, {})
            by_target.setdefault(None if others else target, []).append(one)

    def on(self, cell: Cell, claim: Claim, question: Question) -> list[Evidence]:
        """Return the evidence about observers who know more or less than the question's does."""
        ours, (target, *others) = question.covers.observer, question.covers.targets
        found: list[Evidence] = []
        for observer, by_target in self._by_subject.get(_subject(cell, claim), {}).items():
            if ours.contains(observer) or observer.contains(ours):
                for key in by_target if others else (target, None):
                    found += by_target.get(key, ())
        return found


def quantity_of(claim: Claim) -> Hashable:
    """Return a key that is equal for claims about the same quantity with the same parameters."""
    return claim.quantity, claim.alpha, claim.delta, claim.sensitivity


def _subject(cell: Cell, claim: Claim) -> Hashable:
    """Return a key that is equal for one quantity in cells that differ only in who observes."""
    setting = {key: one for key, one in cell.swept.items() if not key.startswith("observation.")}
    return cell.label, repr(setting), quantity_of(claim)
