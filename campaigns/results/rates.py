"""Turning a cell's counts of successes into rates, with simultaneous confidence intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...metrics import intervals, tilting, verdicts
from ...metrics.arrays import Floats, Ints
from ...reports.records import Rate, Reason, note_of
from ..claims.plugin_limits import why_no_ceiling
from ..trials.attacking import unfit_reason
from ..trials.plan import Plan
from ..trials.tally import CHOOSING, NO_TRIAL, SCORING, Tally
from .judging import Judge


@dataclass(frozen=True)
class _Measured:
    """The rates over some trials, as arrays of shape (attacks, events).

    `effective` is the effective number of successes under importance sampling. `ceiling` is an
    upper confidence limit on the best rate of any attack, or NaN if this attack does not work that
    rate out.
    """

    interval: intervals.Interval
    effective: Floats
    ceiling: Floats
    trials: int


class CellRates:
    """Makes one cell's rows of results.csv, strongest.csv and agents.csv.

    An event is a metric at one alpha. The trials are split into two halves. One half chooses the
    strongest attack and the other scores it, so that the choice does not bias the score. In each
    method, `risk` is the probability with which one interval may miss.
    """

    def __init__(self, plan: Plan, tally: Tally, judge: Judge) -> None:
        self.cell, self.tally, self.judge, self._plan = judge.cell, tally, judge, plan
        self._choosing, self._scoring = [CHOOSING], [SCORING]
        if self.cell.source.single_run:
            # A log of one run cannot be split, so all its trials do both jobs. The intervals of all
            # attacks hold simultaneously, so that of the chosen attack holds too.
            self._choosing = self._scoring = [CHOOSING, SCORING]
        self._is_control = [choice.model.is_control for choice in plan.attacks]
        self._shares = np.ones(1)
        if self.cell.tilted:
            self._shares = tilting.stratum_shares(judge.public.rounds, self.cell.p or 0)

    @cached_property
    def strongest(self) -> Ints:
        """For each event, the attack that did best on the choosing half; -1 if none was scored."""
        hits, trials = self.tally.hits[:, :, self._choosing], self.tally.trials[self._choosing]
        rates = hits.sum(axis=2) / np.maximum(trials.sum(axis=0), 1)
        merit = np.where(self.tally.scored, (rates * self._shares).sum(axis=-1), -1)
        return np.where(self.tally.scored.any(axis=0), merit.argmax(axis=0), -1)

    def count_intervals(self) -> int:
        """Count this cell's confidence intervals, so that 1 - confidence can be shared out."""
        by_agent = self.tally.agent_hits[0, :, 0].size if self.cell.by_agent else 0
        # Each ceiling has one limit in results.csv, and may have one in strongest.csv.
        ceilings = 2 * np.isfinite(self.tally.ceilings).all(axis=(2, 3)).sum()
        return int(self.tally.scored.sum() + (self.strongest >= 0).sum() + ceilings) + by_agent

    def results(self, risk: float) -> Iterator[Rate]:
        """Yield a row for each attack and event, over all trials."""
        measured = self._measure([CHOOSING, SCORING], risk)
        for attack, choice in enumerate(self._plan.attacks):
            unfit = unfit_reason(choice.model, self.cell)
            for event, (metric, _) in enumerate(self._plan.events):
                if self.tally.scored[attack, event]:
                    yield self._row(attack, event, measured)
                elif unfit and metric.scores == "values" and self.cell.bears_on(metric):
                    blank = replace(self._heading(attack, event), verdict=verdicts.NOT_APPLICABLE)
                    yield _with_reason(blank, Reason("unfit", unfit))

    def strongest_rows(self, risk: float) -> Iterator[Rate]:
        """Yield a row for each event: its strongest attack, on the scoring half."""
        measured = self._measure(self._scoring, risk)
        for event, attack in enumerate(self.strongest.tolist()):
            if attack >= 0 and measured.trials:
                yield self._row(attack, event, measured)

    def agent_rows(self, risk: float) -> Iterator[Rate]:
        """Yield each target's rate under the attack that does best on that target."""
        if not self.cell.by_agent:
            return
        tally, events = self.tally, self._plan.events_by_agent
        chosen_on, scored_on = (
            tally.agent_hits[:, :, h].sum(axis=2) for h in (self._choosing, self._scoring)
        )
        # An agent that was never the target in the choosing half gets the best attack overall.
        is_untried = tally.agent_trials[self._choosing].sum(axis=0) == 0
        chosen_on = np.where(is_untried, chosen_on.sum(axis=2, keepdims=True), chosen_on)
        best = np.where(tally.scored[:, events, None], chosen_on, -1).argmax(axis=0)
        hits = np.take_along_axis(scored_on, best[None], axis=0)[0]
        counts = tally.agent_trials[self._scoring].sum(axis=0)
        interval = intervals.clopper_pearson(hits, counts, risk)
        guessed = tally.agent_hits[self._is_control].sum(axis=(2, 3)).max(axis=0, initial=0)
        blind = guessed / max(tally.agent_trials.sum(), 1)
        for agent in np.flatnonzero(counts).tolist():
            for place, event in enumerate(events):
                heading = self._heading(int(best[place, agent]), event)
                row = _with_rate(heading, interval, place, agent)
                # `chance` is the rate that luck alone gives. A control is an attack that guesses
                # blindly, so all of its rate on this agent is luck.
                luck = row.estimate if self._is_control[row.attack] else float(blind[place])
                mismatched = self._mismatched_rate(row.attack, event, [agent])
                row = replace(row, chance=max(luck or 0.0, mismatched))
                yield replace(row, agent=self.cell.source.names[agent], trials=int(counts[agent]))

    def _mismatched_rate(self, attack: int, event: int, agents: list[int] | slice) -> float:
        """Return how often an estimate meant for another target fits these agents' secrets."""
        if not self.tally.mismatched_trials.size:
            return 0.0
        trials = self.tally.mismatched_trials[agents].sum()
        return float(self.tally.mismatched_hits[attack, event, agents].sum() / max(trials, 1))

    def _chance(self, attack: int, event: int, measured: _Measured) -> float:
        """Return the rate that is reached without learning anything about the target."""
        blind = measured.interval.estimate[self._is_control, event].max(initial=0)
        return max(float(blind), self._mismatched_rate(attack, event, slice(None)))

    def _measure(self, halves: list[int], risk: float) -> _Measured:
        """Compute every attack's rate and interval over the trials of these halves."""
        hits = self.tally.hits[:, :, halves].sum(axis=2)
        trials = self.tally.trials[halves].sum(axis=0)
        best, counted = self.tally.ceilings[:, :, halves].sum(axis=2), int(trials.sum())
        squares = self.tally.squares[:, :, halves].sum(axis=2)
        uses_variance = self._plan.narrow and not self.cell.source.single_run
        yes_no = np.array([event.metric.yes_no for event in self._plan.events])
        if self.cell.source.single_run and counted:
            # The agents of one run are not independent, so together they count as one trial with a
            # score in [0, 1].
            hits, best, trials = hits / counted, best / counted, trials / counted
            yes_no[:] = False
        parts = np.empty((3, *hits.shape[:2]))
        for binary in (True, False):
            chosen = yes_no == binary
            parts[:, :, chosen] = intervals.stratified(
                hits[:, chosen],
                trials,
                self._shares,
                risk,
                binary,
                squares[:, chosen] if uses_variance else None,
            )
        ceiling, given = np.full(hits.shape[:2], np.nan), np.isfinite(best).all(axis=-1)
        if given.any():
            of_the_best = intervals.stratified(best[given], trials, self._shares, risk, False)
            ceiling[given] = of_the_best.upper
        effective = intervals.effective_successes(hits, trials, self._shares)
        return _Measured(intervals.Interval(*parts), effective, ceiling, counted)

    def _heading(self, attack: int, event: int) -> Rate:
        choice, (metric, alpha) = self._plan.attacks[attack], self._plan.events[event]
        return Rate(
            defense=self.cell.label,
            adversary=choice.label,
            metric=metric.name,
            alpha=alpha,
            p=self.cell.p,
            trials=self.cell.trials_of(self._plan.trials),
            swept=self.cell.swept | choice.swept,
            cell=self.cell.number,
            attack=attack,
        )

    def _row(self, attack: int, event: int, measured: _Measured) -> Rate:
        first_success, what = int(self.tally.first[attack, event]), self._plan.events[event]
        row = replace(
            _with_rate(self._heading(attack, event), measured.interval, attack, event),
            trials=measured.trials,
            chance=self._chance(attack, event, measured),
            effective_samples=float(measured.effective[attack, event])
            if self.cell.tilted
            else None,
            witness=None if first_success == NO_TRIAL else first_success,
        )
        row = self.judge.judged(row, what)
        if (ceiling := self.judge.ceiling(float(measured.ceiling[attack, event]), what)) is None:
            return row
        estimate, lower, _ = (float(part[:, event].max()) for part in measured.interval)
        note = why_no_ceiling(self._plan.attacks[attack].model, what.metric, self.cell.observation)
        if not note and lower > ceiling:
            note = f"An attack passes the ceiling of {ceiling:.3g}, so that is withheld."
        if note:
            return _with_reason(row, Reason("no-ceiling", note))
        # By chance a measured rate can exceed a true ceiling. Raising the ceiling to it avoids a
        # seeming contradiction, and keeps the ceiling valid.
        return replace(row, ceiling=max(ceiling, estimate))


def _with_reason(row: Rate, reason: Reason) -> Rate:
    reasons = (*row.reasons, reason)
    return replace(row, reasons=reasons, scope_note=note_of(reasons))


def _with_rate(row: Rate, interval: intervals.Interval, *place: int) -> Rate:
    estimate, lower, upper = (float(part[place]) for part in interval)
    return replace(row, estimate=estimate, lower=lower, upper=upper)
