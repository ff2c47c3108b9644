"""CSV whose text stays text when a spreadsheet opens it."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs text that starts with one of these as a formula, unless an apostrophe is put
# first. Text that starts with an apostrophe gets one too, so that reading can always remove one.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_LEADING_APOSTROPHE = re.compile(rb"[\n,]\"?'")
_TEXT_COLUMNS = (
    *("defense", "adversary", "rival", "rival_adversary", "agent", "observation.target"),
    *("metric", "verdict", "quantity", "target", "source"),
    *("scope_note", "note", "neighbours", "members", "method", "coverage"),
)
_MAY_BE_EMPTY = [
    "scope_note",
    "note",
    "source",
    "target",
    "neighbours",
    "members",
    "method",
    "coverage",
]


def csv_bytes(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """Return a CSV file of these rows, with an apostrophe before text that looks like a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_csv_field(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()


def read_csv(path: Path, needed: str = "cell") -> "pd.DataFrame":
    """Read what `csv_bytes` wrote. A label such as "NA" or "007" comes back as it was.

    Raises ValueError if the file lacks the column `needed`.
    """
    import pandas as pd

    content = path.read_bytes()
    table = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    if needed not in table:
        raise ValueError("its columns are not those that leaklab wrote")
    # Removing the apostrophes is slow, so it is skipped for the many files that have none.
    if _LEADING_APOSTROPHE.search(content):
        for column in table.select_dtypes(exclude=["number", "bool"]):
            table[column] = table[column].replace(r"^'", "", regex=True)
    for column in table.columns.intersection(_MAY_BE_EMPTY):
        table[column] = table[column].fillna("")
    return table


def _csv_field(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return repr(float(value)) if isinstance(value, float) else str(value)
