"""Reading the entries (cells) of a network's table, which may also be true, false or 1/3."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from .....defenses import limits
from .....defenses.errors import InputError
from .....metrics.arrays import Floats
from ...tables.blocks import TextBlock
from ...tables.numerals import MISSING
from ...tables.table import Column, InputTable

NUMBER = "^[-+\u2212]?" + r"[\d.,]+([eE][+-]?\d+)?$"
TITLE_ROWS = 20
# A matrix of distances has NaN, NA or infinity where there is no link.
_NO_LINK = re.compile(rf"{MISSING}|^[-+\u2212]?(inf|infinity|\u221e)$")
_FRACTION = re.compile(r"([-+]?\d{1,15}) ?/ ?([1-9]\d{0,14})")
# R prints a point for the zeros of a sparse matrix.
_WORDS = {"true": "1", "false": "0", ".": "0", "-": "0"}


def row_of(table: InputTable, index: int, most: int = limits.AGENTS + 1) -> list[str]:
    cells = table.part(index, index + 1).strings(*range(min(table.widths[index], most)))
    return list(cells.fill_null("").to_pylist())


def is_number(cell: str) -> bool:
    return bool(re.match(NUMBER, cell))


def is_entry(cell: str) -> bool:
    return is_number(_as_numeral(cell))


def is_no_link(cell: str) -> bool:
    return bool(_NO_LINK.match(cell))


def counts_up(names: Sequence[str]) -> bool:
    """Whether the names are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(name == str(n) for n, name in enumerate(names, first)) for first in (0, 1))


def are_default_headings(names: Sequence[str]) -> bool:
    """Whether the names are those that pandas, R, MATLAB or Excel gives unnamed columns."""
    return counts_up([re.sub(r"^(V|X|Var|Column ?|column_)", "", name) for name in names])


def entries_of(table: InputTable, columns: Sequence[Column]) -> Floats:
    """Return the columns as numbers of shape (rows, columns), with NaN for blanks."""
    try:
        return table.matrix(columns, blanks=True)
    except InputError:
        blocks = tuple(_respelled(b) if isinstance(b, TextBlock) else b for b in table.blocks)
        return replace(table, blocks=blocks).matrix(columns, blanks=True)


def entries_or_none(table: InputTable, columns: Sequence[Column]) -> Floats | None:
    try:
        return entries_of(table, columns)
    except InputError:
        return None


def _respelled(block: TextBlock) -> TextBlock:
    encoded = block.cells.dictionary_encode()
    spellings = pa.array(
        [_as_numeral(cell) for cell in encoded.dictionary.to_pylist()], pa.string()
    )
    return replace(block, cells=spellings.take(encoded.indices))


def _as_numeral(cell: str) -> str:
    if fraction := _FRACTION.fullmatch(cell):
        return f"{int(fraction[1]) / int(fraction[2]):.17e}"
    return "NaN" if is_no_link(cell) else _WORDS.get(cell.lower(), cell)
