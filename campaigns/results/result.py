"""A finished run, read back from its folder."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...defenses.errors import InputError
from ...metrics import verdicts
from ...reports import equal_privacy, headline, holding, notation
from ...reports.exports.spreadsheet import read_csv
from ...reports.frames import claims_table, exposure_table
from ...reports.run_data import RunData
from ...reports.scales import compares_rates
from ...reports.study import Study
from ...reports.summary import summary_table
from ..forking import forked_map
from . import comparison
from .run_folder import CALIBRATIONS, COMPARISON, DOCUMENTS, REPORT_PARTS, TABLES, read_manifest
from .storage import writing_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SINCE_FORMAT_2 = ("claims.csv", "evidence.json")


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunData):
    """A finished run, whose files are in `folder`.

    `claims` is claims.csv as a DataFrame, with a verdict on each claim. `results` is results.csv,
    with the rate of each attack. `strongest`, `agents`, `paired` and `utility` are the other tables
    of those names. In a notebook a Result shows its headline, claims and main figure.
    """

    @property
    def violated(self) -> bool:
        """Whether any row of `results` or `claims` has the verdict `violated`, in scope or not."""
        return verdicts.VIOLATED in {*self.results["verdict"], *self.claims["verdict"]}

    @property
    def holds(self) -> bool:
        """Whether there is a claim with a bound in scope, and every such claim holds."""
        judged = self.claims[self.claims["bound"].notna() & self.claims["in_scope"]]
        return set(judged["verdict"]) == {verdicts.HOLDS}

    def require_holds(self) -> None:
        """Raise AssertionError unless `holds` is true. The message names a claim and says why."""
        # pytest then points at the line of the user's test.
        __tracebackhide__ = True
        if not self.holds:
            raise AssertionError(notation.capitalised(holding.why_not(Study(self))))

    @property
    def headline(self) -> str:
        """The report's title."""
        study = Study(self)
        return equal_privacy.title(study) if study.calibrations else headline.title(study)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for the main attack on each cell and metric, and for each claim not on a rate."""
        return summary_table(self)

    @property
    def exposure(self) -> pd.DataFrame:
        """Brackets on how much each target leaks to each observer, in quantities like epsilon."""
        return exposure_table(self)

    @property
    def comparison(self) -> pd.DataFrame:
        """comparison.csv as a DataFrame. It has no rows unless `compare` made this run."""
        if not self.compared:
            return pd.DataFrame(columns=comparison.COLUMNS)
        table: pd.DataFrame = _read(self.folder / COMPARISON, "Running `compare` again")
        return table

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by the names of their files."""
        from ...reports.page import figures_of

        return figures_of(self)

    @property
    def _preface(self) -> str:
        return ""

    @property
    def _brief(self) -> list[pd.DataFrame]:
        """The tables to display: the claims, and the rates if the run compares rates."""
        if self.compared:
            return [self.comparison]
        study = Study(self)
        rates = self.summary.drop(columns="scope_note")
        rates = rates[rates["adversary"] != ""]
        tables = [claims_table(study), *([rates] if compares_rates(study) else [])]
        return [table for table in tables if len(table)]

    def __repr__(self) -> str:
        tables = (table.to_string(index=False, max_rows=40, na_rep="") for table in self._brief)
        top = notation.joined(f"Run in {self.folder}", self._preface, f"{self.headline}.", by="\n")
        return notation.for_terminal("\n\n".join([top, *tables]))

    def _repr_html_(self) -> str:
        from ...reports.page import main_figure_html

        tables = (
            table.to_html(index=False, max_rows=40, na_rep="", float_format="{:.4g}".format)
            for table in self._brief
        )
        preface = f"<p>{escape(self._preface)}</p>" if self._preface else ""
        title = f"<h3>{escape(self.headline, quote=False)}</h3>"
        return "".join([preface, title, *tables, main_figure_html(self)])


def load(folder: str | Path) -> Result:
    """Open the finished run in `folder`, without running anything."""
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
        parts[name] = _read(path, "Running the campaign again")
        if name == "cells":
            parts |= parts.pop("cells")
    if (folder / CALIBRATIONS).exists():
        parts["compared"] = _read(folder / CALIBRATIONS, "Running `compare` again")
    return Result(folder, manifest, **parts)


def _read(path: Path, remedy: str) -> Any:
    try:
        if path.suffix == ".csv":
            return read_csv(path, "noise" if path.name == COMPARISON else "cell")
        content = json.loads(path.read_bytes())
        if path.name == "cells.json":
            described = {"metrics": []} | content
            return {key: described[key] for key in ("attacks", "cells", "metrics")}
        return content
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = "missing" if isinstance(error, FileNotFoundError) else f"damaged ({error})"
        raise InputError(f"{path}: {cause}. {remedy} rebuilds it.") from None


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


def import_page_writer() -> None:
    """Import the libraries that draw a report, so that `write_report` need not wait for them."""
    # A broken library must not stop the trials. `write_report` will meet the same error.
    with suppress(Exception):
        import_module("....reports.page", __name__)
        import_module("matplotlib.backends.backend_pdf")


def write_report(runs: Sequence[RunData], out: Path, workers: int = 1) -> Path:
    """Write the report of these runs in `out`, with up to `workers` processes for its figures."""
    from ...reports.page import write_page

    with writing_to(out / REPORT_PARTS[0]):
        return write_page(runs, out, partial(forked_map, workers))
