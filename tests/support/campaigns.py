"""Running small campaigns, and judging their rates by standard errors."""

import math
import sys
from pathlib import Path

from leaklab.campaigns import run

ROOT = Path(__file__).parents[2]
PLUGINS = Path(__file__).with_name("plugins.py")


def quiet_run(folder, campaign, **options):
    return run(campaign, out=folder, **{"report": False, "progress": False} | options)


def row(table, adversary, metric, alpha=None, **others):
    """The one row of a results table with these values."""
    wanted = {"adversary": adversary, "metric": metric, **others}
    if alpha is not None:
        wanted["alpha"] = alpha
    for column, value in wanted.items():
        table = table[table[column] == value]
    assert len(table) == 1, f"{len(table)} rows have {wanted}"
    return table.iloc[0]


def assert_rate(measured, expected, slack=0.0):
    """Within four standard errors. A variable in [0, 1] has at most a coin's variance."""
    error = math.sqrt(expected * (1 - expected) / measured["trials"])
    assert abs(measured["estimate"] - expected) <= 4 * error + slack + 1e-12, (
        f"{measured['adversary']} {measured['metric']}: {measured['estimate']} is not {expected}"
    )


def command(*arguments):
    """The argument list that runs leaklab in a process of its own."""
    launch = "import sys; from leaklab.campaigns.cli import main; sys.exit(main())"
    return [sys.executable, "-c", launch, *map(str, arguments)]
