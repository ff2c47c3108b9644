"""Work out a cell's release bound, for each of its targets.

defenses/proofs/releases/ has the bound's statement, premises and source.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from ...defenses import Claim
from ...defenses.proofs.releases import Change, NoBound, ReleaseBound, Releases
from ...defenses.tracing import Tracing, Untraceable
from ...defenses.tracing.knowledge import Known
from ...metrics.quantities import EPSILON, INFORMATION, MU
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from . import traced
from .observers import neighbours_of

_RELEASES: WeakKeyDictionary[Tracing, Releases] = WeakKeyDictionary()


def _releases_in(tracing: Tracing) -> Releases:
    """Analyse each trace once, for all of its observers and targets."""
    if tracing not in _RELEASES:
        _RELEASES[tracing] = Releases(tracing.trace)
    return _RELEASES[tracing]


@dataclass(frozen=True)
class ReleaseLoss(Measurement):
    """Measures the release bound for a change of the secret by `sensitivity`.

    Without a `sensitivity`, the bound is meant for mutual information. `rounds`, if given, replaces
    the number of rounds that are overheard. With `everyone_else`, the observer is an eavesdropper
    together with all other agents, so the bound covers every coalition.

    In the answer, `targets` has [mu, epsilon] for each target that has a bound, and `withheld`
    gives the reason for the first target that has none. `releases` and `knows` describe the proof
    for the `worst` target.
    """

    neighbours: str
    sensitivity: float | None
    rounds: int | None = None
    everyone_else: bool = False

    @classmethod
    def for_claim(cls, cell: Cell, claim: Claim, rounds: int | None) -> "ReleaseLoss | None":
        """Return the measurement that a claim needs, or None if no release bound applies to it."""
        if claim.quantity == INFORMATION.name:
            return cls("one", None, rounds)
        if claim.quantity not in (EPSILON.name, MU.name):
            return None
        return cls(neighbours_of(cell, claim) or "first", claim.sensitivity, rounds)

    @property
    def name(self) -> str:
        rounds = "everyone-else" if self.everyone_else else self.rounds or "heard"
        return f"releases-{self.neighbours}-{self.sensitivity!r}-{rounds}"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        cell = traced.listening_for(cell, self.rounds)
        # If the code cannot be analysed at all, ExactLoss gives the reason, so none is given here.
        if traced.why_not_covered(cell):
            return {"targets": {}}
        try:
            tracing = traced.checked_tracing(cell, one_component=self.neighbours == "first")
        except Untraceable:
            return {"targets": {}}
        answer: dict[str, Any] = {}
        found: dict[str, tuple[ReleaseBound, Known]] = {}
        for known, targets in self._observers(cell, tracing):
            for target in () if known.unsent else targets:
                try:
                    found[cell.source.names[target]] = (
                        self._bound(cell, tracing, known, target),
                        known,
                    )
                except NoBound as reason:
                    answer.setdefault("withheld", str(reason))
        answer["targets"] = {name: [one.mu, one.epsilon] for name, (one, _) in found.items()}
        if found:
            worst = max(found, key=lambda name: round(_total_loss(found[name][0]), 9))
            bound, known = found[worst]
            answer |= {
                "on_all_links": traced.observers_of(cell) is None or not tracing.trace.mixed,
                "worst": worst,
                "releases": [[str(one.line), *one[1:]] for one in bound.releases],
                "knows": traced.described(tracing.trace, known),
            }
        return answer

    def _observers(self, cell: Cell, tracing: Tracing) -> Iterator[tuple[Known, Sequence[int]]]:
        """Yield what each observer knows, with the targets that it observes."""
        if not self.everyone_else:
            widest = {traced.on_all_links(cell): list(cell.setting.targets)}
            for observer, targets in (traced.observers_of(cell) or widest).items():
                yield tracing.known_to(observer), targets
        elif known := tracing.knowing.of_everyone_else():
            yield known, cell.possible_targets

    def _bound(self, cell: Cell, tracing: Tracing, known: Known, target: int) -> ReleaseBound:
        if self.sensitivity is not None:
            component, unit = cell.neighbour_step
            # A claim's change of 1 is `unit` in that component, and 1 in any other.
            scale = abs(unit) if self.neighbours == "first" else max(1.0, abs(unit))
            change = Change(self.neighbours, self.sensitivity * scale, component)
            return _releases_in(tracing).bound(known, target, change)
        assert cell.setting.prior is not None
        deviation = math.sqrt(cell.setting.prior.variance)
        bounds, reasons = [], []
        # Information needs a bound that grows in proportion to the change, or one that holds for a
        # change of any size. Both are tried, and the better is kept.
        for change in (Change("one", deviation, smoothly=True), Change("one", math.inf)):
            try:
                bounds.append(_releases_in(tracing).bound(known, target, change))
            except NoBound as reason:
                reasons.append(reason)
        if not bounds:
            raise reasons[0]
        return min(bounds, key=_total_loss)


def _total_loss(bound: ReleaseBound) -> float:
    return math.hypot(bound.mu, bound.epsilon)
