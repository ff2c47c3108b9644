"""From tallies to the rows of a run's tables, with intervals that all hold at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...defenses import Claim
from ...metrics import intervals, tilting, verdicts
from ...metrics.arrays import Floats, Ints
from ..plugins.blame import blamed_on
from ..trials.attacking import public_of, unfit_reason
from ..trials.plan import Cell, Plan
from ..trials.tally import CHOOSING, NO_TRIAL, SCORING, Tally, event_slices, events

Row = dict[str, Any]
# The most that blind guessing may get, alpha / half_width, where a ceiling is shown.
_NEARLY_FLAT = 1e-4


@dataclass(frozen=True)
class _Measured:
    """Arrays of (attacks, events)."""

    interval: intervals.Interval
    effective: Floats
    ceiling: Floats
    trials: int


class CellRows:
    """The rows of one cell. `risk` is each interval's share of 1 - confidence."""

    def __init__(self, plan: Plan, cell: Cell, tally: Tally, cost: Row | None) -> None:
        self.cell, self.tally, self._plan, self._cost = cell, tally, plan, cost
        self.public, self.setting = public_of(cell), cell.source.setting(cell.p)
        self.events = events(plan.alphas)
        self.resolution = max(float(tally.resolution), cell.source.resolution)
        self._shares = np.ones(1)
        if cell.tilted and cell.p is not None:
            self._shares = tilting.stratum_shares(self.public.rounds, cell.p)
        self._unfit = [unfit_reason(choice.model, cell, self.public) for choice in plan.attacks]

    @cached_property
    def strongest(self) -> Ints:
        """For each event, the attack that did best on the choosing half; -1 if none was scored."""
        rates = self.tally.hits[:, :, CHOOSING] / np.maximum(self.tally.trials[CHOOSING], 1)
        merit = np.where(self.tally.scored, (rates * self._shares).sum(axis=-1), -1)
        return np.where(self.tally.scored.any(axis=0), merit.argmax(axis=0), -1)

    def count_intervals(self) -> int:
        by_agent = self.tally.agent_hits[0, :, 0].size if self.cell.p is None else 0
        return int(self.tally.scored.sum() + (self.strongest >= 0).sum()) + by_agent

    def results(self, risk: float) -> Iterator[Row]:
        measured = self._measure(slice(None), risk)
        for attack, unfit in enumerate(self._unfit):
            for event, (metric, _) in enumerate(self.events):
                if self.tally.scored[attack, event]:
                    yield self._row(attack, event, measured)
                elif (
                    unfit and metric != "degree" and (metric != "function" or self.public.interval)
                ):
                    blank = {"verdict": verdicts.NOT_APPLICABLE, "in_scope": False}
                    yield self._heading(attack, event) | blank | {"scope_note": unfit}

    def strongest_rows(self, risk: float) -> Iterator[Row]:
        measured = self._measure(slice(SCORING, SCORING + 1), risk)
        for event, attack in enumerate(self.strongest.tolist()):
            if attack >= 0 and measured.trials:
                yield self._row(attack, event, measured)

    def agent_rows(self, risk: float) -> Iterator[Row]:
        """For a coalition, each target's `vector` rate under the attack that is best on it."""
        if self.cell.p is not None:
            return
        tally, vectors = self.tally, event_slices(self._plan.alphas)["vector"]
        merit = np.where(tally.scored[:, vectors, None], tally.agent_hits[:, :, CHOOSING], -1)
        best, counts = merit.argmax(axis=0), tally.agent_trials[SCORING]
        hits = np.take_along_axis(tally.agent_hits[:, :, SCORING], best[None], axis=0)[0]
        interval = intervals.clopper_pearson(hits, counts, risk)
        for agent in np.flatnonzero(counts):
            for place in range(len(self._plan.alphas)):
                yield self._heading(int(best[place, agent]), vectors.start + place) | {
                    "agent": self.cell.source.names[agent],
                    "trials": int(counts[agent]),
                    **{
                        name: float(part[place, agent]) for name, part in interval._asdict().items()
                    },
                }

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Signs that the defense is broken, so that its not leaking means little."""
        cell, cost = self.cell, self._cost
        if cost and cell.defense.exact and cost["beyond_rounding"]:
            return (
                f'"{cell.label}" misses the average by {cost["worst_error"]:.3g}. Its injections '
                "must add up to the secrets, or it must set `exact = False`.",
            )
        return cell.source.doubts

    def _handicaps(self, event: int) -> Iterator[str]:
        """Why an attack that failed here might succeed in earnest."""
        (metric, alpha), longest = self.events[event], max(self.setting.size_shares)
        resolution = self.resolution * (1 if metric == "component" else longest)
        if alpha is not None and alpha < resolution:
            yield (
                f"The messages are rounded by up to about {resolution:.2g} in all, which is more "
                "than alpha, so the true rate may differ."
            )
        masking = self._cost["masking_rounds"] if self._cost else 0
        if self._claims[event].bound is not None and masking > self.public.rounds:
            yield (
                f"The defense injects until round {masking}, but the adversary listens only to "
                f"round {self.public.rounds}."
            )

    @cached_property
    def _claims(self) -> list[Claim]:
        claims = []
        for metric, alpha in self.events:
            with blamed_on(self.cell.defense):
                claim = self.cell.defense.claim(self.setting, metric, alpha) if alpha else None
                if claim is None:
                    claim = Claim(None, (f"The defense makes no claim about `{metric}`.",))
                if not isinstance(claim, Claim):
                    raise TypeError(f"`claim` returned {claim!r}; return Claim({claim!r}) or None")
                if claim.bound is not None and not 0 <= claim.bound <= 1:
                    raise ValueError(f"it claims {claim.bound}, which is no probability")
            claims.append(claim)
        return claims

    def _measure(self, halves: slice, risk: float) -> _Measured:
        hits, trials = (
            self.tally.hits[:, :, halves].sum(axis=2),
            self.tally.trials[halves].sum(axis=0),
        )
        yes_no = np.array([metric != "component" for metric, _ in self.events])
        parts = np.empty((3, *hits.shape[:2]))
        for kind in (True, False):
            chosen = yes_no == kind
            parts[:, :, chosen] = intervals.stratified(
                hits[:, chosen], trials, self._shares, risk, kind
            )
        # A stratum without trials could hide anything.
        best = self.tally.ceilings[:, :, halves].sum(axis=2)
        ceiling = (((best + (trials == 0)) / np.maximum(trials, 1)) * self._shares).sum(axis=-1)
        effective = intervals.effective_successes(hits, trials, self._shares)
        return _Measured(intervals.Interval(*parts), effective, ceiling, int(trials.sum()))

    def _heading(self, attack: int, event: int) -> Row:
        choice, (metric, alpha) = self._plan.attacks[attack], self.events[event]
        return {
            "defense": self.cell.label,
            "adversary": choice.label,
            "metric": metric,
            "alpha": alpha,
            "p": self.cell.p,
            "trials": self._plan.trials,
            **self.cell.swept,
            **choice.swept,
            "cell": self.cell.number,
            "attack": attack,
        }

    def _ceiling(self, under_flat_prior: float, event: int) -> float | None:
        """Only wide uniform secrets of one length resemble a flat prior; guessing adds a little."""
        (metric, alpha), half_width = self.events[event], self.setting.half_width
        if alpha is None or half_width is None or len(self.setting.size_shares) > 1:
            return None
        if (guessing := alpha / half_width) > _NEARLY_FLAT:
            return None
        (size,) = self.setting.size_shares
        return float(
            np.minimum(1.0, under_flat_prior + guessing ** (size if metric == "vector" else 1))
        )

    def _row(self, attack: int, event: int, measured: _Measured) -> Row:
        adversary, claim = self._plan.attacks[attack].model, self._claims[event]
        estimate, lower, upper = (float(part[attack, event]) for part in measured.interval)
        with blamed_on(adversary):
            beyond = adversary.beyond_scope(self.public)
        notes = [*self.doubts, *claim.unmet, *([beyond] if beyond else [])]
        in_scope = claim.bound is not None and not notes
        handicaps = list(self._handicaps(event))
        notes += [*handicaps, *(["A bound of 1 promises nothing."] if claim.bound == 1 else [])]
        first = int(self.tally.first[attack, event])
        return self._heading(attack, event) | {
            "trials": measured.trials,
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "bound": claim.bound,
            "verdict": verdicts.verdict(lower, upper, claim.bound, bool(handicaps or self.doubts)),
            "in_scope": in_scope,
            "scope_note": " ".join(notes),
            "ceiling": self._ceiling(float(measured.ceiling[attack, event]), event),
            "effective_samples": float(measured.effective[attack, event])
            if self.cell.tilted
            else None,
            "witness": None if first == NO_TRIAL else first,
        }
