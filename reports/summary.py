"""The few rows that sum a run up."""

import pandas as pd

from ..metrics.verdicts import VIOLATED
from .run_data import RunData

# An agent is exposed if its whole interval lies above this rate.
EXPOSED = 0.5


def headline_alpha(rows: pd.DataFrame) -> float:
    """Among the violations, or all rows if none: the largest alpha in scope, else the smallest."""
    violations = rows[rows["verdict"] == VIOLATED]
    telling = violations if len(violations) else rows
    in_scope = telling[telling["in_scope"]]
    return float(in_scope["alpha"].max() if len(in_scope) else telling["alpha"].min())


def summary_table(run: RunData) -> pd.DataFrame:
    """The most telling attack on each cell and metric at the headline alpha, beside the control."""
    rows = run.results[run.results["estimate"].notna()]
    # Where all vectors have one length, the degree is no secret.
    mixed = [cell["cell"] for cell in run.cells if len(cell["size_shares"]) > 1]
    degree = (rows["metric"] == "degree") & rows["cell"].isin(mixed)
    rows = rows[degree | (rows["alpha"] == headline_alpha(run.results))]
    control = [attack["attack"] for attack in run.attacks if attack["name"] == "blind"]
    blind = rows["estimate"].where(rows["attack"].isin(control))
    rows = rows.assign(
        blind=blind.groupby([rows["cell"], rows["metric"]]).transform("max"),
        refutes=rows["in_scope"] & (rows["verdict"] == VIOLATED),
        place=rows["metric"].map(list(run.results["metric"].unique()).index),
    )
    order = {"cell": True, "place": True, "refutes": False, "estimate": False, "attack": False}
    best = rows.sort_values(list(order), ascending=list(order.values())).drop_duplicates(
        ["cell", "metric"]
    )
    columns = ["defense", *run.swept_columns, "metric", "alpha", "adversary"]
    columns += ["estimate", "lower", "upper", "blind", "bound", "verdict", "in_scope", "scope_note"]
    return best[columns].reset_index(drop=True)


def exposed_agents(run: RunData) -> dict[int, list[str]]:
    """For each cell, whose vector a coalition is shown to get more often than not."""
    rows = run.agents[
        (run.agents["alpha"] == headline_alpha(run.results)) & (run.agents["lower"] > EXPOSED)
    ]
    return {
        cell: list(rows.loc[rows["cell"] == cell, "agent"])
        for cell in rows["cell"].unique().tolist()
    }
