"""The few rows that sum a run up."""

import pandas as pd

from ..metrics.verdicts import VIOLATED
from .run_data import RunData


def headline_alpha(rows: pd.DataFrame) -> float:
    """Among the violations, or all rows if none: the largest alpha in scope, else the smallest."""
    violations = rows[rows["verdict"] == VIOLATED]
    telling = violations if len(violations) else rows
    in_scope = telling[telling["in_scope"]]
    return float(in_scope["alpha"].max() if len(in_scope) else telling["alpha"].min())


def summary_table(run: RunData) -> pd.DataFrame:
    """The strongest attack on each cell and metric at the headline alpha, on held-out trials."""
    rows = run.strongest if len(run.strongest) else run.results
    # Where all vectors have one length, the degree is no secret.
    mixed = [cell["cell"] for cell in run.cells if len(cell["size_shares"]) > 1]
    degree = (rows["metric"] == "degree") & rows["cell"].isin(mixed)
    rows = rows[degree | (rows["alpha"] == headline_alpha(run.results))]
    columns = ["defense", *run.swept_columns, "metric", "alpha", "adversary"]
    columns += ["estimate", "lower", "upper", "bound", "verdict", "in_scope"]
    return rows[columns].reset_index(drop=True)
