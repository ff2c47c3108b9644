"""Scoring a chunk of trials. A chunk is a pure function of its cell and its place in the run."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...adversaries import Estimate, View
from ...defenses.protocols import NAIVE_EXTENSIONS
from ...defenses.protocols.pr_cpoa import PrCpoa
from ...metrics import disclosure, tilting
from ...metrics.arrays import Bools, Floats, Ints
from .attacking import BatchObserver, ObservedBatch, TrainedAttack, public_of, unfit_reason
from .plan import Cell, Plan

# Outcomes are kept trial by trial, for paired comparisons, only among this many first trials.
PAIRED_TRIALS = 20_000
NO_TRIAL = np.iinfo(np.int64).max
# Even-numbered trials choose the strongest attack, and odd-numbered ones score it.
CHOOSING, SCORING = 0, 1


def events(alphas: Floats) -> list[tuple[str, float | None]]:
    """Every metric at every alpha, in the order of a tally's axis of events."""
    return [
        (metric, alpha)
        for metric in disclosure.METRICS
        for alpha in ([None] if metric == "degree" else alphas.tolist())
    ]


def event_slices(alphas: Floats) -> dict[str, slice]:
    metrics = [metric for metric, _ in events(alphas)]
    return {m: slice(metrics.index(m), metrics.index(m) + metrics.count(m)) for m in metrics}


def is_paired(plan: Plan, cell: Cell) -> bool:
    """Whether this cell takes part in comparing PR-CPOA with the naive extensions."""
    sides = ((PrCpoa,), NAIVE_EXTENSIONS)
    kinds = {type(other.defense) for other in plan.cells if other.scene == cell.scene}
    both = all(kinds & set(side) for side in sides)
    return both and not cell.tilted and any(type(cell.defense) in side for side in sides)


@dataclass(eq=False)
class Tally:
    """Sums over trials, split into the two halves, and into strata under importance sampling."""

    # (halves, strata)
    trials: Floats
    # (attacks, events, halves, strata); `ceilings` is NaN where no attack gave one.
    hits: Floats
    ceilings: Floats
    # (attacks, events): whether the event was scored, and the first trial in which it happened.
    scored: Bools
    first: Ints
    # A coalition's whole vectors by target: (halves, agents), (attacks, alphas, halves, agents).
    agent_trials: Floats
    agent_hits: Floats
    # (attacks, events, trials): the scoring half of the first PAIRED_TRIALS.
    outcomes: Floats
    # The error that rounding alone typically leaves in a sum of residuals.
    resolution: Floats

    def add(self, later: Self) -> None:
        for name in ("trials", "hits", "ceilings", "agent_trials", "agent_hits"):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        self.scored = self.scored | later.scored
        self.first = np.minimum(self.first, later.first)
        self.resolution = np.maximum(self.resolution, later.resolution)
        if later.outcomes.size:
            self.outcomes = np.concatenate([self.outcomes, later.outcomes], axis=-1)


def score(estimate: Estimate, observed: ObservedBatch, alphas: Floats) -> dict[str, Floats | Bools]:
    """Each metric's outcomes, (alphas, trials)."""
    truth, outcomes = observed.batch.truth, dict[str, Floats | Bools]()
    if estimate.values is not None:
        error = disclosure.errors(estimate.values, truth.values, observed.view.longest)
        outcomes["component"] = disclosure.component(error, truth.sizes, alphas)
        outcomes["vector"] = disclosure.vector(error, alphas)
        if observed.view.public.interval is not None:
            outcomes["function"] = disclosure.function(error, alphas)
    if estimate.size is not None:
        outcomes["degree"] = (estimate.size == truth.sizes)[None]
    return outcomes


class Scorer:
    """One cell's attacks, trained once and then set on any of its chunks."""

    def __init__(self, plan: Plan, cell: Cell) -> None:
        self._cell, self._alphas, self._attack_count = cell, plan.alphas, len(plan.attacks)
        public = public_of(cell)
        self._attacks = {
            place: TrainedAttack(choice.model, cell, public)
            for place, choice in enumerate(plan.attacks)
            if not unfit_reason(choice.model, cell, public)
        }
        self._observer = BatchObserver(
            cell, public, [attack.adversary for attack in self._attacks.values()]
        )
        self._slices = event_slices(plan.alphas)
        self._paired = is_paired(plan, cell)

    def tally(self, start: int, count: int) -> Tally:
        cell, size = self._cell, self._cell.batch_trials
        shape = (self._attack_count, self._slices["function"].stop)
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
            if cell.tilted and observed.heard is not None:
                strata[span] = tilting.stratum(observed.heard)
            for place, attack in self._attacks.items():
                estimate = attack.attack(observed)
                for metric, outcome in score(estimate, observed, self._alphas).items():
                    outcomes[place, self._slices[metric], span] = outcome
                    scored[place, self._slices[metric]] = True
                if estimate.deviation is not None:
                    for event, best in self._ceilings(estimate.deviation, observed):
                        ceilings.setdefault((place, event), np.full(padded, np.nan))[span] = best

        outcomes, halves = outcomes[..., :count], (start + np.arange(count)) % 2
        by_stratum = _Bins(
            halves, strata[:count], self._observer.public.rounds if cell.tilted else 1
        )
        coalition = cell.p is None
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
            agent_hits=by_agent.sum(outcomes[:, self._slices["vector"]]),
            outcomes=outcomes[..., kept],
            resolution=np.array(resolution),
        )

    def _ceilings(self, deviation: Floats, observed: ObservedBatch) -> list[tuple[int, Floats]]:
        from ...metrics.ceiling import component_ceiling, vector_ceiling

        best = [
            *component_ceiling(deviation, self._alphas),
            *vector_ceiling(deviation, self._alphas, int(observed.view.longest.min())),
        ]
        return list(enumerate(best, start=self._slices["component"].start))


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
