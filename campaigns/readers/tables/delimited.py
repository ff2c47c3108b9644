"""Splitting delimited text into a table's cells, a few megabytes at a time.

Arrow's CSV parser refuses short rows, and pandas' makes a Python string of every cell that it
cannot convert. Neither reports row numbers. So the cell boundaries are found with NumPy.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....defenses.errors import InputError
from ....metrics.arrays import Ints
from ..text import tidy, unfenced
from .blocks import TextBlock, as_bools

# As a delimiter, a space stands for any run of spaces and tabs.
DELIMITERS = ("\t", ";", ",", "|", " ", ":")
PIECE_CHARACTERS = 1 << 21
_LONGEST_LINE = 1 << 26
_LINES_IN_A_CELL = 200
_QUOTE, _NEWLINE, _SPACE, _TAB = b'"\n \t'


def pieces_of(stream: TextIO, path: Path) -> Iterator[str]:
    """Yield the text in large pieces, each of which ends at the end of a row."""
    while piece := stream.read(PIECE_CHARACTERS):
        piece += stream.readline(_LONGEST_LINE)
        if len(piece) >= _LONGEST_LINE:
            raise InputError(f"{path} has a line of over {_LONGEST_LINE:,} characters. Split it.")
        if '"' in piece and piece.count('"') % 2:
            for line in islice(stream, _LINES_IN_A_CELL):
                piece += line
                if line.count('"') % 2:
                    break
        yield unfenced(tidy(piece))


def blocks_of(pieces: Iterator[str], delimiter: str) -> Iterator[TextBlock]:
    first_row = 1
    for piece in pieces:
        block, rows = split(piece, delimiter, first_row)
        first_row += rows
        yield block


def split(text: str, delimiter: str, first_row: int = 1) -> tuple[TextBlock, int]:
    """Split text into cells. Return its rows that are not empty, and the number of all rows."""
    if delimiter == " ":
        text = text.replace("\xa0", " ")
    if " # " in text or "\t# " in text:
        # Remove comments at the ends of rows. Unless spaces separate the cells, "Clinic # 2" may be
        # a name, so there a comment must follow a digit.
        after = r"\S" if delimiter == " " else r"\d"
        text = re.sub(rf'(?<={after})[ \t]++# [^\n",;\t#]*+(?=\n|\Z)', "", text)
    raw = (text if text.endswith("\n") else text + "\n").encode(errors="replace")
    chars = np.frombuffer(raw, dtype=np.uint8).copy()
    is_break = (chars == ord(delimiter)) | (chars == _NEWLINE)
    if delimiter == " ":
        is_break |= chars == _TAB
    breaks = np.flatnonzero(is_break)
    if '"' in text:
        breaks = breaks[np.searchsorted(_quote_bounds(raw, chars, delimiter), breaks) % 2 == 0]
    row_ends = np.flatnonzero(chars[breaks] == _NEWLINE) + 1
    # Arrow needs the cells to adjoin, so each keeps its delimiter, as a space that is trimmed off.
    chars[breaks] = _SPACE
    offsets = np.r_[0, breaks + 1].astype(np.int32)
    cells = pa.StringArray.from_buffers(len(breaks), pa.py_buffer(offsets), pa.py_buffer(chars))
    cells = (pc.ascii_trim_whitespace if text.isascii() else pc.utf8_trim_whitespace)(cells)
    if delimiter == " ":
        filled = np.flatnonzero(as_bools(pc.not_equal(cells, "")))
        cells, row_ends = cells.take(filled), np.searchsorted(filled, row_ends)
    counts = np.diff(row_ends, prepend=0)
    block = TextBlock.of(_unquoted(cells) if '"' in text else cells, counts, first_row)
    if block.commented.any():
        quoted = as_bools(pc.starts_with(cells.take(block.starts), '"'))
        block = replace(block, commented=block.commented & ~(quoted & (block.widths > 1)))
    return block, len(counts)


def _quote_bounds(raw: bytes, chars: NDArray[np.uint8], delimiter: str) -> Ints:
    """Return the positions of the opening and closing quotes of the quoted cells, alternately."""
    quotes = np.flatnonzero(chars == _QUOTE)
    beside = [ord(delimiter), _NEWLINE, _SPACE, _TAB, _QUOTE]
    # For a quote at position 0, index -1 reads the final newline, which rightly marks a new row.
    neighbours = np.r_[chars[quotes[::2] - 1], chars[quotes[1::2] + 1]]
    if len(quotes) % 2 == 0 and np.isin(neighbours, beside).all():
        return quotes
    # Some quotes are plain characters, as in 5" disk, so they cannot simply be paired in order.
    edge = re.escape(delimiter).encode() + rb"\n \t"
    cells = re.finditer(rb'"(?<![^%b]")(?:[^"]++|"")*+"(?=[%b])' % (edge, edge), raw)
    return np.array([(cell.start(), cell.end() - 1) for cell in cells], dtype=np.int64).ravel()


def _unquoted(cells: pa.Array) -> pa.Array:
    # Programs write ="007" to stop a spreadsheet from dropping the leading zeros.
    if as_bools(pc.starts_with(cells, '="')).any():
        cells = pc.replace_substring_regex(cells, '^=(".*")$', r"\1")
    quoted = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
    inner = pc.replace_substring(pc.utf8_slice_codeunits(cells.filter(quoted), 1, -1), '""', '"')
    return pc.replace_with_mask(cells, quoted, pc.utf8_trim_whitespace(inner))
