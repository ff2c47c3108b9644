"""A campaign's first batch of trials, beside the ceiling of those very trials."""

from leaklab.campaigns.claims.ceiling.trials import trial_ceilings
from leaklab.campaigns.trials.attacking import BatchObserver, TrainedAttack, unfit_reason
from leaklab.campaigns.trials.seeds import SCORED, Seeds
from support.cells import plan_for

PR_CPOA = {"name": "pr-cpoa", "min_share": 1e-3}


def planned(**campaign):
    """The plan and its first cell, of pr-cpoa at alpha = min_share = 1e-3 unless told otherwise."""
    plan = plan_for({"alpha": [1e-3], "defense": PR_CPOA} | campaign)
    return plan, plan.cells[0]


def first_batch(plan, cell):
    """What was observed, each attack's errors by name, and the ceilings."""
    attacks = [choice.model for choice in plan.attacks if not unfit_reason(choice.model, cell)]
    observed = BatchObserver(cell, attacks).scored(0)
    errors = {
        attack.name: abs(
            TrainedAttack(attack, cell).attack(observed).values - observed.batch.truth.values
        )
        for attack in attacks
    }
    seeds = Seeds(cell.seed, (SCORED, 0))
    return observed, errors, trial_ceilings(cell, plan.alphas, cell.batch_trials, seeds)
