"""A run's claims, and its leakage by target, as DataFrames for a notebook."""

import pandas as pd

from . import claims, notation
from .ranking import grouped
from .records import TargetsRecord
from .run_data import RunData
from .study import Study

_EXPOSURE = ["cell", "observer", "target", "quantity", "lower", "upper"]


def claims_table(study: Study) -> pd.DataFrame:
    """Return a row for each line of the report's table of claims, worst first."""
    rows = []
    for line in claims.lines(study):
        claim = line.worst
        scope = "" if claim.in_scope or claim.bound is None else "out of scope"
        rows.append(
            {
                "defense": study.names.cell(claim.cell, with_observer=False),
                "claim": notation.joined(
                    claims.statement(study.bounds, claim), claims.conditions(claim)
                ),
                "source": claims.author(claim),
                "seen by": study.names.observer_of(claim),
                "true value": claims.bracket(study.bounds, claim),
                "verdict": notation.joined(claim.verdict, line.coverage, scope),
                "cases": line.extent,
            }
        )
    return pd.DataFrame(rows)


def exposure_table(run: RunData) -> pd.DataFrame:
    """Return a row for each observer, target and quantity, with the ends of its bracket.

    If a quantity is claimed in several ways, columns such as delta are added to tell them apart.
    """
    study = Study(run)
    records = study.evidence("targets", TargetsRecord)
    groups = grouped(records, lambda one: (one.cell, one.quantity)).values()
    differing = [
        key
        for key in ("delta", "sensitivity", "neighbours")
        if any(len({getattr(one, key) for one in alike}) > 1 for alike in groups)
    ]
    rows = [
        [one.cell, study.names.observer(one.cell, one.members), target, one.quantity, *ends]
        + [getattr(one, key) for key in differing]
        for one in records
        for target, ends in one.ends.items()
    ]
    table = pd.DataFrame(rows, columns=[*_EXPOSURE, *differing])
    return table.astype({"cell": int, "lower": float, "upper": float})
