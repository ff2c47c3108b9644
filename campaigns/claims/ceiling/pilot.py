"""A short pilot run, which decides how many of the campaign's trials a cell needs.

A score between 0 and 1 with the mean m has a variance of at most m (1 - m). So a cell whose rates
lie near 0 or 1 needs only the share 4 m (1 - m) of the trials, to get intervals as narrow as those
of a rate near one half. The pilot finds a lower and an upper end for each rate, and takes for m the
point between them that is nearest to one half.

The pilot has a seed of its own, and reads no other cell. So the number of trials is fixed before
the trials that count are drawn, as the confidence intervals require. A cell's results also do not
depend on which other cells the campaign has.
"""

import math
import statistics
from dataclasses import dataclass, replace
from typing import Any

from ...trials.measurement import Measurement
from ...trials.plan import FEWEST_TRIALS, Cell, Plan
from ...trials.scoring import Scorer
from ...trials.seeds import PILOT, Seeds, Stream
from ..plugin_limits import is_bounded_by_proofs
from .methods import has_ceiling, sampled_ceiling
from .repair import proved_ceiling

_TRIALS = 256
# A cell's share of the trials is rounded up to a multiple of 1 / _PARTS.
_PARTS = 8


def needs_pilot(plan: Plan, cell: Cell) -> bool:
    """Say whether the cell gets a pilot, which only `brackets = "narrow"` asks for.

    Without a ceiling, a rate's upper end is 1, so there is little to save. Under importance
    sampling, the pilot's plain counts would not estimate the rates.
    """
    is_worth_it = plan.narrow and plan.trials > FEWEST_TRIALS
    return is_worth_it and has_ceiling(plan, cell) and not cell.tilted


@dataclass(frozen=True)
class Pilot(Measurement):
    """Measures the `share` of the campaign's trials that a cell gets."""

    name = "pilot"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        rng = Seeds(cell.seed, (PILOT,))(Stream.SECRETS)
        cell = replace(cell, seed=int(rng.integers(2**63)))
        plan = replace(plan, trials=_TRIALS)
        lowers = Scorer(plan, cell).tally(0, _TRIALS).hits.sum(axis=(2, 3)).max(axis=0) / _TRIALS
        ceiling = sampled_ceiling(plan, cell)
        answer = ceiling.measure(plan, cell) if ceiling else {}
        variance = 0.0
        for (metric, alpha), lower in zip(plan.events, lowers.tolist(), strict=True):
            if alpha is None or not is_bounded_by_proofs(metric):
                continue
            upper = proved_ceiling(cell, metric.name, alpha) or 1.0
            if "horizons" in answer:
                sums = answer["horizons"][0]["sums"][metric.name]
                upper = sums[plan.alphas.tolist().index(alpha)] / answer["trials"]
            rate = statistics.median((lower, 0.5, upper))
            variance = max(variance, rate * (1 - rate))
        return {"share": max(1, math.ceil(4 * variance * _PARTS)) / _PARTS}
