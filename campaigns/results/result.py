"""A finished run, read back from its folder."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...defenses.errors import InputError
from ...metrics import verdicts
from ...metrics.quantities import QUANTITIES
from ...reports.exports.spreadsheet import read_csv
from ...reports.run_data import RunData
from ...reports.summary import summary_table
from .run_folder import DOCUMENTS, REPORT_PARTS, TABLES, read_manifest
from .storage import writing_to

_SINCE_FORMAT_2 = ("claims.csv", "evidence.json")


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunData):
    """A finished run. `results` is results.csv as a DataFrame, and so for the other tables."""

    @property
    def violated(self) -> bool:
        """Whether any row or claim is violated, in scope or not."""
        return verdicts.VIOLATED in {*self.results["verdict"], *self.claims["verdict"]}

    @property
    def holds(self) -> bool:
        """Whether there is a claim with a bound in scope, and every such claim holds."""
        judged = self.claims[self.claims["bound"].notna() & self.claims["in_scope"]]
        return set(judged["verdict"]) == {verdicts.HOLDS}

    @property
    def summary(self) -> pd.DataFrame:
        """The most telling attack on each cell and metric, at the headline alpha."""
        return summary_table(self)

    @property
    def _brief(self) -> list[pd.DataFrame]:
        """The claims that the rates' verdicts do not show, if any, and then the rates."""
        rates = self.summary.drop(columns="scope_note")
        claims = self.claims[
            self.claims["bound"].notna() & self.claims["quantity"].isin(QUANTITIES)
        ]
        claims = claims.drop(
            columns=["cell", "alpha", "note", "source", "is_maximum"], errors="ignore"
        )
        return [claims, rates] if len(claims) else [rates]

    def __repr__(self) -> str:
        tables = (table.to_string(index=False, max_rows=40, na_rep="") for table in self._brief)
        return f"Run in {self.folder}\n" + "\n\n".join(tables)

    def _repr_html_(self) -> str:
        return "".join(
            table.to_html(index=False, max_rows=40, na_rep="", float_format="{:.4g}".format)
            for table in self._brief
        )


def load(folder: str | Path) -> Result:
    """Open a finished run."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    if not manifest["complete"]:
        raise InputError(f"{folder}: this run is not finished. Its own command carries on with it.")
    parts: dict[str, Any] = {}
    for file in (*(f"{name}.csv" for name in TABLES), *(f"{name}.json" for name in DOCUMENTS)):
        path = folder / file
        if manifest["format"] == 1 and file in _SINCE_FORMAT_2 and not path.exists():
            continue
        name = path.stem
        try:
            parts[name] = read_csv(path) if path.suffix == ".csv" else json.loads(path.read_bytes())
            if name == "cells":
                described = {"metrics": []} | parts[name]
                parts |= {key: described[key] for key in ("attacks", "cells", "metrics")}
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = "missing" if isinstance(error, FileNotFoundError) else f"damaged ({error})"
            raise InputError(f"{path}: {cause}. Running the campaign again rebuilds it.") from None
    return Result(folder, manifest, **parts)


def report(*folders: str | Path, out: str | Path | None = None) -> Path:
    """Rebuild one run's report, or compare several runs in one page. Returns the page's path."""
    if not folders:
        raise InputError("report needs at least one run folder.")
    runs = [load(folder) for folder in folders]
    if out is None:
        out = runs[0].folder if len(runs) == 1 else runs[0].folder.parent / "comparison"
    out = Path(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: it is a file, but --out takes a folder.")
    if (out / "manifest.json").exists() and [out.resolve()] != [
        run.folder.resolve() for run in runs
    ]:
        raise InputError(f"{out}: that would overwrite a run's own report. Choose another --out.")
    return write_report(runs, out)


def write_report(runs: Sequence[RunData], out: Path) -> Path:
    from ...reports.page import write_page

    with writing_to(out / REPORT_PARTS[0]):
        return write_page(runs, out)
