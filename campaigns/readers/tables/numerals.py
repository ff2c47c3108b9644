"""Parsing a table's entries (cells) as numbers, however a country or a program writes them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....metrics.arrays import Bools, Floats
from .blocks import as_bools, matches

# Depending on the country, 1.234 and 1,234 each mean a little over one, or over a thousand.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
MISSING = r"(?i)^([+-]?nan|na|n/a|#n/a|<na>|null|none|\\N)$"
_SAMPLE_CELLS = 50_000


def _spelling(decimal: str) -> str:
    point, group = re.escape(decimal), "," if decimal == "." else r"\."
    # India groups digits by twos, as in 12,34,567, and always uses a decimal point.
    by_twos = r"|(,\d{2})+,\d{3}" if decimal == "." else ""
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+{by_twos}))"
    return rf"^[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?$"


class BadNumberError(Exception):
    """Cell `index` is not a number, or is `ambiguous`, as 1,234 can be."""

    def __init__(self, index: int, ambiguous: bool) -> None:
        self.index, self.ambiguous = index, ambiguous


def detect_decimal(cells: pa.Array, usual: str | None) -> str | None:
    """Return the decimal mark that the cells show, or None if they conflict or are ambiguous.

    If no cell shows a mark and none has a comma, the `usual` mark is returned.
    """
    cells = _plain(cells[:_SAMPLE_CELLS])
    point, comma = matches(cells, _spelling(".")), matches(cells, _spelling(","))
    shown = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
    if shown:
        return shown[0] if len(shown) == 1 else None
    return None if (point & matches(cells, ",")).any() else usual


def parse_numbers(
    cells: pa.Array, decimal: str | None, *, strict: bool, native: Bools | None = None
) -> Floats:
    """Parse the cells as numbers, with NaN for blanks, or raise BadNumberError.

    `decimal` is the mark to assume in a cell such as 1,234 that can be read both ways. Unless
    `strict` is set, a cell that only makes sense with the other mark is accepted too. Cells marked
    `native` were stored as numbers, and so always have a decimal point.
    """
    if (values := _parse_quickly(cells, decimal, native)) is not None:
        return values
    cells = _plain(cells)
    cells = pc.if_else(matches(cells, MISSING), None, cells)
    point, comma = matches(cells, _spelling(".")), matches(cells, _spelling(","))
    native = np.zeros(len(cells), dtype=bool) if native is None else native
    comma &= ~native
    if decimal == ".":
        comma &= ~(point | strict)
    elif decimal == ",":
        point &= native | ~(comma | strict)
    ambiguous = point & comma & matches(cells, "[.,]")
    bad = ambiguous | (as_bools(cells.is_valid()) & ~point & ~comma)
    if bad.any():
        raise BadNumberError(int(bad.argmax()), bool(ambiguous[bad.argmax()]))
    from_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    return _cast(pc.if_else(point, pc.replace_substring(cells, ",", ""), from_comma))


def _parse_quickly(cells: pa.Array, decimal: str | None, native: Bools | None) -> Floats | None:
    if pa.types.is_string(cells.type) and decimal != ".":
        if as_bools(pc.match_substring(cells, ".")).any():
            if decimal == "," or matches(cells, AMBIGUOUS).any():
                return None
        elif decimal == "," and native is None:
            cells = pc.replace_substring(cells, ",", ".")
    # A cast that fails is slow, as Arrow builds an error for every bad cell. So try a sample first.
    try:
        _cast(cells[:: max(1, len(cells) // 499)] if len(cells) else cells)
        return _cast(cells)
    except pa.ArrowInvalid:
        return None


def _cast(cells: pa.Array) -> Floats:
    return np.asarray(cells.cast(pa.float64()).fill_null(np.nan), dtype=np.float64)


def _plain(cells: pa.Array) -> pa.Array:
    """Normalise typographic minus signs, digits grouped by spaces or ', and Fortran's 1D5."""
    if not matches(cells, r"[^0-9.,eE+\-NA]").any():
        return cells
    cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.replace_substring_regex(cells, r"[\x{2212}\x{2010}-\x{2014}]", "-")
    cells = pc.replace_substring_regex(cells, r"^'|[\x{200b}-\x{200f}]", "")
    cells = pc.replace_substring_regex(cells, r"([\d.,])[dD]([+-]?\d+)$", r"\1e\2")
    gap = r"[ '\x{2019}]"
    grouped = matches(cells, rf"^[+-]?\d{{1,3}}({gap}\d{{3}})+([.,]\d*)?$")
    return pc.if_else(grouped, pc.replace_substring_regex(cells, gap, ""), cells)
