"""All that a report is made from. docs/reference/run-folder.md describes each part."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from .records import Bracket


def _no_claims() -> pd.DataFrame:
    columns = [column.name for column in fields(Bracket) if column.name not in ("swept", "reasons")]
    numbers = dict.fromkeys(("alpha", "bound", "lower", "upper", "delta", "sensitivity"), float)
    kinds = {"cell": int, "in_scope": bool, "is_maximum": bool, **numbers}
    return pd.DataFrame(columns=columns).astype(kinds)


@dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """The tables and JSON files of one run folder.

    In the tables, the columns `cell` and `attack` are indices into `cells` and `attacks`.
    """

    folder: Path
    manifest: dict[str, Any]
    results: pd.DataFrame
    strongest: pd.DataFrame
    paired: pd.DataFrame
    utility: pd.DataFrame
    agents: pd.DataFrame
    cells: list[dict[str, Any]]
    attacks: list[dict[str, Any]]
    witnesses: list[dict[str, Any]]
    # A run folder of the oldest format, 1, has none of the fields below.
    claims: pd.DataFrame = field(default_factory=_no_claims)
    evidence: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    metrics: list[dict[str, Any]] = field(default_factory=list)
    # The contents of calibrations.json, which only `compare` writes.
    compared: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    @property
    def swept_columns(self) -> list[str]:
        """The columns of the keys that the campaign gives a list of values."""
        columns = list(self.results.columns)
        swept = columns[columns.index("trials") + 1 : columns.index("estimate")]
        return ["p", *swept] if self.results["p"].nunique() > 1 else swept
