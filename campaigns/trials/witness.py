"""Building witnesses. A witness is one trial of one attack, in enough detail to check by hand."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from ...adversaries import Estimate, View
from ...metrics import Metric
from .attacking import BatchObserver, ObservedBatch, TrainedAttack
from .plan import Cell, Plan
from .scoring import attempt_of, score

_MOST_ROUNDS = 60


def build_witnesses(
    plan: Plan,
    cell_number: int,
    attack: int,
    wanted: list[tuple[str, float | None, int]],
    trained: TrainedAttack | None = None,
) -> list[dict[str, Any]]:
    """Build a witness for each (metric, alpha, trial) that is `wanted`, by rerunning the trial."""
    cell, choice = plan.cells[cell_number], plan.attacks[attack]
    trained = trained or TrainedAttack(choice.model, cell)
    metrics = {metric.name: metric for metric in plan.metrics}
    heading = {
        "cell": cell_number,
        "attack": attack,
        "defense": cell.label,
        "adversary": choice.label,
    }

    @lru_cache(maxsize=1)
    def attacked(number: int) -> tuple[ObservedBatch, Estimate]:
        observed = BatchObserver(cell, [choice.model]).scored(number)
        return observed, trained.attack(observed)

    return [
        heading | _witness(cell, trained, attacked, metrics[metric], alpha, trial)
        for metric, alpha, trial in wanted
    ]


def _witness(
    cell: Cell,
    trained: TrainedAttack,
    attacked: Callable[[int], tuple[ObservedBatch, Estimate]],
    metric: Metric,
    alpha: float | None,
    trial: int,
) -> dict[str, Any]:
    number, place = divmod(trial, cell.batch_trials)
    observed, estimate = attacked(number)
    view, truth = observed.view, observed.batch.truth
    size, longest = int(truth.sizes[place]), int(view.longest[place])
    attempt = attempt_of(estimate, observed)
    outcomes = score(metric, attempt, np.array([alpha or 0.0]))
    outcome = 0 if outcomes is None else outcomes[0, place]
    witness: dict[str, Any] = {
        "metric": metric.name,
        "alpha": alpha,
        "trial": trial,
        "target": cell.source.names[view.targets[place]],
        "worked": bool(outcome > 0),
        "outcome": float(outcome),
        "size": size,
        "estimated_size": None if estimate.size is None else estimate.size[place].item(),
        "truth": truth.values[place, :longest].tolist(),
        "interval": cell.public.interval,
        "basis": cell.public.basis and asdict(cell.public.basis),
    }
    component = size - 1
    if estimate.values is not None and metric.scores != "slopes":
        error = np.abs(attempt.errors[place])
        witness["estimate"] = estimate.values[place, :longest].tolist()
        witness["l1_error"] = float(error.sum())
        # Among the components that were recovered best, show the one with the most nonzero
        # residuals.
        least = max(np.fmin.reduce(error[:size]), 1e-9 * np.abs(truth.values[place]).max())
        close = error[:size] <= min(alpha or np.inf, least)
        residuals = np.count_nonzero(view.seen[place, :, :size], axis=0)
        component = int(np.argmax(close * (1 + residuals)))
    steps = trained.explain(observed, place, component)
    if cell.tilted:
        steps.append(f"Hearing was tilted, so a trial like this may be rare at p = {cell.p:g}.")
    return witness | {
        "component": component,
        "steps": steps,
        "rounds_run": cell.public.rounds,
        "rounds": _rounds(view, place, component),
    }


def _rounds(view: View, trial: int, component: int) -> list[dict[str, float]]:
    return [
        {
            "round": now + 1,
            "sent": float(view.sent[trial, now, component]),
            "received": float(view.received[trial, now, component]),
            "residual": float(view.residuals[trial, now, component]),
        }
        for now in range(min(view.public.rounds, _MOST_ROUNDS))
    ]
