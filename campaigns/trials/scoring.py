"""Scoring a chunk of trials: how often each attack discloses the target's secret, by each metric.

A chunk is a run of consecutive trials. Its result depends only on the cell and on which trials
those are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...adversaries import Estimate
from ...metrics import Attempt, Metric, error_counts, tilting
from ...metrics.arrays import Bools, Floats, Ints
from ..plugins.blame import blamed_on
from .attacking import BatchObserver, ObservedBatch, TrainedAttack, unfit_reason
from .plan import Cell, Plan
from .source import Batch
from .tally import NO_TRIAL, SCORING, Tally

# To compare defenses on the same trials, single outcomes are kept, but only up to this trial.
PAIRED_TRIALS = 20_000
# Batches are collected up to this many numbers before they are scored, which saves overhead.
_SCORED_AT_ONCE = 2**16


def is_paired(plan: Plan, cell: Cell) -> bool:
    """Whether another defense meets the same trials, so that the two can be compared on each."""
    return not cell.tilted and any(other.label != cell.label for other in plan.cells)


def has_given_secrets(cell: Cell) -> bool:
    """Whether the secrets come from a table or a log, so that a constant guess may be right."""
    return cell.source.folds > 1 or cell.public.recorded


def _with_answers_for_others(attempt: Attempt, targets: Ints) -> Attempt:
    """Give each trial the answer of the next trial that has another target, or else zeros.

    An attack that still succeeds with these answers owes its success to luck or to a constant
    guess.
    """
    count = len(targets)
    twice = np.tile(targets, 2)
    changes = np.flatnonzero(np.diff(twice)) + 1
    answers: dict[str, Any] = {}
    for name in ("values", "size", "points", "slopes"):
        if (part := getattr(attempt, name)) is not None and len(changes):
            answers[name] = part[changes[np.searchsorted(changes, range(count), "right")] % count]
        elif part is not None and name in ("values", "slopes"):
            answers[name] = np.zeros_like(part)
    return replace(attempt, **answers)


def attempt_of(estimate: Estimate, observed: ObservedBatch, trials: int | None = None) -> Attempt:
    """Put an attack's estimates beside the true secrets, for the first `trials` trials or all."""
    truth, view = observed.batch.truth, observed.view
    parts: dict[str, Any] = {
        "values": estimate.values,
        "size": estimate.size,
        "points": estimate.points,
        "slopes": estimate.slopes,
        "secrets": truth.values,
        "sizes": truth.sizes,
        "longest": view.longest,
    }
    parts = {name: None if part is None else part[:trials] for name, part in parts.items()}
    return Attempt(**parts, interval=view.public.interval, basis=view.public.basis)


def _applies(metric: Metric, attempt: Attempt) -> bool:
    lacks_objectives = metric.needs_objectives and not attempt.interval
    return getattr(attempt, metric.scores) is not None and not lacks_objectives


def score(metric: Metric, attempt: Attempt, alphas: Floats) -> Floats | Bools | None:
    """Return the metric's outcomes, (alphas, trials), or None if it does not apply here."""
    with blamed_on(metric):
        if not _applies(metric, attempt):
            return None
        outcomes = metric.score(attempt, alphas)
        shape = (len(alphas) if metric.takes_alpha else 1, len(attempt.sizes))
        if np.shape(outcomes) != shape:
            raise ValueError(f"its outcomes have shape {np.shape(outcomes)}, not {shape}")
        if outcomes.dtype != bool and (
            metric.yes_no or not 0 <= outcomes.min() <= outcomes.max() <= 1
        ):
            raise ValueError(
                "its outcomes must be booleans, or with `yes_no = False` lie in [0, 1]"
            )
    return outcomes


def train(plan: Plan, cell: Cell) -> dict[int, TrainedAttack]:
    """Train the attacks that can run in the cell, and return them by their index in the plan."""
    return {
        place: TrainedAttack(choice.model, cell)
        for place, choice in enumerate(plan.attacks)
        if not unfit_reason(choice.model, cell)
    }


class Scorer:
    """One cell's attacks, which are trained once and can then score any of its chunks."""

    def __init__(
        self, plan: Plan, cell: Cell, attacks: dict[int, TrainedAttack] | None = None
    ) -> None:
        self.plan, self.cell = plan, cell
        self.attacks = train(plan, cell) if attacks is None else attacks
        self.observer = BatchObserver(cell, [attack.adversary for attack in self.attacks.values()])

    def tally(self, start: int, count: int) -> Tally:
        return tally_together([self], start, count)[0]


def tally_together(scorers: Sequence[Scorer], start: int, count: int) -> list[Tally]:
    """Score the same chunk for several cells that differ only in what is overheard."""
    sheets = [Scoresheet(scorer, start, count) for scorer in scorers]
    for number in sheets[0].batches:
        # Keeping every agent's messages is slow, so cells that do not need them get a separate run.
        batches: dict[bool, Batch] = {}
        for scorer, sheet in zip(scorers, sheets, strict=True):
            observed = scorer.observer.scored(number, batches.get(scorer.observer.traffic))
            batches[scorer.observer.traffic] = observed.batch
            sheet.add(number, observed)
    return [sheet.tally() for sheet in sheets]


class Scoresheet:
    """Collects the outcomes of one chunk, trial by trial, and then adds them up."""

    def __init__(self, scorer: Scorer, start: int, count: int) -> None:
        plan, cell = scorer.plan, scorer.cell
        self._plan, self._cell, self._attacks = plan, cell, scorer.attacks
        self._start, self._count = start, count
        self.batches = range(start // cell.batch_trials, -(-(start + count) // cell.batch_trials))
        self._events = {metric: plan.events_of(metric) for metric in plan.metrics}
        shape = (len(plan.attacks), len(plan.events))
        self._outcomes, self._scored = np.zeros((*shape, count)), np.zeros(shape, bool)
        self._ceilings: dict[tuple[int, int], Floats] = {}
        self._strata, self._targets = np.zeros((2, count), np.int64)
        self._errors = np.zeros((len(plan.attacks), error_counts.BINS))
        self._first_errors = np.zeros((len(plan.attacks), 3 + len(plan.alphas)))
        self._sighted, self._resolution = np.zeros(2), 0.0
        agents = len(cell.source.names) if start == 0 and has_given_secrets(cell) else 0
        self._mismatched_trials, self._mismatched_hits = (
            np.zeros(agents),
            np.zeros((*shape, agents)),
        )
        self._waiting: dict[int, list[Attempt]] = {place: [] for place in self._attacks}

    def add(self, number: int, observed: ObservedBatch) -> None:
        """Run every attack on the batch with this number."""
        view, offset = observed.view, number * self._cell.batch_trials - self._start
        # The last batch is drawn whole, and only its first trials count.
        used = min(view.trials, self._count - offset)
        span = slice(offset, offset + used)
        if offset == 0:
            self._resolution = _resolution(observed)
        self._targets[span] = view.targets[:used]
        self._sighted += np.bincount(view.known[:used].any(axis=1), minlength=2)
        if self._cell.tilted:
            self._strata[span] = tilting.stratum(observed.heard[:used])
        if len(self._mismatched_trials):
            np.add.at(self._mismatched_trials, view.targets[:used], 1)
        for place, attack in self._attacks.items():
            estimate = attack.attack(observed)
            attempt, waiting = attempt_of(estimate, observed, used), self._waiting[place]
            if len(self._mismatched_trials):
                self._score_mismatched(place, attempt, view.targets[:used])
            if (deviation := self._deviation(estimate)) is not None:
                self._note_ceilings(place, attempt, deviation[:used], span)
            full = len(waiting) * attempt.secrets.size >= _SCORED_AT_ONCE
            if waiting and (full or waiting[0].layout != attempt.layout):
                self._score_waiting(place, end=offset)
            waiting.append(attempt)

    def _score_mismatched(self, place: int, attempt: Attempt, targets: Ints) -> None:
        mismatched = _with_answers_for_others(attempt, targets)
        for metric, events in self._events.items():
            if (outcomes := score(metric, mismatched, self._plan.alphas)) is not None:
                for event, row in zip(events, outcomes, strict=True):
                    np.add.at(self._mismatched_hits[place, event], targets, row)

    def _deviation(self, estimate: Estimate) -> Floats | None:
        """Return the posterior's deviation, narrowed if the secrets have a known range."""
        half_width = self._cell.setting.half_width
        if estimate.deviation is None or estimate.leverage is None or not half_width:
            return estimate.deviation
        from ...metrics.ceiling import within_range

        return within_range(estimate.deviation, estimate.leverage, half_width)

    def _note_ceilings(self, place: int, attempt: Attempt, deviation: Floats, span: slice) -> None:
        for metric, events in self._events.items():
            if not _applies(metric, attempt):
                continue
            best = metric.ceiling(deviation, self._plan.alphas, int(attempt.longest.min()))
            for event, row in zip(events, () if best is None else best, strict=False):
                if (place, event) not in self._ceilings:
                    self._ceilings[place, event] = np.full(self._count, np.nan)
                self._ceilings[place, event][span] = row

    def _score_waiting(self, place: int, end: int) -> None:
        attempt = Attempt.join(self._waiting[place])
        self._waiting[place].clear()
        alphas, prior = self._plan.alphas, self._cell.setting.prior
        span = slice(end - len(attempt.sizes), end)
        if attempt.values is not None:
            self._errors[place] += error_counts.histogram(attempt)
            if prior:
                self._first_errors[place] += prior.first_component_sums(attempt, alphas)
        for metric, events in self._events.items():
            if (outcome := score(metric, attempt, alphas)) is not None:
                self._outcomes[place, events, span], self._scored[place, events] = outcome, True

    def tally(self) -> Tally:
        """Score what is still waiting, and return the sums over all trials."""
        for place in self._attacks:
            self._score_waiting(place, end=self._count)
        plan, cell, outcomes = self._plan, self._cell, self._outcomes
        trials = self._start + np.arange(self._count)
        halves, by_target = trials % 2, cell.by_agent
        by_stratum = _Bins(halves, self._strata, cell.public.rounds if cell.tilted else 1)
        by_agent = _Bins(
            halves, self._targets * by_target, len(cell.source.names) if by_target else 1
        )
        hits = np.zeros((*self._scored.shape, 2, by_stratum.groups))
        hits[self._scored] = by_stratum.sum(outcomes[self._scored])
        squares = hits.copy()
        if plan.narrow:
            squares[self._scored] = by_stratum.sum(outcomes[self._scored] ** 2)
        ceilings = np.full(hits.shape, np.nan)
        for index, best in self._ceilings.items():
            ceilings[index] = by_stratum.sum(best)
        happened = outcomes > 0
        paired = (halves == SCORING) & (trials < PAIRED_TRIALS * is_paired(plan, cell))
        handicaps = {place: attack.handicap for place, attack in self._attacks.items()}
        return Tally(
            trials=by_stratum.sum(np.ones(self._count)),
            hits=hits,
            ceilings=ceilings,
            scored=self._scored,
            first=np.where(happened.any(axis=-1), trials[happened.argmax(axis=-1)], NO_TRIAL),
            agent_trials=by_agent.sum(np.ones(self._count)),
            agent_hits=by_agent.sum(outcomes[:, plan.events_by_agent]),
            outcomes=outcomes[..., paired],
            resolution=np.array(self._resolution),
            metrics=np.array([metric.name for metric in plan.metrics]),
            errors=self._errors,
            first_errors=self._first_errors,
            handicaps=np.array([handicaps.get(place, "") for place in range(len(plan.attacks))]),
            sighted=self._sighted,
            mismatched_trials=self._mismatched_trials,
            mismatched_hits=self._mismatched_hits,
            squares=squares,
        )


def _resolution(observed: ObservedBatch) -> float:
    """Return the error that rounding alone typically leaves in an estimate of the secret."""
    view = observed.view
    if not view.public.has_residuals:
        return view.precision * float(np.median(np.abs(observed.batch.truth.values).max(axis=1)))
    worst = np.nan_to_num(view.tolerance).max(axis=2)
    return float(np.median(worst.sum(axis=1)))


class _Bins:
    """Adds up values over the trials, separately for even and odd trials and for each group."""

    def __init__(self, halves: Ints, groups: Ints, count: int) -> None:
        self._bins, self.groups = halves * count + groups, count

    def sum(self, values: Floats) -> Floats:
        rows = values.reshape(-1, values.shape[-1])
        sums = [np.bincount(self._bins, row, 2 * self.groups) for row in rows]
        return np.reshape(sums, (*values.shape[:-1], 2, self.groups)).astype(np.float64)
