"""Pass each claim of a campaign to `decide`, with its evidence and its objections."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ...defenses import Claim
from ...defenses.errors import RunError
from ...metrics.quantities import QUANTITIES
from ..trials.measurement import Measurement
from ..trials.plan import Cell
from .argument import Decision, Objection, Question
from .cell_results import CellResults, Gathered
from .checks import Checks
from .coalitions import answer_for, untried
from .decide import decide, decide_for_all
from .evidence_index import EvidenceIndex, quantity_of
from .needs import OF_THE_DEFENSE, game_for
from .objections import objections_to
from .observers import everyone_else, neighbours_of, question_of
from .of_quantities import against_everyone_else, evidence_on_quantity, from_game
from .of_rates import evidence_on_rate
from .stated import CAMPAIGN, claims_on, lacks_support

# Rounding cannot make two exact values differ by more than this share.
_CONTRADICTION = 1e-5


@dataclass(frozen=True)
class DecidedClaim:
    """A claim with its Decision, and the results `found` on which that rests.

    If the cell covers many coalitions, `found` has the results of the worst one. `for_ever` is the
    Decision on the same claim for an observer who listens to the end of the protocol.
    """

    claim: Claim
    found: CellResults
    decision: Decision
    for_ever: Decision


class CampaignDecisions:
    """Decides the claims of all cells, or just those that `only` accepts.

    It first gathers the evidence of every cell, because evidence about one observer can settle a
    claim about another.
    """

    def __init__(
        self, results: Sequence[CellResults], only: Callable[[Claim], bool] = bool
    ) -> None:
        self._index = EvidenceIndex()
        self._gathered: dict[Hashable, Gathered] = {}
        self._cases = {
            found.cell: [(case, list(filter(only, claims))) for case, claims in _cases_of(found)]
            for found in results
        }
        for cell, cases in self._cases.items():
            for found, claims in cases:
                for claim in claims:
                    self._gather(found, claim, is_shared=found.cell is cell)

    def on(self, cell: Cell) -> list[DecidedClaim]:
        """Decide the cell's claims. Each result is one row of claims.csv."""
        rows = [
            self._decided(found, claim) for found, claims in self._cases[cell] for claim in claims
        ]
        if not cell.coalitions:
            return rows
        alike: dict[Claim, list[DecidedClaim]] = {}
        for decided in rows:
            alike.setdefault(_whatever_the_coalition(decided.claim), []).append(decided)
        return [self._for_all(cell, cases) for cases in alike.values()]

    def by_target(self, decided: DecidedClaim) -> Iterator[tuple[str, Decision]]:
        """Yield the name of each target of the claim, and a Decision that has its bracket."""
        found, claim, question = decided.found, decided.claim, decided.decision.question
        for name in (name for name in found.cell.source.names if name in question.covers.targets):
            covers = replace(question.covers, targets=frozenset([name]))
            yield name, self._decide(found, claim, replace(question, covers=covers, bound=None))

    def _for_all(self, cell: Cell, cases: list[DecidedClaim]) -> DecidedClaim:
        """Join the coalitions' Decisions on a claim, with one more for all untried coalitions."""
        first, not_tried = cases[0], untried(cell)
        if first.claim.bound is None and first.claim.alpha is not None:
            # If nobody claims a bound on a rate, its ceiling is worked out only for the coalition
            # that was attacked. All others count as not tried.
            not_tried = not_tried or "the other coalitions"
        decisions = [[case.decision for case in cases], [case.for_ever for case in cases]]
        # A defense's own bound may differ by coalition, so it is unknown for untried ones.
        is_covered = (
            not_tried and first.claim.source == CAMPAIGN and first.claim.quantity in QUANTITIES
        )
        proofs = against_everyone_else(first.found, first.claim) if is_covered else []
        for own in decisions if not_tried else ():
            targets = frozenset(cell.source.names[agent] for agent in cell.possible_targets)
            observer = replace(everyone_else(cell), name=not_tried)
            covers = replace(own[0].question.covers, observer=observer, targets=targets)
            question = replace(own[0].question, covers=covers)
            own.append(decide(question, proofs, objections_to(first.found, first.claim, ())))
        (place, decision), (_, for_ever) = map(decide_for_all, decisions)
        return replace(cases[place], decision=decision, for_ever=for_ever)

    def _gather(self, found: CellResults, claim: Claim, is_shared: bool) -> None:
        """Work out the evidence on a claim, unless an earlier claim needed the same."""
        if lacks_support(found.plan, found.cell, claim):
            return
        on_claim = evidence_on_quantity if claim.quantity in QUANTITIES else evidence_on_rate
        for key, gather in zip(_keys(found, claim), (on_claim, from_game), strict=True):
            if key not in self._gathered:
                self._gathered[key] = gathered = gather(found, claim)
                # The run's chance of error was not divided among the confidence limits of the
                # coalitions that were not attacked. This cell takes the worst of those limits,
                # which is still valid. Another cell might pick the best, so it is not given them.
                shared = [one for one in gathered.evidence if is_shared or one.reach is None]
                self._index.add(found.cell, claim, shared)

    def _decided(self, found: CellResults, claim: Claim) -> DecidedClaim:
        question = question_of(found.cell, claim, found.plan.to_the_end)
        decision = for_ever = self._decide(found, claim, question)
        _refuse_contradiction(found.cell, claim, decision)
        if not found.plan.to_the_end:
            for_ever = self._decide(found, claim, question_of(found.cell, claim, to_the_end=True))
        return DecidedClaim(claim, found, decision, for_ever)

    def _decide(self, found: CellResults, claim: Claim, question: Question) -> Decision:
        evidence, remarks = [], list[Objection]()
        if not lacks_support(found.plan, found.cell, claim):
            evidence = self._index.on(found.cell, claim, question)
            for key in _keys(found, claim):
                remarks += self._gathered[key].remarks
                if found.tally is None and question.is_rate:
                    evidence += self._gathered[key].evidence
        return decide(question, evidence, objections_to(found, claim, remarks))


def _keys(found: CellResults, claim: Claim) -> tuple[Hashable, Hashable]:
    """Return two cache keys: for a claim's evidence apart from the game, and for the game's."""
    subject = found.cell, quantity_of(claim)
    game = game_for(found.plan, found.cell, claim)
    return (subject, neighbours_of(found.cell, claim)), (subject, game, "game")


def _cases_of(found: CellResults) -> Iterator[tuple[CellResults, list[Claim]]]:
    """Yield the cell's results and claims, and then those of each other coalition tried."""
    plan, cell = found.plan, found.cell
    yield found, claims_on(plan, cell)
    for members in cell.coalitions:
        if members != cell.setting.curious:
            other, answer = cell.with_members(members), cache(partial(_answer, found, members))
            checks = Checks.measured(other, answer)
            claims = [c for c in claims_on(plan, other) if c.bound is not None or c.alpha is None]
            yield CellResults(plan, other, answer, checks, found.risk), claims


def _answer(
    found: CellResults, members: tuple[int, ...], measurement: Measurement
) -> dict[str, Any]:
    if measurement in OF_THE_DEFENSE:
        return found.answer(measurement)
    return answer_for(found.plan, found.cell, members, measurement)


def _whatever_the_coalition(claim: Claim) -> Claim:
    """Strip a claim of what may differ between coalitions, so that its cases can be grouped.

    A defense's own claim may have another bound, other premises and another target for each
    coalition.
    """
    if claim.source == CAMPAIGN:
        return claim
    return replace(claim, bound=None if claim.bound is None else 0.0, unmet=(), target=None)


def _refuse_contradiction(cell: Cell, claim: Claim, decision: Decision) -> None:
    """Stop the run if a leak exceeds a calculated proof by more than rounding or chance allows."""
    if decision.refuted is None or decision.refuted[0].reach is not None:
        return
    proof, leak = decision.refuted
    sure = leak.value if leak.reach is None else leak.certain
    if sure is None or math.isclose(sure, proof.value, rel_tol=_CONTRADICTION, abs_tol=1e-9):
        return
    if (sure > proof.value) == decision.question.is_maximum:
        raise RunError(
            f'{claim.quantity} of "{cell.label}" is {proof.value:.6g} by {proof.origin}, '
            f"but {leak.origin} shows {sure:.6g}. One of the two is a bug in "
            "leaklab, so no verdict is given. Please report it, with the campaign."
        )
