"""Opening a table of any format, and finding its header and the rows of entries (cells) below."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....defenses.errors import InputError
from ..files import first_bytes
from ..options import ReadOptions
from ..text import detect_encoding, open_text
from .blocks import Block, TextBlock, TypedBlock, matches
from .delimited import DELIMITERS, blocks_of, pieces_of, split
from .header import SEARCHED_ROWS, Expected, Header, find_header
from .numerals import detect_decimal
from .workbook import read_sheets

_SAMPLE_CHARACTERS = 1 << 16
_PARQUET_CELLS = 1 << 20
# Excel's first line "sep=;" names the delimiter. A spreadsheet may save that line in quotes.
_SEP_LINE = re.compile(r'(?i)\A\s*?"?sep=([^\w\n"])"?[,;\t ]*(?=\n)')


@dataclass(frozen=True)
class OpenTable:
    """An open table. `blocks` yields its rows, without the header, titles and comments.

    `preamble` has the titles and comments above the header. Two fields keep comments that may
    really be data whose first cell starts with #. `hashed` has the first two cells of comments like
    "#1 2". `hashed_labels` is the comment just above the rows, if it looks like "#1,#2,#3".
    """

    name: str
    header: Header | None
    blocks: Iterator[Block]
    decimal: str | None
    preamble: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hashed: list[list[str]] = field(default_factory=list)
    hashed_labels: list[str] = field(default_factory=list)


def is_binary_table(path: Path) -> bool:
    """Whether the file starts as a workbook or a Parquet file does."""
    return first_bytes(path).startswith((b"PK\x03\x04", b"PAR1\x15"))


@contextmanager
def open_source(
    path: Path, expected: Expected, options: ReadOptions, section: str, text: str | None = None
) -> Iterator[OpenTable]:
    """Open a table in the format that its content shows, since files are often misnamed.

    If `text` is given, it is read in place of the file.
    """
    if text is not None:
        yield _delimited(path, pieces_of(io.StringIO(text), path), expected, options, section)
        return
    if is_binary_table(path):
        if first_bytes(path).startswith(b"PK"):
            yield _workbook(path, expected, options, section)
        else:
            with _parquet(path, expected) as source:
                yield source
        return
    key = f"{section}.encoding"
    encoding = detect_encoding(path, options.encoding, key)
    with open_text(path, encoding, key) as stream:
        source = _delimited(path, pieces_of(stream, path), expected, options, section)
        source.notes.extend(encoding.notes(path, key))
        yield source


def _delimited(
    path: Path, pieces: Iterator[str], expected: Expected, options: ReadOptions, section: str
) -> OpenTable:
    """Open delimited text. Take the first delimiter that reveals a header, or `_most_regular`."""
    text, stated = next(pieces, ""), options.delimiter
    if sep_line := _SEP_LINE.match(text):
        text = "\n" * sep_line[0].count("\n") + text[sep_line.end() :]
        stated = stated or (sep_line[1] if sep_line[1].isascii() else None)
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was saved.")
    cut = text.find("\n", _SAMPLE_CHARACTERS)
    # Take one more row, so that even a table of very wide rows gives a sample of two.
    cut = text.find("\n", cut + 1) if cut >= 0 else cut
    sample = text[:cut] if cut >= 0 else text
    tried = {mark: split(sample, mark)[0] for mark in ((stated,) if stated else DELIMITERS)}
    headed = (mark for mark, rows in tried.items() if find_header(rows, expected, mark == " "))
    delimiter = next(headed, None) or _most_regular(tried)
    blocks = blocks_of(chain([text], pieces), delimiter)
    first = next(blocks)
    header = find_header(first, expected, delimiter == " ")
    if header is None and not expected.header_optional:
        way_out = f"Add or rename the headings, or set {section}.delimiter."
        raise _no_header(str(path), first, expected, way_out)
    # Semicolons suggest a country with decimal commas, so a decimal point is not assumed.
    return _open_table(
        str(path), header, first, blocks, delimiter, None if delimiter == ";" else "."
    )


def _most_regular(tried: dict[str, TextBlock]) -> str:
    """Choose the delimiter that splits the most rows. A tie goes to the first in DELIMITERS."""

    def share_split(delimiter: str) -> float:
        block = tried[delimiter]
        widths = block.widths[~block.commented]
        # Judge by the lower half, since titles at the top would count in favour of the space.
        lower_half = widths[len(widths) // 2 :]
        if delimiter == "," and " " in tried and _all_numbers(tried[" "]):
            return 0.0
        return float(np.mean(lower_half > 1)) if len(lower_half) else 0.0

    best = max(tried, key=share_split)
    if len(tried[best]) and tried[best].widths.min() == 1:
        even = (mark for mark in tried if share_split(mark) and _is_one_table(tried[mark]))
        best = next(even, best)
    return best if share_split(best) else max(tried, key=lambda mark: len(tried[mark].cells))


def _is_one_table(block: TextBlock) -> bool:
    """Whether all rows are equally wide, and a name in the first row occurs again below."""
    block = block.keep(~block.commented)
    if np.ptp(block.widths):
        return False
    first, below = block.row(0, most=2), block.keep(slice(1, None)).strings([0, 1])
    return not set(first).isdisjoint(below.to_pylist())


def _all_numbers(block: TextBlock) -> bool:
    """Whether the last row is like "1 2 0,5", where the commas are decimal marks."""
    cells = block.row(len(block) - 1) if len(block) else []
    return len(cells) > 1 and all(re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in cells)


def _open_table(
    name: str,
    header: Header | None,
    first: TextBlock,
    rest: Iterator[TextBlock],
    delimiter: str | None,
    usual_decimal: str | None,
) -> OpenTable:
    """Assemble the open table, with its comments removed and its decimal mark detected."""
    top = header.index + 1 if header else int(np.argmin(np.r_[first.commented, False]))
    preamble = [" ".join(first.row(i)) for i in range(header.index if header else top)]
    hash_may_name = header is not None and delimiter != " " and not first.commented[header.index]

    hashed = [] if header else _comments_like_data(first.keep(slice(top)))
    labels = _hashed_labels(first.row(top - 1), delimiter) if top and not header else []

    def body(block: TextBlock) -> TextBlock:
        comments = block.commented
        hashed.extend([] if header else _comments_like_data(block))
        if hash_may_name and comments.any():
            # Under a plain header, "#1,0.5,2" is the row of an agent called #1.
            comments = comments & ((block.widths == 1) | matches(block.strings([0]), r"^.+?\s|^.$"))
        block = block.keep(~comments)
        if header and delimiter and not (delimiter == " " and len(header.columns) == 2):
            _check_widths(name, block, len(header.columns), delimiter)
        return block

    first = first.keep(slice(top, None))
    sample = first.cells if first.native is None else first.cells.filter(~first.native)
    if first.native is None and len(first):
        sample = sample[first.starts[0] :]
    decimal = detect_decimal(sample, usual_decimal)
    blocks = map(body, chain([first], rest))
    return OpenTable(name, header, blocks, decimal, preamble, hashed=hashed, hashed_labels=labels)


def _hashed_labels(row: list[str], delimiter: str | None) -> list[str]:
    """Return a comment's cells if they are labels like "#1,#2,#3", or else an empty list.

    A row that was commented out, like "#0,1,1", and a remark, like "#1 is the hub", are not labels.
    """
    if all(re.match(r"#\w", cell) for cell in row):
        return row
    named = all(re.search(r"#|[^\W\d_eE]", cell) for cell in row)
    return row if named and delimiter != " " and re.fullmatch(r"#\d+", row[0]) else []


def _comments_like_data(block: TextBlock) -> list[list[str]]:
    rows = np.flatnonzero(block.commented & (block.widths > 1))[:SEARCHED_ROWS]
    return [row for index in rows if re.match(r".\S", (row := block.row(index, most=2))[0])]


def _check_widths(name: str, block: TextBlock, width: int, delimiter: str) -> None:
    if len(too_wide := np.flatnonzero(block.widths > width)):
        index = too_wide[0]
        cause = "a decimal comma or a comma in a formula" if delimiter == "," else repr(delimiter)
        raise InputError(
            f"{name}, row {block.rows[index]}: there are {block.widths[index]} cells, but the "
            f"header has {width}. Put quotes round any cell that holds {cause}, or add the "
            "missing heading."
        )


def _no_header(name: str, block: TextBlock, expected: Expected, way_out: str) -> InputError:
    rows = [block.row(index, most=200) for index in range(min(len(block), SEARCHED_ROWS))]
    return InputError(f"{name}: {expected.complaint(rows or [[]])} {way_out}")


def _workbook(path: Path, expected: Expected, options: ReadOptions, section: str) -> OpenTable:
    sheets = read_sheets(path, options.sheet, f"{section}.sheet")
    if not sheets:
        raise InputError(f"{path} is empty. Check that it was saved, and {section}.sheet.")
    headers = {title: find_header(block, expected) for title, block in sheets.items()}
    titles = [title for title in sheets if headers[title]]
    if not titles and not expected.header_optional:
        title, block = next(iter(sheets.items()))
        raise _no_header(f"{path}, sheet {title}", block, expected, "Add or rename the headings.")
    # A single column of text is a sheet of notes.
    tables = [title for title, block in sheets.items() if _has_columns_or_numbers(block)]
    title, *others = titles or tables or sheets
    if others:
        raise InputError(
            f"{path}: the table could be on any of the sheets {[title, *others]}. "
            f"Set {section}.sheet to one of them."
        )
    return _open_table(
        f"{path}, sheet {title}", headers[title], sheets[title], iter(()), None, None
    )


def _has_columns_or_numbers(block: TextBlock) -> bool:
    return bool(block.widths.max() > 1 or matches(block.cells, r"^\W?[\d.,eE+-]+$").any())


@contextmanager
def _parquet(path: Path, expected: Expected) -> Iterator[OpenTable]:
    from pyarrow import parquet

    def refusal(error: Exception) -> InputError:
        return InputError(f"{path} is not a readable Parquet file ({error}). Write it again.")

    def blocks() -> Iterator[Block]:
        first_row = 1
        try:
            for batch in file.iter_batches(max(1, _PARQUET_CELLS // len(headings))):
                yield TypedBlock(batch, first_row + np.arange(len(batch)))
                first_row += len(batch)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise refusal(error) from None

    try:
        file = parquet.ParquetFile(path)
        headings = tuple(file.schema_arrow.names)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise refusal(error) from None
    with file:
        if not expected.layouts:
            raise InputError(f"{path}: a Parquet table is read by its headings. Save it as CSV.")
        if (columns := expected.columns(headings)) is None:
            raise InputError(f"{path}: {expected.complaint([headings])} Rename the columns.")
        yield OpenTable(str(path), Header(0, headings, columns), blocks(), ".")
