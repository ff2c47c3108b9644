"""How far the agents' final values are from the right answer, with confidence intervals."""

import math
from collections.abc import Callable
from typing import Any

from scipy import special

from ...reports.records import AccuracyRecord
from ..trials.accuracy import Accuracy
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated

ACCURACY_COLUMNS = (
    "accuracy_trials",
    *("rms_error", "rms_lower", "rms_upper"),
    *("largest_error", "largest_lower", "largest_upper"),
)
# The largest half-width of an interval on the log scale. With only a trial or two, exp of the true
# half-width could overflow.
_WIDEST = 50.0


def accuracies(
    plan: Plan, answers: Callable[[Cell, Measurement], dict[str, Any]]
) -> dict[int, AccuracyRecord]:
    """Return, by cell number, the errors of each simulated defense whose agents give a result."""
    simulated = (cell for cell in plan.cells if isinstance(cell.source, Simulated))
    found = ((cell.number, answers(cell, Accuracy.for_plan(plan))) for cell in simulated)
    return {cell: _record(cell, answer, 1 - plan.confidence) for cell, answer in found if answer}


def accuracy_columns(record: AccuracyRecord | None) -> dict[str, float]:
    """Return the record's numbers under their column names in utility.csv."""
    if record is None:
        return {}
    return dict(zip(ACCURACY_COLUMNS, [record.trials, *record.rms, *record.largest], strict=True))


def _record(cell: int, answer: dict[str, Any], miss_chance: float) -> AccuracyRecord:
    quantile = float(special.stdtrit(max(1, answer["trials"] - 1), 1 - miss_chance / 2))

    def interval(mean: float, standard_error: float) -> list[float]:
        """Return the mean and Student's interval, on a log scale as errors are skewed."""
        factor = math.exp(min(quantile * standard_error / mean, _WIDEST)) if mean else 1.0
        return [mean, mean / factor, mean * factor]

    def root(mean: float, standard_error: float) -> list[float]:
        return list(map(math.sqrt, interval(mean, standard_error)))

    return AccuracyRecord(
        cell=cell,
        trials=answer["trials"],
        rms=root(*answer["squared"]),
        largest=interval(*answer["largest"]),
        by_round=[[now, *root(*moments)] for now, *moments in sorted(answer["by_round"])],
        rounds=answer["rounds"],
        numbers_sent=answer["numbers_sent"],
        only_rounding=answer["only_rounding"],
    )
