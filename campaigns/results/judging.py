"""Holding a rate against a claim: its scope, its verdict, and what makes a failure mean little."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ...defenses import Claim
from ...metrics import bounds, verdicts
from ...metrics.ceiling import NEARLY_FLAT
from ...reports.records import Cost, Rate
from ..claims.promises import campaign_claims, claim_on_rate, covers
from ..plugins.blame import blamed_on
from ..plugins.registry import is_built_in
from ..trials.attacking import learns
from ..trials.plan import Cell, Event, Plan
from ..trials.simulated import Simulated
from ..trials.tally import Tally

# An attack that abstains, or sees nothing, more often than this respects nothing.
_SELDOM = 0.5
_NO_ATTACK = 'No attack could use what was overheard of "{}", so its rates say nothing of privacy.'
_TRAINS_ON_TABLE = "The attack trains on other agents' real secrets, which no claim gives it."
_UNOWNED = (
    "Some of the defense's draws have no clear owner, so the coalition may know more than it was "
    "given. Draw from `rng`, in arrays shaped (trials, agents, ...) or (trials, links, ...)."
)


class Judge:
    """Judges one cell. `flaws` are what the checks on the defense's noise found."""

    def __init__(
        self, plan: Plan, cell: Cell, tally: Tally, cost: Cost | None, flaws: Sequence[str] = ()
    ) -> None:
        self.cell, self.public = cell, cell.public
        self._plan, self._tally, self._cost, self._flaws = plan, tally, cost, flaws
        # The error that rounding leaves in a component.
        self.resolution = max(float(tally.resolution), cell.source.resolution)
        # Reasons for which neither a failed attack nor a proof can be trusted.
        self.cautions = [*flaws, *cell.source.cautions]
        is_simulated = isinstance(cell.source, Simulated)
        if is_simulated and cell.setting.members and cell.public.unowned_draws:
            self.cautions.append(_UNOWNED)
        self.claim = cache(self._claim_on)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Signs that the defense is broken, so that its not leaking means little."""
        cell, cost = self.cell, self._cost
        if cost and cell.public.exact and cost.beyond_rounding:
            duty = (
                "answers must be the average"
                if cell.public.own_loop
                else "injections must add up to the secrets"
            )
            return (
                f'"{cell.label}" misses the average by {cost.worst_error:.3g}. Its {duty}, or it '
                "must set `exact = False`.",
            )
        return cell.source.doubts

    @cached_property
    def warnings(self) -> list[str]:
        """What the run as a whole should tell its user about this cell."""
        unusable = [_NO_ATTACK.format(self.cell.label)] * self._is_unattacked
        flaws = [f'"{self.cell.label}" fails a check. {flaw}' for flaw in self._flaws]
        cautions = self.cell.source.cautions
        return [*self.doubts, *self.public.discrepancies, *flaws, *cautions, *unusable]

    @cached_property
    def floor(self) -> float | None:
        """The chance of hearing every injection, where they settle while the adversary listens."""
        settles_by, p = self.public.scheme.settles_by, self.cell.p
        if p is None or not settles_by or self.public.late_packets:
            return None
        return bounds.floor(p, settles_by) if settles_by <= self.public.rounds else None

    @cached_property
    def beyond(self) -> dict[int, str | None]:
        """What each attack uses beyond its View, which a claim may or may not grant."""
        on_table = isinstance(self.cell.source, Simulated) and self.cell.source.folds > 1
        found: dict[int, str | None] = {}
        for place, choice in enumerate(self._plan.attacks):
            with blamed_on(choice.model):
                found[place] = choice.model.beyond_scope(self.public) or None
            if on_table and learns(choice.model) and not choice.model.is_control:
                found[place] = _TRAINS_ON_TABLE
        return found

    @cached_property
    def short_listening(self) -> tuple[str, ...]:
        goes_on, heard = (self._cost or self.cell.source).masking_rounds, self.public.rounds
        if goes_on <= heard:
            return ()
        verb = "runs" if self.public.own_loop or self.public.recorded else "injects"
        return (
            f"The defense {verb} until round {goes_on}, but the adversary listens only to round "
            f"{heard}. Rates and ceilings are for those rounds; observation.rounds listens longer.",
        )

    def judged(self, row: Rate, event: Event) -> Rate:
        assert row.lower is not None and row.upper is not None
        claim, beyond = self.claim(event), self.beyond[row.attack]
        notes = self.unmet(claim)
        if not covers(claim, self.cell, beyond):
            notes.append(str(beyond))
        in_scope = claim.bound is not None and not notes
        handicaps = [*self._rounding(event), *self.short_listening, *self.cautions]
        handicaps += self._failings(row.attack)
        if self._is_unattacked:
            handicaps.append(_NO_ATTACK.format(self.cell.label))
        notes += [*handicaps, *self.public.discrepancies]
        if claim.bound == 1:
            notes.append("A bound of 1 promises nothing.")
        verdict = verdicts.verdict(
            row.lower, row.upper, claim.bound, bool(handicaps or self.doubts)
        )
        scope_note = " ".join(dict.fromkeys(notes))
        return replace(
            row, bound=claim.bound, verdict=verdict, in_scope=in_scope, scope_note=scope_note
        )

    def unmet(self, claim: Claim) -> list[str]:
        """Why the claim does not cover this cell, whatever the attack."""
        unmet = [*self.doubts, *claim.unmet]
        if claim.bound is not None and claim.alpha is not None and claim.alpha < self._spacing:
            unmet.append(
                f"Floats of this size lie about {self._spacing:.2g} apart, which "
                "is more than alpha, and a claim is about real numbers."
            )
        return unmet

    def ceiling(self, under_flat_prior: float, event: Event) -> float | None:
        """Only wide uniform secrets of one length resemble a flat prior; guessing adds a little."""
        setting = self.cell.setting
        if event.alpha is None or setting.half_width is None or len(setting.size_shares) > 1:
            return None
        # The map of a loop that fails a check may not be all that travels.
        if self._flaws and self.public.own_loop:
            return None
        guessing = event.alpha / setting.half_width
        if np.isnan(under_flat_prior) or guessing > NEARLY_FLAT or event.alpha < self._spacing:
            return None
        (size,) = setting.size_shares
        ceiling = under_flat_prior + guessing ** event.metric.components(size)
        return min(1.0, max(ceiling, self.floor or 0))

    @cached_property
    def _spacing(self) -> float:
        prior = self.cell.setting.prior
        of_secrets = float(np.spacing(abs(prior.centre) + prior.spread)) if prior else 0.0
        # The resolution adds up four roundings in every round.
        return max(of_secrets, float(self._tally.resolution) / (4 * self.public.rounds))

    @cached_property
    def _is_unattacked(self) -> bool:
        """Whether every attack but the control was unfit, handicapped, or had nothing to go on."""
        tally = self._tally
        on_values = [event.metric.takes_alpha for event in self._plan.events]
        never_sighted = tally.sighted[0] > 0 and tally.sighted[1] == 0
        for place, choice in enumerate(self._plan.attacks):
            silent = tally.abstained(place) == 1 and bool(self._failings(place))
            blind = choice.model.is_control or (never_sighted and self._reads_residuals(place))
            is_hampered = silent or blind or tally.handicaps[place]
            if tally.scored[place, on_values].any() and not is_hampered:
                return False
        return True

    def _rounding(self, event: Event) -> Iterator[str]:
        resolution = self.resolution * event.metric.components(max(self.cell.setting.size_shares))
        if event.alpha is not None and event.alpha < resolution:
            yield (
                f"The messages are rounded by up to about {resolution:.2g} in all, which is more "
                "than alpha, so the true rate may differ."
            )

    def _failings(self, attack: int) -> list[str]:
        """Why this attack's failing shows little."""
        tally = self._tally
        failings = [str(tally.handicaps[attack])] if tally.handicaps[attack] else []
        # An attack that is provably the best abstains only where nothing could be learned.
        says_best = not np.isnan(tally.ceilings[attack]).all()
        is_best = says_best and is_built_in(self._plan.attacks[attack].model)
        if (share := tally.abstained(attack)) > _SELDOM and not is_best:
            failings.append(
                f"The attack abstains, or gives no finite number, on {share:.1%} of the components."
            )
        unseen = tally.sighted[0] / max(tally.sighted.sum(), 1)
        if unseen > _SELDOM and self._reads_residuals(attack):
            failings.append(
                f"The attack reads residuals, and none is known in {unseen:.0%} of the trials."
            )
        return failings

    def _reads_residuals(self, attack: int) -> bool:
        model = self._plan.attacks[attack].model
        return not (model.reads_overheard or model.knows_links or model.is_control)

    def _claim_on(self, event: Event) -> Claim:
        """The defense's own claim on this rate, or failing that the campaign's tightest."""
        own = claim_on_rate(self.cell, event)
        given = [
            claim
            for claim in campaign_claims(self._plan, self.cell)
            if (claim.quantity, claim.alpha) == (own.quantity, own.alpha)
            and claim.bound is not None
        ]
        return own if own.bound is not None else min(given, key=lambda c: c.bound or 0, default=own)
