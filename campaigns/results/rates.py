"""From a cell's tally to its rates, with intervals that all hold at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...metrics import intervals, tilting, verdicts
from ...metrics.arrays import Floats, Ints
from ...reports.records import Rate
from ..trials.attacking import unfit_reason
from ..trials.plan import Plan
from ..trials.tally import CHOOSING, NO_TRIAL, SCORING, Tally
from .judging import Judge


@dataclass(frozen=True)
class _Measured:
    """Arrays of (attacks, events)."""

    interval: intervals.Interval
    effective: Floats
    ceiling: Floats
    trials: int


class CellRates:
    """The rows of one cell. `risk` is each interval's share of 1 - confidence."""

    def __init__(self, plan: Plan, tally: Tally, judge: Judge) -> None:
        self.cell, self.tally, self.judge, self._plan = judge.cell, tally, judge, plan
        self._shares = np.ones(1)
        if self.cell.tilted:
            self._shares = tilting.stratum_shares(judge.public.rounds, self.cell.p or 0)

    @cached_property
    def strongest(self) -> Ints:
        """For each event, the attack that did best on the choosing half; -1 if none was scored."""
        rates = self.tally.hits[:, :, CHOOSING] / np.maximum(self.tally.trials[CHOOSING], 1)
        merit = np.where(self.tally.scored, (rates * self._shares).sum(axis=-1), -1)
        return np.where(self.tally.scored.any(axis=0), merit.argmax(axis=0), -1)

    def count_intervals(self) -> int:
        by_agent = self.tally.agent_hits[0, :, 0].size if self.cell.setting.members else 0
        return int(self.tally.scored.sum() + (self.strongest >= 0).sum()) + by_agent

    def results(self, risk: float) -> Iterator[Rate]:
        measured, public = self._measure(slice(None), risk), self.judge.public
        for attack, choice in enumerate(self._plan.attacks):
            unfit = unfit_reason(choice.model, self.cell)
            for event, (metric, _) in enumerate(self._plan.events):
                if self.tally.scored[attack, event]:
                    yield self._row(attack, event, measured)
                elif (
                    unfit
                    and metric.scores == "values"
                    and (public.interval or not metric.needs_objectives)
                ):
                    blank = self._heading(attack, event)
                    yield replace(blank, verdict=verdicts.NOT_APPLICABLE, scope_note=unfit)

    def strongest_rows(self, risk: float) -> Iterator[Rate]:
        measured = self._measure(slice(SCORING, SCORING + 1), risk)
        for event, attack in enumerate(self.strongest.tolist()):
            if attack >= 0 and measured.trials:
                yield self._row(attack, event, measured)

    def agent_rows(self, risk: float) -> Iterator[Rate]:
        """For a coalition, each target's rate under the attack that is best on it."""
        if not self.cell.setting.members:
            return
        tally, events = self.tally, self._plan.events_by_agent
        merit = np.where(tally.scored[:, events, None], tally.agent_hits[:, :, CHOOSING], -1)
        best, counts = merit.argmax(axis=0), tally.agent_trials[SCORING]
        hits = np.take_along_axis(tally.agent_hits[:, :, SCORING], best[None], axis=0)[0]
        interval = intervals.clopper_pearson(hits, counts, risk)
        for agent in np.flatnonzero(counts).tolist():
            for place, event in enumerate(events):
                row = _with_rate(
                    self._heading(int(best[place, agent]), event), interval, place, agent
                )
                yield replace(row, agent=self.cell.source.names[agent], trials=int(counts[agent]))

    def _measure(self, halves: slice, risk: float) -> _Measured:
        hits = self.tally.hits[:, :, halves].sum(axis=2)
        trials = self.tally.trials[halves].sum(axis=0)
        yes_no = np.array([event.metric.yes_no for event in self._plan.events])
        parts = np.empty((3, *hits.shape[:2]))
        for kind in (True, False):
            chosen = yes_no == kind
            parts[:, :, chosen] = intervals.stratified(
                hits[:, chosen], trials, self._shares, risk, kind
            )
        # A stratum without trials could hide anything.
        best = self.tally.ceilings[:, :, halves].sum(axis=2) + (trials == 0)
        ceiling = (best / np.maximum(trials, 1) * self._shares).sum(axis=-1)
        effective = intervals.effective_successes(hits, trials, self._shares)
        return _Measured(intervals.Interval(*parts), effective, ceiling, int(trials.sum()))

    def _heading(self, attack: int, event: int) -> Rate:
        choice, (metric, alpha) = self._plan.attacks[attack], self._plan.events[event]
        return Rate(
            defense=self.cell.label,
            adversary=choice.label,
            metric=metric.name,
            alpha=alpha,
            p=self.cell.p,
            trials=self._plan.trials,
            swept=self.cell.swept | choice.swept,
            cell=self.cell.number,
            attack=attack,
        )

    def _row(self, attack: int, event: int, measured: _Measured) -> Rate:
        first, what = int(self.tally.first[attack, event]), self._plan.events[event]
        row = replace(
            _with_rate(self._heading(attack, event), measured.interval, attack, event),
            trials=measured.trials,
            ceiling=self.judge.ceiling(float(measured.ceiling[attack, event]), what),
            effective_samples=float(measured.effective[attack, event])
            if self.cell.tilted
            else None,
            witness=None if first == NO_TRIAL else first,
        )
        return self.judge.judged(row, self._plan.attacks[attack].model, what)


def _with_rate(row: Rate, interval: intervals.Interval, *place: int) -> Rate:
    estimate, lower, upper = (float(part[place]) for part in interval)
    return replace(row, estimate=estimate, lower=lower, upper=upper)
