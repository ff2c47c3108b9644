"""What a defense costs: the error of the final average, and the rounds and numbers sent."""

from dataclasses import asdict, dataclass
from typing import Any

from ...defenses.runner import RunInputs, runner_of
from ...reports.records import Cost
from ..plugins.blame import blamed_on
from .measurement import Measurement
from .plan import Cell, Plan
from .seeds import UTILITY, Seeds
from .simulated import Simulated

_TRIALS = 32


@dataclass(frozen=True)
class Utility(Measurement):
    """Measures a defense's final error, and the rounds and numbers that it needs to converge."""

    name = "utility"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        return asdict(measure_utility(cell, plan.precision))


def measure_utility(cell: Cell, precision: float) -> Cost:
    """Run a few trials to their end, and return their errors and costs.

    An error is the largest over the components. Rounds and numbers are means over the trials, and
    are counted until every agent stays within `precision` of the right answer. They are None unless
    all trials got there within `rounds_run`.
    """
    source, seeds = cell.source, Seeds(cell.seed, (UTILITY,))
    assert isinstance(source, Simulated)
    trials = min(_TRIALS, cell.batch_trials)
    inputs = RunInputs(source.draw(trials, seeds), source.network, seeds.generators)
    with blamed_on(cell.defense):
        found = runner_of(cell.defense).convergence(inputs, precision)
    return Cost(
        trials=trials,
        error=float(found.error.mean()),
        worst_error=float(found.error.max()),
        precision=precision,
        reached=float(found.reached.mean()),
        rounds=found.rounds if found.reached.all() else None,
        numbers_sent=found.numbers_sent if found.reached.all() else None,
        rounds_run=found.rounds_run,
        masking_rounds=found.masking_rounds,
        beyond_rounding=found.beyond_rounding,
    )
