"""One cell of a campaign, to attack or measure without a run folder."""

import numpy as np

from leaklab.campaigns.planning.cells import make_plan
from leaklab.campaigns.plugins.registry import Registry
from leaklab.campaigns.spec.campaign import check_campaign
from leaklab.campaigns.spec.file import open_campaign
from leaklab.campaigns.trials.attacking import BatchObserver, TrainedAttack


def plan_for(campaign, *plugins):
    return make_plan(check_campaign(open_campaign(campaign, "test"), Registry(plugins)))


def plan_and_cell(campaign, *plugins):
    plan = plan_for({"adversary": "blind"} | campaign, *plugins)
    (cell,) = plan.cells
    return plan, cell


def errors_of(adversary, cell, batches=1):
    """Its absolute errors on the first scored batches: (trials, components)."""
    attack, observer = TrainedAttack(adversary, cell), BatchObserver(cell, [adversary])
    observed = [observer.scored(number) for number in range(batches)]
    return np.concatenate(
        [np.abs(attack.attack(one).values - one.batch.truth.values) for one in observed]
    )
