"""Holding a rate against a claim: its scope, its verdict, and what makes a failure mean little."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ...adversaries import Adversary
from ...defenses import Claim
from ...metrics import bounds, verdicts
from ...reports.records import Cost, Rate
from ..plugins.blame import blamed_on
from ..trials.plan import Cell, Event

# The most that blind guessing may get, alpha / half_width, where a ceiling is shown.
_NEARLY_FLAT = 1e-4


class Judge:
    """Judges one cell. `resolution` is the error that rounding leaves in a component."""

    def __init__(self, cell: Cell, resolution: float, cost: Cost | None) -> None:
        self.cell, self.public, self._cost = cell, cell.public, cost
        self.resolution = max(resolution, cell.source.resolution)
        self.claim = cache(self._ask_claim)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Signs that the defense is broken, so that its not leaking means little."""
        cell, cost = self.cell, self._cost
        if cost and cell.defense.exact and cost.beyond_rounding:
            return (
                f'"{cell.label}" misses the average by {cost.worst_error:.3g}. Its injections '
                "must add up to the secrets, or it must set `exact = False`.",
            )
        return cell.source.doubts

    @cached_property
    def floor(self) -> float | None:
        """The chance of hearing every injection, where they settle while the adversary listens."""
        settles_by, p = self.public.scheme.settles_by, self.cell.p
        if (
            p is None
            or not settles_by
            or self.public.late_packets
            or settles_by > self.public.rounds
        ):
            return None
        return bounds.floor(p, settles_by)

    def judged(self, row: Rate, adversary: Adversary, event: Event) -> Rate:
        assert row.lower is not None and row.upper is not None
        claim = self.claim(event)
        with blamed_on(adversary):
            beyond = adversary.beyond_scope(self.public)
        notes = [*self.doubts, *claim.unmet, *([beyond] if beyond else [])]
        in_scope = claim.bound is not None and not notes
        handicaps = list(self._handicaps(event))
        notes += [*handicaps, *(["A bound of 1 promises nothing."] if claim.bound == 1 else [])]
        verdict = verdicts.verdict(
            row.lower, row.upper, claim.bound, bool(handicaps or self.doubts)
        )
        return replace(
            row, bound=claim.bound, verdict=verdict, in_scope=in_scope, scope_note=" ".join(notes)
        )

    def ceiling(self, under_flat_prior: float, event: Event) -> float | None:
        """Only wide uniform secrets of one length resemble a flat prior; guessing adds a little."""
        setting = self.cell.setting
        if event.alpha is None or setting.half_width is None or len(setting.size_shares) > 1:
            return None
        if (guessing := event.alpha / setting.half_width) > _NEARLY_FLAT:
            return None
        (size,) = setting.size_shares
        return float(np.minimum(1.0, under_flat_prior + guessing ** event.metric.components(size)))

    def _handicaps(self, event: Event) -> Iterator[str]:
        """Why an attack that failed here might succeed in earnest."""
        resolution = self.resolution * event.metric.components(max(self.cell.setting.size_shares))
        if event.alpha is not None and event.alpha < resolution:
            yield (
                f"The messages are rounded by up to about {resolution:.2g} in all, which is more "
                "than alpha, so the true rate may differ."
            )
        masking = self._cost.masking_rounds if self._cost else 0
        if self.claim(event).bound is not None and masking > self.public.rounds:
            yield (
                f"The defense injects until round {masking}, but the adversary listens only to "
                f"round {self.public.rounds}."
            )

    def _ask_claim(self, event: Event) -> Claim:
        defense, metric = self.cell.defense, event.metric.name
        with blamed_on(defense):
            claim = defense.claim(self.cell.setting, metric, event.alpha) if event.alpha else None
            if claim is None:
                return Claim(None, (f"The defense makes no claim about `{metric}`.",))
            if not isinstance(claim, Claim):
                raise TypeError(f"`claim` returned {claim!r}; return Claim({claim!r}) or None")
            if claim.bound is not None and not 0 <= claim.bound <= 1:
                raise ValueError(f"it claims {claim.bound}, which is no probability")
        return claim
