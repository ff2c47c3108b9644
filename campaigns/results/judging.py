"""Comparing an attack's rate with a claim, and noting why a low rate may mean little."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...defenses import Claim
from ...defenses.proofs.pr_cpoa import bounds
from ...metrics.ceiling import NEARLY_FLAT
from ...reports.records import Rate, Reason, note_of
from ..claims.argument import ATTACKS, Method, Objection, objection
from ..claims.checks import Checks
from ..claims.decide import decide_attack
from ..claims.objections import empty_bound, float_spacing, short_listening, unmet_premises
from ..claims.observers import question_of
from ..claims.of_rates import evidence_of_attack
from ..claims.stated import claim_against_attacks, claims_on
from ..plugins.blame import blamed_on
from ..plugins.registry import is_built_in
from ..trials.attacking import learns
from ..trials.plan import Cell, Event, Plan
from ..trials.simulated import Simulated
from ..trials.tally import Tally

# If an attack abstains (gives no estimate) or sees no residual in more than this share of cases,
# its low rate does not count in a claim's favour.
_MOST_MISSED = 0.5
_NO_ATTACK = 'No attack could use what was overheard of "{}", so its rates say nothing of privacy.'
_TRAINS_ON_TABLE = "The attack trains on other agents' real secrets, which no claim gives it."
_ABSTAINS = "The attack abstains, or gives no finite number, on {share} of the components."
_SEES_NOTHING = "The attack reads residuals, and none is known in {share} of the trials."


class Judge:
    """Gives the verdict on each attack's rate in one cell.

    It collects the reasons why a rate may not count, such as an unmet premise or an attack that
    mostly abstained, and passes them to `decide_attack`.
    """

    def __init__(self, plan: Plan, cell: Cell, tally: Tally, checks: Checks | None = None) -> None:
        self.cell, self.public, self.checks = cell, cell.public, checks or Checks(cell)
        self._plan, self._tally = plan, tally
        self.claims = claims_on(plan, cell)
        # The error that rounding leaves in a component.
        self.resolution = max(float(tally.resolution), cell.source.resolution)

    @cached_property
    def warnings(self) -> list[str]:
        """Sentences about this cell that belong in the notes of the whole run."""
        unusable = [_NO_ATTACK.format(self.cell.label)] * self._is_unattacked
        return [*self.checks.warnings, *self.public.discrepancies, *unusable]

    @cached_property
    def floor(self) -> float | None:
        """The probability of overhearing every injection, and thus the secret.

        None unless the injections end within the rounds that the adversary hears.
        """
        settles_by, p = self.public.scheme.settles_by, self.cell.p
        if p is None or not settles_by or self.public.late_packets:
            return None
        return bounds.floor(p, settles_by) if settles_by <= self.public.rounds else None

    @cached_property
    def beyond(self) -> dict[int, str | None]:
        """For each attack, a sentence on what it uses beyond its View, or None."""
        has_given_secrets = isinstance(self.cell.source, Simulated) and self.cell.source.folds > 1
        found: dict[int, str | None] = {}
        for place, choice in enumerate(self._plan.attacks):
            with blamed_on(choice.model):
                found[place] = choice.model.beyond_scope(self.public) or None
            if has_given_secrets and learns(choice.model) and not choice.model.is_control:
                found[place] = _TRAINS_ON_TABLE
        return found

    def judged(self, row: Rate, event: Event) -> Rate:
        """Return the row with the claim's bound, the verdict and its reasons filled in."""
        assert row.upper is not None
        claim = self._claims[event]
        question = question_of(self.cell, claim)
        found = evidence_of_attack(row, question.covers, self.beyond[row.attack])
        objections = list(self._objections(claim, row.attack, event))
        decision = decide_attack(question, found, row.upper, objections)
        return replace(
            row,
            bound=claim.bound,
            verdict=decision.verdict,
            in_scope=decision.in_scope,
            scope_note=note_of(decision.reasons),
            reasons=decision.reasons,
        )

    def ceiling(self, under_flat_prior: float, event: Event) -> float | None:
        """Turn the best possible rate under a flat prior on the secret into a ceiling.

        Only wide uniform secrets of one length resemble a flat prior, so for others this returns
        None. To allow for the ends of the secrets' range, the chance that a blind guess succeeds is
        added.
        """
        setting = self.cell.setting
        if event.alpha is None or setting.half_width is None or len(setting.size_shares) > 1:
            return None
        if any(Method.POSTERIOR in one.blocks for one in self.checks.objections):
            return None
        guessing, spacing = event.alpha / setting.half_width, float_spacing(self.cell, self._tally)
        if np.isnan(under_flat_prior) or guessing > NEARLY_FLAT or event.alpha < spacing:
            return None
        (size,) = setting.size_shares
        ceiling = under_flat_prior + guessing ** event.metric.components(size)
        return min(1.0, max(ceiling, self.floor or 0))

    @cached_property
    def _claims(self) -> dict[Event, Claim]:
        return {
            one: claim_against_attacks(self.cell, self.claims, one) for one in self._plan.events
        }

    def _objections(self, claim: Claim, attack: int, event: Event) -> Iterator[Objection]:
        yield from unmet_premises(self.cell, claim, self._tally)
        yield from self._rounding(event)
        yield from short_listening(self._plan, self.cell, self.checks.cost)
        yield from self.checks.objections
        yield from (Objection(reason, ATTACKS) for reason in self._failings(attack))
        if self._is_unattacked:
            yield objection("unattacked", _NO_ATTACK.format(self.cell.label), *ATTACKS)
        yield from (objection("discrepancy", sentence) for sentence in self.public.discrepancies)
        yield from empty_bound(claim)

    @cached_property
    def _is_unattacked(self) -> bool:
        """Whether no attack but blind guessing could use what was overheard."""
        tally = self._tally
        on_values = [event.metric.takes_alpha for event in self._plan.events]
        no_residual_known = tally.sighted[0] > 0 and tally.sighted[1] == 0
        for place, choice in enumerate(self._plan.attacks):
            silent = tally.abstained(place) == 1 and bool(self._failings(place))
            blind = choice.model.is_control or (no_residual_known and self._reads_residuals(place))
            is_hampered = silent or blind or tally.handicaps[place]
            if tally.scored[place, on_values].any() and not is_hampered:
                return False
        return True

    def _rounding(self, event: Event) -> Iterator[Objection]:
        resolution = self.resolution * event.metric.components(max(self.cell.setting.size_shares))
        if event.alpha is not None and event.alpha < resolution:
            sentence = (
                f"The messages are rounded by up to about {resolution:.2g} in all, which is more "
                "than alpha, so the true rate may differ."
            )
            yield objection("rounding", sentence, *ATTACKS)

    def _failings(self, attack: int) -> list[Reason]:
        """Return the reasons why a low rate of this attack says little about privacy."""
        tally = self._tally
        handicap = str(tally.handicaps[attack])
        failings = [Reason("handicap", handicap)] if handicap else []
        # An attack that is provably the best abstains only where nothing could be learned.
        says_best = not np.isnan(tally.ceilings[attack]).all()
        is_best = says_best and is_built_in(self._plan.attacks[attack].model)
        if (share := tally.abstained(attack)) > _MOST_MISSED and not is_best:
            failings.append(Reason("abstains", _ABSTAINS, f"{share:.1%}"))
        unseen = tally.sighted[0] / max(tally.sighted.sum(), 1)
        if unseen > _MOST_MISSED and self._reads_residuals(attack):
            failings.append(Reason("sees-nothing", _SEES_NOTHING, f"{unseen:.0%}"))
        return failings

    def _reads_residuals(self, attack: int) -> bool:
        model = self._plan.attacks[attack].model
        return not (model.reads_overheard or model.knows_links or model.is_control)
