"""One trial of one attack, in enough detail to check by hand."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .attacking import BatchObserver, TrainedAttack
from .plan import Plan
from .scoring import attempt_of, score

_MOST_ROUNDS = 60


def build_witnesses(
    plan: Plan,
    cell_number: int,
    attack: int,
    wanted: list[tuple[str, float | None, int]],
    trained: TrainedAttack | None = None,
) -> list[dict[str, Any]]:
    """Rebuild trials from the seed and attack them again: one for each (metric, alpha, trial)."""
    cell, choice = plan.cells[cell_number], plan.attacks[attack]
    public = cell.public
    trained, observer = (
        trained or TrainedAttack(choice.model, cell),
        BatchObserver(cell, [choice.model]),
    )
    witnesses, metrics = [], {metric.name: metric for metric in plan.metrics}
    for metric, alpha, trial in wanted:
        number, place = divmod(trial, cell.batch_trials)
        observed = observer.scored(number)
        view, truth, estimate = observed.view, observed.batch.truth, trained.attack(observed)
        size, longest = int(truth.sizes[place]), int(view.longest[place])
        attempt = attempt_of(estimate, observed)
        outcomes = score(metrics[metric], attempt, np.array([alpha or 0.0]))
        outcome = 0 if outcomes is None else outcomes[0, place]
        witness: dict[str, Any] = {
            "cell": cell_number,
            "attack": attack,
            "defense": cell.label,
            "adversary": choice.label,
            "metric": metric,
            "alpha": alpha,
            "trial": trial,
            "target": cell.source.names[view.targets[place]],
            "worked": bool(outcome > 0),
            "outcome": float(outcome),
            "size": size,
            "estimated_size": None if estimate.size is None else estimate.size[place].item(),
            "truth": truth.values[place, :longest].tolist(),
            "interval": public.interval,
            "basis": public.basis and asdict(public.basis),
        }
        component = size - 1
        if estimate.values is not None and metrics[metric].scores != "slopes":
            error = np.abs(attempt.errors[place])
            # Of the components recovered, show the one with the most arithmetic behind it.
            steps = np.count_nonzero(view.seen[place, :, :size], axis=0)
            best = np.fmin.reduce(error[:size])
            close = error[:size] <= min(
                alpha or np.inf, max(best, 1e-9 * np.abs(truth.values[place]).max())
            )
            component = int(np.argmax(close * (1 + steps)))
            witness["estimate"] = estimate.values[place, :longest].tolist()
            witness["l1_error"] = float(error.sum())
        witness["component"] = component
        witness["steps"] = trained.explain(observed, place, component)
        if cell.tilted:
            witness["steps"].append(
                f"Hearing was tilted, so a trial like this may be rare at p = {cell.p:g}."
            )
        witness["rounds_run"] = public.rounds
        witness["rounds"] = [
            {
                "round": now + 1,
                "sent": float(view.sent[place, now, component]),
                "received": float(view.received[place, now, component]),
                "residual": float(view.residuals[place, now, component]),
            }
            for now in range(min(public.rounds, _MOST_ROUNDS))
        ]
        witnesses.append(witness)
    return witnesses
