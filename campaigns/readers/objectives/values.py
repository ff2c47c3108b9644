"""Reading secrets that are plain numbers, with a value or a vector in each row.

A *cell* is one entry of the table, and a `place` is the index of a column.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ....metrics.arrays import Floats
from ..files import first_bytes
from ..names import listing
from ..options import ValueOptions
from ..tables.header import SEARCHED_ROWS, Header, plain_name
from ..tables.numerals import MISSING
from ..tables.table import Expected, InputTable, read_table
from .rows import AGENT_HEADINGS, check_size, lengths, one_row_each, vectors_in

_INDEX_HEADINGS = ("", "unnamed0", "index", "row", "rownames", "indexlevel0")
_OTHER_NAMES = re.compile(
    r"(agent|node|bus|sensor|robot|user|client|generator|vertex|player|participant|device|site)s?"
    r"(id|name|no|nr|number|index)?|i|no|nr|idx"
)
# These patterns also match a number with a unit or a typing error. Its column then counts as
# numeric and the bad cell is reported, where a column of text would be skipped.
_FIGURE = r"[.,]?\d[\d\s.,'\u2019]*([ed][-+\u2212]?\d+)?"
_SIGNS = r"[-+\u2010-\u2014\u2212(\['$€£\s]*"
_NUMBER = re.compile(rf"{MISSING}|{_SIGNS}(inf|{_FIGURE}\s?\S{{0,3}})|#[a-z/0]+[!?]")
Row = list[str]


@dataclass(frozen=True, eq=False)
class Values:
    """The agents' vectors. If `names` is None, they follow the order of the network's agents."""

    vectors: list[Floats]
    names: tuple[str, ...] | None
    notes: list[str]


class _AnyHeadings(Expected):
    def columns(self, headings: Sequence[str]) -> tuple[str, ...]:
        return tuple(map(plain_name, headings))


def read_plain_table(path: Path, options: ValueOptions, section: str) -> InputTable:
    """Read a table of numbers, with whatever headings it has, or none."""
    if first_bytes(path).startswith(b"PAR1"):
        return read_table(path, _AnyHeadings(layouts=[()]), options, section)
    headless = Expected([], header_optional=True)
    table = read_table(path, headless, options, section)
    if _split_at_decimal_commas(table):
        table = read_table(path, headless, options.model_copy(update={"delimiter": ";"}), section)
    start, headings = _find_headings(table, options.header)
    if start == len(table):
        _refuse_commented_agents(table)
        raise InputError(f"{table.name} has no row of numbers. Give one for each agent.")
    # In a table of one column a missing value is an empty row. That row is skipped, which gives
    # later values to the wrong agents, so it gets a note.
    rows = table.rows[start - (headings is not None and start > 0) :]
    table = table.part(start)
    if table.widths.max() == 1 and len(gaps := (rows[1:] > rows[:-1] + 1).nonzero()[0]):
        table.notes.append(f"Row {rows[gaps[0]] + 1} has no value, and stands for no agent.")
    if headings is None:
        return table
    if len(too_wide := (table.widths > len(headings)).nonzero()[0]):
        raise InputError(
            f"{table.name}, row {table.rows[too_wide[0]]}: there are more cells than headings. Add "
            "the missing heading, or put quotes round a number with a decimal comma."
        )
    header = Header(0, tuple(headings), tuple(map(plain_name, headings)))
    return replace(table, source=replace(table.source, header=header))


def values_in(table: InputTable, options: ValueOptions) -> Values:
    """Find the columns of names and of values, and return each agent's vector."""
    width = max(len(table.columns), int(table.widths.max()))
    numeric = numeric_columns(table, width)
    if options.columns:
        columns = [_chosen(table, column, width) for column in options.columns]
        names = _name_column(table, [p for p in range(width) if p not in columns], columns)
    else:
        names = _name_column(table, list(range(width)), numeric)
        names = _names_after_values(table, width, numeric) if names is None else names
        unwanted = (names, 0 if _starts_with_index(table) else None)
        columns = by_their_numbers(table, [place for place in numeric if place not in unwanted])
        if names is None and len(columns) > 1 and _counts_rows(table, columns[0]):
            _refuse_a_counter(table, columns)
    if not columns:
        raise InputError(f"{table.name}: no column holds numbers. Give each agent's value in one.")

    if names == 0:
        _refuse_commented_agents(table)
    vectors = vectors_in(table, columns)
    agents = None if names is None else one_row_each(table, names)
    if names is not None and table.columns and table.columns[names] in _INDEX_HEADINGS:
        # The row numbers that pandas and R write are not agents' names.
        agents = None if _counts_rows(table, names) else agents
    shown = listing([table.heading(column) for column in columns])
    if len(vectors) == 1 and agents is None:
        check_size(table.name, len(vectors[0]), 1)
        vectors = list(vectors[0][:, None])
    note = f"{table.name}: {described(vectors)}, from column{'s' * (len(columns) > 1)} {shown}."
    if unused := [table.heading(p) for p in range(width) if p not in (*columns, names)]:
        note += f" Not used: column {listing(unused)}."
    return Values(vectors, agents, [note, *table.notes])


def described(vectors: Sequence[Floats]) -> str:
    """Describe the vectors for a note, as in "one value for each of 5 agents"."""
    each = "one value" if lengths(vectors) == "1" else f"a vector of {lengths(vectors)} values"
    return f"{each} for each of {len(vectors)} agents"


def _refuse_commented_agents(table: InputTable) -> None:
    if lost := [row[0] for row in table.source.hashed if _is_number(row, 1)]:
        raise InputError(
            f"{table.name}: the row of {lost[0]!r} may be an agent's, or a comment. Rename the "
            f"agent or put its name in quotes; or for a comment, add a space after {lost[0][0]}."
        )


def _first_rows(table: InputTable) -> list[Row]:
    top = table.part(0, SEARCHED_ROWS)
    width = int(top.widths.max())
    # A table of one or two rows may have a column for each agent, so it may be wider.
    if width > (limits.AGENTS if len(table) <= 2 else limits.COEFFICIENTS + 1):
        check_size(table.name, len(table), width)
    top = top.part(0, max(3, 100_000 // width))
    cells = top.strings(*range(width)).fill_null("").to_pylist()
    return [cells[row * width :][:filled] for row, filled in enumerate(top.widths)]


def numeric_columns(table: InputTable, width: int) -> list[int]:
    """Return the columns that hold numbers, judging by the first rows and the widest row."""
    widest = int(table.widths.argmax())
    rows = _first_rows(table)
    reached = max(map(len, rows))
    [longest] = _first_rows(table.part(widest, widest + 1))
    early = [place for place in range(reached) if any(_is_number(row, place) for row in rows)]
    return early + [place for place in range(reached, width) if _is_number(longest, place)]


def _is_number(row: Row, place: int) -> bool:
    return place < len(row) and _NUMBER.fullmatch(row[place][:100]) is not None


def _split_at_decimal_commas(table: InputTable) -> bool:
    """Whether rows like "3,5" were split in two, but more likely hold one number each."""
    if table.options.delimiter or table.options.decimal == ".":
        return False
    rows = _first_rows(table)
    body = [row for row in rows if _is_number(row, 0)]
    pairs = [row for row in body if len(row) == 2]
    if not pairs or not all(
        re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row)) for row in body
    ):
        return False
    if any(len(row) > 1 for row in rows if row not in body):
        return False
    padded = any(re.match(r"0\d", row[1]) for row in pairs)
    return table.options.decimal == "," or padded or len(pairs) < len(rows)


def _find_headings(table: InputTable, stated: bool | None) -> tuple[int, Row | None]:
    """Return the index of the first row of values, and the headings above it, if any."""
    rows = _first_rows(table)
    lower_half = rows[len(rows) // 2 :]
    width = max(map(len, lower_half))
    numeric = [p for p in range(width) if any(_is_number(row, p) for row in lower_half)]
    if stated is not None:
        return (1, _aligned(rows[0], rows[1:], width)) if stated else (0, None)
    start = next(
        (index for index, row in enumerate(rows) if any(_is_number(row, p) for p in numeric)),
        len(rows) if len(rows) == len(table) else 0,
    )
    if start + 1 < len(rows) and _numbers_are_headings(table, rows[start], rows[start + 1 :]):
        start += 1
    if start > 1 and width == 1 and re.search(r"\d[.,]\d+$", rows[start - 1][-1]):
        # A row such as "about 3.5" is a mistyped value, and not a heading.
        start -= 1
    # Take the first row of full width, so that a mistyped row below it is not taken for the header.
    fitting = (index for index in range(start) if len(rows[index]) == width > 1)
    if (top := next(fitting, None)) is not None:
        return top + 1, rows[top]
    if start and len(rows[start - 1]) >= min(2, width - 1):
        return start, _aligned(rows[start - 1], rows[start:], width)
    # NumPy writes its header as a comment.
    comment = " ".join(table.source.preamble[-1:]).lstrip("#% ").split()
    return start, comment if len(comment) == width and not start else None


def _aligned(headings: Row, below: list[Row], width: int) -> Row:
    if width == 1:
        return [" ".join(headings)]
    # R gives its row numbers no heading.
    is_short = len(headings) == width - 1 and plain_name(headings[0]) not in AGENT_HEADINGS
    return ["", *headings] if is_short and _numbered_from_one(below) else headings


def _numbers_are_headings(table: InputTable, row: Row, below: list[Row]) -> bool:
    """Whether a row with numbers is a header, such as of years or of pandas' 0, 1, 2."""
    if len(row) > 1 and plain_name(row[0]) in AGENT_HEADINGS:
        return True
    if len(row) > 1 and not row[0]:
        # A header starts with a blank if the first column has row labels, or in pandas' ",0,1". Any
        # other row that starts so is a row of values whose first is missing.
        from_zero = [other[0] for other in below] == list(map(str, range(len(below))))
        names_below = from_zero or _numbered_from_one(below) or not _is_number(below[0], 0)
        return names_below or row[1] == "0"
    if row != [str(number) for number in range(len(row))]:
        return False
    cells = [cell for other in below for cell in other]
    # A program that wrote values like 2.0 below would have written 0.0 here, so "0" is a heading.
    fraction = r"[.,]0$" if len(row) == 1 else r"[.,]"
    if any(re.search(fraction, cell) for cell in cells) and not _numbered_from_one(below):
        return True
    raise InputError(
        f"{table.name}: its first row, {', '.join(row)[:40]}, may be values, or the headings that "
        f"pandas writes. Set {table.section}.header to false for values, or true for headings."
    )


def _numbered_from_one(rows: list[Row]) -> bool:
    return tuple(row[0] for row in rows) == numbered_names(len(rows))


def _chosen(table: InputTable, column: str, width: int) -> int:
    if plain_name(column) in table.columns:
        return table.columns.index(plain_name(column))
    if column in numbered_names(width):
        return int(column) - 1
    raise InputError(
        f"{table.name}: {table.section}.columns names {column!r}, but the columns are "
        f"{listing([table.heading(place) for place in range(width)])}. Choose among those."
    )


def _name_column(table: InputTable, free: list[int], values: list[int]) -> int | None:
    """Find the column of agents' names among the `free` ones, or return None.

    A column headed like "agent" is preferred. Next comes a first column of text or of row numbers.
    `values` lists the columns that hold numbers.
    """
    headings = dict(enumerate(table.columns))
    # Parquet files keep the index of pandas last.
    for name in (*AGENT_HEADINGS, "indexlevel0"):
        if found := [place for place in free if headings.get(place) == name]:
            return found[0]
    is_index = _starts_with_index(table) and 0 in free
    first = int(is_index)
    if first in free and _OTHER_NAMES.fullmatch(headings.get(first, "")) and values[-1:] != [first]:
        return first
    if first in free and first not in values and values and first < max(values):
        return first
    return 0 if is_index else None


def _names_after_values(table: InputTable, width: int, numeric: list[int]) -> int | None:
    """Return the table's only column of text, if its cells are all different."""
    text = [place for place in range(width) if place not in numeric]
    if len(text) != 1 or len(table) == 1:
        return None
    return text[0] if len(set(table.text(text[0])) - {""}) == len(table) else None


def _starts_with_index(table: InputTable) -> bool:
    return len(table.columns) > 1 and table.columns[0] in _INDEX_HEADINGS


def _counts_rows(table: InputTable, column: int) -> bool:
    cells, count = table.text(column), len(table)
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    return numbers in (list(range(count)), list(range(1, count + 1)))


def _numbered_family(table: InputTable, columns: list[int]) -> dict[int, int]:
    """Return each column's number, if all are headed alike, as in x0, x1, x2."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", table.columns[p]) for p in columns if table.columns]
    if not parts or not all(parts) or len({part[1] for part in parts if part}) > 1:
        return {}
    return {place: int(part[2]) for place, part in zip(columns, parts, strict=True) if part}


def by_their_numbers(table: InputTable, columns: list[int]) -> list[int]:
    """Sort columns by number if all are headed like x0, x1, x2. Otherwise keep their order."""
    numbers = _numbered_family(table, columns)
    return sorted(numbers, key=numbers.__getitem__) or columns


def _refuse_a_counter(table: InputTable, columns: list[int]) -> None:
    if len(table) == 1 or _numbered_family(table, columns):
        return
    numbers = [str(place + 1) for place in columns]
    raise InputError(
        f"{table.name}: column {table.heading(columns[0])} counts the rows, so it may name the "
        f"agents or hold a value. Set {table.section}.columns = [{listing(numbers[1:])}] for "
        f"names, or [{listing(numbers)}] for a value."
    )
