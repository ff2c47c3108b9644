"""The release bound of a cell, and the upper ends on epsilon, mu and information that it gives.

Statement. Let the view be no easier to tell apart than a Gaussian mechanism with mu together with
an epsilon-private one. Then it is (epsilon + epsilon(mu, delta), delta)-private, and it is Gaussian
private with the root of mu^2 + mu(epsilon)^2, where mu(epsilon) is that of randomised response.
The relative entropy between the two worlds is at most (mu^2 + epsilon^2) / 2. The information on a
component is at most its mean relative entropy from the world in which it has its mean.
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
from ...metrics.quantities import EPSILON, INFORMATION, MU, gaussian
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
    """`targets` has [mu, epsilon] for each that has a bound, and `withheld` says why one has none.

    Without a `sensitivity` it is for information: the relative entropy between a secret and its
    mean is then on average at most (mu^2 + epsilon^2) / 2. `releases` are those of the `worst`
    target. `rounds` takes the place of those that are overheard. With `everyone_else`, the bound
    is against all other agents and an eavesdropper together, and so covers every coalition.
    """

    neighbours: str
    sensitivity: float | None
    rounds: int | None = None
    everyone_else: bool = False

    @classmethod
    def for_claim(cls, cell: Cell, claim: Claim, rounds: int | None) -> "ReleaseLoss | None":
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
        # The exact value says why, where the code cannot be read at all.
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
            worst = max(found, key=lambda name: round(_strength(found[name][0]), 9))
            bound, known = found[worst]
            answer |= {
                "on_all_links": traced.observers_of(cell) is None or not tracing.trace.mixed,
                "worst": worst,
                "releases": [[str(one.line), *one[1:]] for one in bound.releases],
                "knows": traced.described(tracing.trace, known),
            }
        return answer

    def _observers(self, cell: Cell, tracing: Tracing) -> Iterator[tuple[Known, Sequence[int]]]:
        """What each observer knows, with its targets."""
        if not self.everyone_else:
            widest = {traced.on_all_links(cell): list(cell.setting.targets)}
            for observer, targets in (traced.observers_of(cell) or widest).items():
                yield tracing.known_to(observer), targets
        elif cell.public.own_loop and (known := tracing.knowing.of_everyone_else()):
            yield known, cell.possible_targets

    def _bound(self, cell: Cell, tracing: Tracing, known: Known, target: int) -> ReleaseBound:
        if self.sensitivity is not None:
            component, unit = cell.neighbour_step
            # A change of 1 moves that component by `unit`, and any other by 1.
            scale = abs(unit) if self.neighbours == "first" else max(1.0, abs(unit))
            change = Change(self.neighbours, self.sensitivity * scale, component)
            return _releases_in(tracing).bound(known, target, change)
        assert cell.setting.prior is not None
        deviation = math.sqrt(cell.setting.prior.variance)
        bounds, reasons = [], []
        # A bound that grows in proportion to the change, or one that holds for any change.
        for change in (Change("one", deviation, smoothly=True), Change("one", math.inf)):
            try:
                bounds.append(_releases_in(tracing).bound(known, target, change))
            except NoBound as reason:
                reasons.append(reason)
        if not bounds:
            raise reasons[0]
        return min(bounds, key=_strength)


def _strength(bound: ReleaseBound) -> float:
    return math.hypot(bound.mu, bound.epsilon)


def upper_end(mu: float, epsilon: float, claim: Claim) -> float:
    """The most that the claim's quantity can be, for one target of a ReleaseLoss."""
    if claim.quantity == INFORMATION.name:
        return (mu * mu + epsilon * epsilon) / 2
    together = math.hypot(mu, gaussian.mu_of_pure(epsilon))
    if claim.quantity == MU.name:
        return together
    return min(
        epsilon + gaussian.epsilon_at(mu, claim.delta), gaussian.epsilon_at(together, claim.delta)
    )
