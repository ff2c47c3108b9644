"""A campaign's rates alone, without the rank test, the checks, the witnesses and the folder."""

import pandas as pd

from leaklab.campaigns.results.judging import Judge
from leaklab.campaigns.results.rates import CellRates
from leaklab.campaigns.trials.scoring import Scorer
from support.cells import plan_for

_RISK_OF_EACH = 1e-4


def rates_of(campaign, *plugins):
    """The rows of results.csv, on the trials that a run would have."""
    plan = plan_for(campaign, *plugins)
    rows = []
    for cell in plan.cells:
        tally = Scorer(plan, cell).tally(0, plan.trials)
        rates = CellRates(plan, tally, Judge(plan, cell, tally))
        rows += [vars(row) | row.swept for row in rates.results(_RISK_OF_EACH)]
    return pd.DataFrame(rows)
