"""Stopping a run early, as --until-decided asks.

The run looks at its results after certain numbers of trials, and stops once no claim is unresolved.
"""

from dataclasses import replace

from ...metrics import looks, verdicts
from ..claims.stated import claims_on
from ..results.tables import Tables
from ..trials.plan import Plan

NOTHING_TO_DECIDE = (
    "No claim has a bound, so --until-decided has nothing to wait for, and all trials are run."
)


def has_bounds(plan: Plan) -> bool:
    """Whether any claim states a bound, so that there is a verdict to wait for."""
    return any(claim.bound is not None for cell in plan.cells for claim in claims_on(plan, cell))


def looks_of(plan: Plan) -> list[Plan]:
    """Return a copy of the plan for each number of trials at which the run looks at its results."""
    return [replace(plan, trials=n, until_decided=True) for n in looks.schedule(plan.trials)]


def undecided(tables: Tables) -> int:
    """Count the claims that are still unresolved."""
    return sum(row.verdict == verdicts.UNRESOLVED for row in tables.brackets)


def outcome(look: Plan, most: int, tables: Tables) -> str:
    """A note on where the run stopped, and why."""
    if left := undecided(tables):
        open_claims = "1 claim is" if left == 1 else f"{left:,} claims are"
        stop = f"After all {most:,} trials, {open_claims} still unresolved."
    else:
        stop = f"Every claim had its verdict after {look.trials:,} of at most {most:,} trials."
    return (
        f"{stop} With --until-decided the intervals are wider, so that they keep their confidence "
        "wherever the run stops and however often it is extended."
    )
