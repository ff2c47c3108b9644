"""All that a report is made from. docs/run-folder.md describes each part."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """The tables and documents of one run folder. `cell` and `attack` columns index the lists."""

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

    @property
    def swept_columns(self) -> list[str]:
        """The columns that tell apart the cells of one defense, and attacks of one name."""
        columns = list(self.results.columns)
        swept = columns[columns.index("trials") + 1 : columns.index("estimate")]
        return ["p", *swept] if self.results["p"].nunique() > 1 else swept
