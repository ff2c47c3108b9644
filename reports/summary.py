"""The few rows that sum a run up."""

import pandas as pd

from .run_data import RunData


def headline_alpha(run: RunData) -> float:
    """The largest alpha at which a claim's premises hold; failing that, the smallest of all."""
    in_scope = run.results[run.results["in_scope"]]
    return float(in_scope["alpha"].max() if len(in_scope) else run.results["alpha"].min())


def summary_table(run: RunData) -> pd.DataFrame:
    """The strongest attack on each cell and metric at the headline alpha, on held-out trials."""
    rows = run.strongest if len(run.strongest) else run.results
    rows = rows[rows["alpha"].isna() | (rows["alpha"] == headline_alpha(run))]
    columns = ["defense", *run.swept_columns, "metric", "alpha", "adversary"]
    columns += ["estimate", "lower", "upper", "bound", "verdict", "in_scope"]
    return rows[columns].reset_index(drop=True)
