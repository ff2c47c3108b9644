"""Scoring a chunk of trials. A chunk is a pure function of its cell and its place in the run."""

import numpy as np

from ...adversaries import Estimate, View
from ...metrics import Attempt, Metric, tilting
from ...metrics.arrays import Bools, Floats, Ints
from ..plugins.blame import blamed_on
from .attacking import BatchObserver, ObservedBatch, TrainedAttack, unfit_reason
from .plan import Cell, Plan
from .tally import NO_TRIAL, SCORING, Tally

# Outcomes are kept trial by trial, for paired comparisons, only among this many first trials.
PAIRED_TRIALS = 20_000


def is_paired(plan: Plan, cell: Cell) -> bool:
    """Whether this cell takes part in comparing a defense with the naive extensions."""
    peers = [other for other in plan.cells if other.scene == cell.scene]
    naive = [other for other in peers if other.defense.is_naive_extension]
    ours = [other for other in peers if other.defense.beats_naive_extensions]
    return bool(naive and ours) and not cell.tilted and cell in (*naive, *ours)


def attempt_of(estimate: Estimate, observed: ObservedBatch) -> Attempt:
    truth, view = observed.batch.truth, observed.view
    return Attempt(
        estimate.values,
        estimate.size,
        truth.values,
        truth.sizes,
        view.longest,
        view.public.interval,
        view.public.basis,
        estimate.points,
        estimate.slopes,
    )


def score(metric: Metric, attempt: Attempt, alphas: Floats) -> Floats | Bools | None:
    """The metric's outcomes, or None where it has nothing to score."""
    with blamed_on(metric):
        if not metric.answered(attempt) or (metric.needs_objectives and attempt.interval is None):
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


class Scorer:
    """One cell's attacks, trained once and then set on any of its chunks."""

    def __init__(self, plan: Plan, cell: Cell) -> None:
        self._plan, self._cell = plan, cell
        self._attacks = {
            place: TrainedAttack(choice.model, cell)
            for place, choice in enumerate(plan.attacks)
            if not unfit_reason(choice.model, cell)
        }
        adversaries = [attack.adversary for attack in self._attacks.values()]
        self._observer = BatchObserver(cell, adversaries)
        self._events = {metric: plan.events_of(metric) for metric in plan.metrics}
        self._paired = is_paired(plan, cell)

    def tally(self, start: int, count: int) -> Tally:
        plan, cell, size = self._plan, self._cell, self._cell.batch_trials
        shape = (len(plan.attacks), len(plan.events))
        padded = -(-count // size) * size
        outcomes, ceilings = np.zeros((*shape, padded)), dict[tuple[int, int], Floats]()
        scored = np.zeros(shape, bool)
        strata, targets = np.zeros((2, padded), np.int64)
        for offset in range(0, count, size):
            observed = self._observer.scored((start + offset) // size)
            span = slice(offset, offset + observed.view.trials)
            if offset == 0:
                resolution = _resolution(observed.view)
            targets[span] = observed.view.targets
            if cell.tilted:
                strata[span] = tilting.stratum(observed.heard)
            for place, attack in self._attacks.items():
                estimate = attack.attack(observed)
                attempt = attempt_of(estimate, observed)
                for metric, events in self._events.items():
                    if (outcome := score(metric, attempt, plan.alphas)) is None:
                        continue
                    outcomes[place, events, span], scored[place, events] = outcome, True
                    if estimate.deviation is not None:
                        shortest = int(attempt.longest.min())
                        best = metric.ceiling(estimate.deviation, plan.alphas, shortest)
                        for event, row in zip(events, () if best is None else best, strict=False):
                            ceilings.setdefault((place, event), np.full(padded, np.nan))[span] = row

        outcomes, halves = outcomes[..., :count], (start + np.arange(count)) % 2
        by_stratum = _Bins(halves, strata[:count], cell.public.rounds if cell.tilted else 1)
        coalition = cell.setting.members > 0
        by_agent = _Bins(
            halves, targets[:count] * coalition, len(cell.source.names) if coalition else 1
        )
        hits = by_stratum.sum(outcomes)
        ceiling_sums = np.full(hits.shape, np.nan)
        for index, best in ceilings.items():
            ceiling_sums[index] = by_stratum.sum(best[:count])
        happened = outcomes > 0
        kept = (halves == SCORING) & (start + np.arange(count) < PAIRED_TRIALS * self._paired)
        return Tally(
            trials=by_stratum.sum(np.ones(count)),
            hits=hits,
            ceilings=ceiling_sums,
            scored=scored,
            first=np.where(happened.any(axis=-1), start + happened.argmax(axis=-1), NO_TRIAL),
            agent_trials=by_agent.sum(np.ones(count)),
            agent_hits=by_agent.sum(outcomes[:, plan.events_by_agent]),
            outcomes=outcomes[..., kept],
            resolution=np.array(resolution),
        )


def _resolution(view: View) -> float:
    worst = np.nan_to_num(view.tolerance).max(axis=2)
    return float(np.median(worst.sum(axis=1)))


class _Bins:
    """Sums over the last axis, by half and by group."""

    def __init__(self, halves: Ints, groups: Ints, count: int) -> None:
        self._bins, self._count = halves * count + groups, count

    def sum(self, values: Floats) -> Floats:
        rows = values.reshape(-1, values.shape[-1])
        sums = [np.bincount(self._bins, row, 2 * self._count) for row in rows]
        return np.reshape(sums, (*values.shape[:-1], 2, self._count)).astype(np.float64)
