"""How far a defense's answers lie from the truth, on enough trials to compare defenses by it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ...defenses import Defense
from ...defenses.runner import RunInputs, runner_of
from ...defenses.runner.records import Errors
from ...metrics.arrays import Floats
from ..plugins.blame import blamed_on
from .measurement import Measurement
from .plan import Cell, Plan
from .seeds import UTILITY, Seeds
from .simulated import Simulated

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_WORK = 32, 1024, 2**22
# These trials run no attack, so they are cheap. For each trial of the campaign, up to _TRIALS_EACH
# are run here, if their `Errors.work` adds up to at most _WORK_EACH.
_TRIALS_EACH, _WORK_EACH = 100, 200_000
# With this many trials, the interval on the root mean square of a normal error is about 1.3% to
# each side.
_ENOUGH = 20_000
_MOST_EFFORT, _MOST_WORK = 100_000, 10**9
_MOST_SINGLE_TRIALS = 200


@dataclass(frozen=True)
class Accuracy(Measurement):
    """Measures the error of the agents' answers. Each result is a mean with its standard error.

    `squared` is the mean over agents and components of (answer - right answer)^2, and `largest` is
    the greatest absolute difference. The measurement is `{}` if the errors are not finite, as when
    a defense returns nothing. `effort` is the campaign's number of trials, capped, and sets how
    many are run here.
    """

    effort: int

    @classmethod
    def for_plan(cls, plan: Plan) -> "Accuracy":
        """Return the measurement with the effort that suits this plan."""
        return cls(min(plan.trials, _MOST_EFFORT))

    @property
    def name(self) -> str:
        return f"accuracy-{self.effort}"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        with blamed_on(cell.defense), np.errstate(over="ignore", invalid="ignore"):
            batches = list(self._batches(cell, plan.precision))
            first, squared = batches[0], _mean([batch.squared for batch in batches])
            if not np.isfinite(squared).all():
                return {}
            curve = (
                [now, *_mean([batch.by_round[now] for batch in batches if now in batch.by_round])]
                for now in first.by_round
            )
            return {
                "trials": sum(len(batch.squared) for batch in batches),
                "squared": squared,
                "largest": _mean([batch.largest for batch in batches]),
                "by_round": [point for point in curve if np.isfinite(point).all()],
                "rounds": first.rounds,
                "numbers_sent": first.numbers_sent,
                "only_rounding": first.only_rounding,
            }

    def _batches(self, cell: Cell, precision: float) -> Iterator[Errors]:
        """Yield batches of errors. The cost of the first decides how many more are run."""
        source = cell.source
        assert isinstance(source, Simulated)
        done, size = 0, source.unmistakable_trials(min(_FIRST_BATCH, cell.batch_trials))
        for number in count():
            seeds = Seeds(cell.seed, (UTILITY, number))
            inputs = RunInputs(source.draw(size, seeds), source.network, seeds.generators)
            batch = runner_of(cell.defense).errors(inputs, precision)
            yield batch
            if not number:
                wanted = self._trials_wanted(cell.defense, batch)
                most = int(np.clip(_BATCH_WORK // batch.work, size, _LARGEST_BATCH))
            if (done := done + size) >= wanted:
                return
            size = source.unmistakable_trials(min(most, wanted - done))

    def _trials_wanted(self, defense: Defense, first: Errors) -> int:
        if first.only_rounding or not np.isfinite(first.squared).all():
            return 0
        if not defense.batched:
            return min(self.effort, _MOST_SINGLE_TRIALS)
        affordable = min(_WORK_EACH * self.effort, _MOST_WORK) // first.work
        return min(affordable, _TRIALS_EACH * self.effort, max(_ENOUGH, self.effort))


def _mean(parts: list[Floats]) -> list[float]:
    """Return the mean and its standard error. For one trial, its value stands in for the error."""
    values = np.concatenate(parts)
    spread = values.std(ddof=1) if len(values) > 1 else values[0]
    return [float(values.mean()), float(spread / math.sqrt(len(values)))]
