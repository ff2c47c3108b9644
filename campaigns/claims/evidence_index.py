"""The evidence of all cells, kept so that each claim meets what could bear on it."""

from collections.abc import Hashable, Iterable

from ...defenses import Claim
from ..trials.plan import Cell
from .argument import Evidence, Observer, Question

# By target, with None for evidence that is about several.
_ByTarget = dict[str | None, list[Evidence]]


class EvidenceIndex:
    """Evidence is shared among cells that differ only in their observation.

    This only saves time. Whether an end passes from one observer to another is for `decide` to say.
    """

    def __init__(self) -> None:
        self._by_subject: dict[Hashable, dict[Observer, _ByTarget]] = {}

    def add(self, cell: Cell, claim: Claim, evidence: Iterable[Evidence]) -> None:
        by_observer = self._by_subject.setdefault(_subject(cell, claim), {})
        for one in evidence:
            target, *others = one.covers.targets
            by_target = by_observer.setdefault(one.covers.observer, {})
            by_target.setdefault(None if others else target, []).append(one)

    def on(self, cell: Cell, claim: Claim, question: Question) -> list[Evidence]:
        ours, (target, *others) = question.covers.observer, question.covers.targets
        found: list[Evidence] = []
        for observer, by_target in self._by_subject.get(_subject(cell, claim), {}).items():
            if ours.contains(observer) or observer.contains(ours):
                for key in by_target if others else (target, None):
                    found += by_target.get(key, ())
        return found


def quantity_of(claim: Claim) -> Hashable:
    """Equal for claims whose evidence is in the same units."""
    return claim.quantity, claim.alpha, claim.delta, claim.sensitivity


def _subject(cell: Cell, claim: Claim) -> Hashable:
    setting = {key: one for key, one in cell.swept.items() if not key.startswith("observation.")}
    return cell.label, repr(setting), quantity_of(claim)
