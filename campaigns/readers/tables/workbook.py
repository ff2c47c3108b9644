"""Reading the sheets of an .xlsx workbook as rows of spreadsheet cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ....defenses import limits
from ....defenses.errors import InputError
from .blocks import TextBlock


def read_sheets(path: Path, sheet: str | int | None, key: str) -> dict[str, TextBlock]:
    """Return the sheet that was asked for, or else every visible sheet that is not empty."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which hold cells.
            warnings.simplefilter("ignore")
            return dict(_sheets(path, sheet, key))
    except InputError:
        raise
    # A damaged workbook fails in the zip, XML or style code, each with errors of its own.
    except Exception as error:
        raise InputError(
            f"{path} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _sheets(path: Path, sheet: str | int | None, key: str) -> Iterator[tuple[str, TextBlock]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{path} is a zip archive or an OpenDocument file, not an .xlsx workbook. "
                "Unpack it, or save it as .xlsx or CSV."
            )
        if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
            raise InputError(f"{path} unpacks to over {limits.FILE_BYTES:,} bytes, the limit.")
    # Given a path, openpyxl would judge the file by its suffix.
    content = path.read_bytes()
    book = load_workbook(io.BytesIO(content), read_only=True)
    results = None
    for title in _chosen(book.worksheets, sheet, path, key):
        rows = _rows(book[title])
        if any(isinstance(cell, str) and cell.startswith("=") for row in rows for cell in row):
            results = results or load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            rows = [
                tuple(map(_result, typed, computed))
                for typed, computed in zip(rows, _rows(results[title]), strict=True)
            ]
        if len(block := _block(rows)):
            yield title, block


def _chosen(sheets: list[Any], wanted: str | int | None, path: Path, key: str) -> list[str]:
    if wanted is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    titles: list[str] = [sheet.title for sheet in sheets]
    by_name = {title.strip().casefold(): title for title in titles}
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    choices = by_name | by_number if isinstance(wanted, int) else by_number | by_name
    if (title := choices.get(str(wanted).strip().casefold())) is None:
        raise InputError(f"{path} has no sheet {wanted!r}. Set {key} to one of {titles}.")
    return [title]


def _rows(sheet: Any) -> list[tuple[Any, ...]]:
    # Some programs record too small a size for the sheet, which would cut the table short.
    sheet.reset_dimensions()
    return list(sheet.iter_rows(values_only=True))


def _result(typed: Any, computed: Any) -> Any:
    """Return a cell's computed value, or its text if Excel could not compute it, as for -x^2."""
    if computed == "#NAME?" or (computed is None and isinstance(typed, str)):
        return typed
    return computed


def _block(rows: list[tuple[Any, ...]]) -> TextBlock:
    cells = [cell for row in rows for cell in row]
    text = pa.array(["" if cell is None else str(cell).strip() for cell in cells], pa.string())
    native = np.array([type(cell) in (int, float) for cell in cells], dtype=bool)
    return TextBlock.of(text, np.array([len(row) for row in rows], dtype=np.int64), 1, native)
