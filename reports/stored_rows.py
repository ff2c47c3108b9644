"""Reading a run's rates and claims into records, with each note split into its sentences."""

import json
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from . import older, reading
from .reading import Horizon
from .records import Bracket, CellRecord, Rate, Reason
from .run_data import RunData

Row = TypeVar("Row", bound=Rate)


class StoredRows:
    """Turns the rows of one run's tables into records, each with the Reasons behind its note."""

    def __init__(self, run: RunData) -> None:
        self._run = run
        self._reasons = {
            entry["note"]: tuple(reading.record(Reason, one) for one in entry["reasons"])
            for entry in run.evidence.get("reasons", ())
        }

    def rates(self, kind: type[Row], table: pd.DataFrame) -> list[Row]:
        """Return the rows of a table of rates, as records of this kind."""
        rows = reading.rows(kind, table)
        return [replace(row, reasons=self._reasons_of(row.scope_note)) for row in rows]

    def claims(self, cells: list[CellRecord], horizons: list[Horizon]) -> list[Bracket]:
        """Return the rows of claims.csv. The arguments fill in what older formats lack."""
        table = self._run.claims
        rows = reading.rows(Bracket, table)
        rows = [replace(row, reasons=self._reasons_of(row.note)) for row in rows]
        if "method" in table:
            return [replace(row, members=json.loads(str(row.members or "null"))) for row in rows]
        return [older.upgraded(row, cells[row.cell], self._run.utility, horizons) for row in rows]

    def _reasons_of(self, note: str) -> tuple[Reason, ...]:
        if note not in self._reasons:
            self._reasons[note] = older.reasons_in(note)
        return self._reasons[note]
