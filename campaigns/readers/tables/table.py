"""The one reader for all tables: delimited text, .xlsx and Parquet. A *cell* is a table's entry."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Floats, Ints
from ..names import tidy_names
from ..options import ReadOptions
from .blocks import Block, as_bools
from .formats import OpenTable, open_source
from .header import Expected
from .numerals import BadNumberError, parse_numbers

__all__ = ["Expected", "InputTable", "Labels", "joined", "read_table", "stream_table"]

_CELLS_AT_ONCE = 1 << 20
_MOST_NUMBERS = limits.FILE_BYTES // 4
Column = str | int


@dataclass(frozen=True, eq=False)
class Labels:
    """The distinct `names` in some columns, as first seen, and in `codes` each cell's index."""

    names: tuple[str, ...]
    codes: Ints


@dataclass(frozen=True, eq=False)
class InputTable:
    """A table from a user's file, whose cells are converted to names or numbers on demand.

    A column is given by its position, or by its name in `columns`. Error messages suggest keys of
    the campaign's table `section`. Rows are indexed from 0 without titles, comments and empty rows;
    `rows` has their numbers in the file, as a spreadsheet shows them.
    """

    source: OpenTable
    blocks: tuple[Block, ...]
    options: ReadOptions
    section: str

    def __len__(self) -> int:
        return sum(len(block) for block in self.blocks)

    @property
    def name(self) -> str:
        """The file, and the sheet if there is one, as messages name them."""
        return self.source.name

    @property
    def notes(self) -> list[str]:
        """Sentences on how the table was read."""
        return self.source.notes

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns' standard names, such as "agent" for "Name". Empty without a header."""
        return self.source.header.columns if self.source.header else ()

    @property
    def decimal(self) -> str | None:
        """The decimal mark that was stated or detected, or None if it is unknown."""
        return self.options.decimal or self.source.decimal

    @cached_property
    def rows(self) -> Ints:
        """Each row's number in the file."""
        return np.concatenate([block.rows for block in self.blocks])

    @cached_property
    def widths(self) -> Ints:
        """For each row, how many cells it has up to its last filled one."""
        return np.concatenate([block.widths for block in self.blocks])

    def part(self, start: int, stop: int | None = None) -> "InputTable":
        """Return the rows from `start` up to `stop`, without copying."""
        stop = len(self) if stop is None else stop
        blocks = []
        for block in self.blocks:
            if start < len(block) and stop > 0:
                blocks.append(block.keep(slice(max(start, 0), stop)))
            start, stop = start - len(block), stop - len(block)
        return replace(self, blocks=tuple(blocks) or (self.blocks[0].keep(slice(0)),))

    def heading(self, column: Column) -> str:
        """Return a column's heading as written, or its number from 1 if it has none."""
        position, header = self._position(column), self.source.header
        return (header.headings[position] if header else "") or str(position + 1)

    def place(self, index: int, column: Column) -> str:
        """Name a cell for a message, by its file, row and column."""
        return f"{self.name}, row {self.rows[index]}, column {self.heading(column)}"

    def numbered(self, prefix: str) -> list[str]:
        """Return the columns prefix0, prefix1, ... in order, and refuse a gap in their numbers."""
        found = {name for name in self.columns if re.fullmatch(rf"{prefix}\d+", name)}
        names = [f"{prefix}{number}" for number in range(len(found))]
        if missing := [name for name in names if name not in found]:
            raise InputError(
                f"{self.name}: the header has no column {missing[0]}, though it has later ones. "
                f"Number them {prefix}0, {prefix}1, ... without a gap."
            )
        check_vector_length(self.name, len(names))
        return names

    def strings(self, *columns: Column) -> pa.ChunkedArray:
        """Return the cells as written, row by row, with null for blanks."""
        positions = [self._position(column) for column in columns]
        with self._plain_cells(columns):
            return pa.chunked_array([block.strings(positions) for block in self.blocks])

    def text(self, column: Column) -> list[str]:
        """Return a column as Python strings, with "" for a blank. This is slow on long tables."""
        return list(self.strings(column).fill_null("").to_pylist())

    def labels(self, *columns: Column) -> Labels:
        """Read columns of agents' names, refusing blanks. The codes have shape (rows, columns)."""
        cells = self.strings(*columns)
        if cells.null_count:
            index = int(as_bools(cells.is_null()).argmax())
            raise self._refusal(index, columns, "the cell is blank. Give the agent's name.")
        encoded = cells.dictionary_encode().combine_chunks()
        if len(encoded.dictionary) > 2 * limits.AGENTS:
            raise too_many_agents(self.name, len(encoded.dictionary))
        merged: dict[str, int] = {}
        spellings = tidy_names(encoded.dictionary.to_pylist())
        codes = np.array([merged.setdefault(name, len(merged)) for name in spellings], np.int32)
        if len(merged) > limits.AGENTS:
            raise too_many_agents(self.name, len(merged))
        return Labels(tuple(merged), codes[np.asarray(encoded.indices)].reshape(-1, len(columns)))

    def numbers(self, column: Column, *, blanks: bool = False) -> Floats:
        """Return one column as numbers. `blanks` is as in `matrix`."""
        return self.matrix([column], blanks=blanks)[:, 0]

    def integers(self, column: Column) -> Ints:
        """Return a column of whole numbers."""
        values = self.numbers(column)
        if len(bad := np.flatnonzero((values != np.round(values)) | (np.abs(values) > 2**53))):
            raise self._refusal(int(bad[0]), [column], "{cell} is not a whole number below 2^53.")
        return values.astype(np.int64)

    def matrix(self, columns: Sequence[Column], *, blanks: bool = False) -> Floats:
        """Return finite numbers of shape (rows, columns), or raise InputError at a bad cell.

        With `blanks`, an empty cell, NA or NaN is allowed and gives NaN.
        """
        if len(self) * len(columns) > _MOST_NUMBERS:
            raise InputError(
                f"{self.name}: {len(self):,} rows of {len(columns):,} numbers pass the limit of "
                f"{_MOST_NUMBERS:,} numbers. Use a part of the table."
            )
        positions = [self._position(column) for column in columns]
        values = np.empty(len(self) * len(columns))
        step, done = max(1, _CELLS_AT_ONCE // len(columns)), 0
        for block in self.blocks:
            for start in range(0, len(block), step):
                parsed = self._parse(block.keep(slice(start, start + step)), positions, done)
                if (bad := np.isinf(parsed) if blanks else ~np.isfinite(parsed)).any():
                    cause = "a finite number is needed, but the cell is {cell}."
                    raise self._refusal(done + int(bad.argmax()), columns, cause)
                values[done : done + len(parsed)] = parsed
                done += len(parsed)
        return values.reshape(len(self), len(columns))

    def _parse(self, block: Block, positions: Sequence[int], done: int) -> Floats:
        try:
            with self._plain_cells(positions):
                return parse_numbers(
                    block.values(positions),
                    self.decimal,
                    strict=self.options.decimal is not None,
                    native=block.stored_as_numbers(positions),
                )
        except BadNumberError as error:
            key = f"{self.section}.decimal"
            if error.ambiguous:
                cause = (
                    "{cell} may hold a decimal mark or a thousands separator. "
                    f'Set {key} to "." or ",", whichever is the decimal mark.'
                )
            elif self.options.decimal:
                cause = f'{{cell}} is not a number with {key} = "{self.options.decimal}".'
            else:
                cause = "{cell} is not a number. Write a plain one, such as -1.5 or 2e-3."
            raise self._refusal(done + error.index, positions, cause) from None

    def _refusal(self, cell_index: int, columns: Sequence[Column], cause: str) -> InputError:
        index, which = divmod(cell_index, len(columns))
        [cell] = self.part(index, index + 1).text(columns[which])
        shown = repr(cell[:60]) if cell else "blank"
        return InputError(f"{self.place(index, columns[which])}: {cause.replace('{cell}', shown)}")

    @contextmanager
    def _plain_cells(self, columns: Sequence[Column]) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
            raise InputError(
                f"{self.name}, from column {self.heading(columns[0])}: a cell must hold one number "
                f"or one name, not a list or raw bytes ({error})."
            ) from None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            positions.setdefault(name, []).append(position)
        return positions

    def _position(self, column: Column) -> int:
        if isinstance(column, int):
            return column
        found = self._positions.get(column, [])
        if len(found) != 1:
            raise InputError(
                f"{self.name}: the header has {len(found)} columns called {column}. "
                "It needs exactly one."
            )
        return found[0]


def too_many_agents(place: object, count: int) -> InputError:
    """Return the error for a file with more agents than the limit."""
    return InputError(
        f"{place}: there are {count:,} agents, but the limit is {limits.AGENTS:,}. "
        "Use a part of the network."
    )


def check_vector_length(place: object, length: int) -> None:
    """Raise InputError if a secret would have more components than the limit."""
    if length > limits.COEFFICIENTS:
        raise InputError(
            f"{place}: the vectors have {length:,} components, but the limit is "
            f"{limits.COEFFICIENTS:,}. Shorten them."
        )


def stream_table(
    path: Path, expected: Expected, options: ReadOptions, section: str, text: str | None = None
) -> Iterator[InputTable]:
    """Yield the table in parts of a few megabytes, each with at least one row.

    If `text` is given, it is read in place of the file.
    """
    empty = True
    with open_source(path, expected, options, section, text) as source:
        for block in filter(len, source.blocks):
            empty = False
            yield InputTable(source, (block,), options, section)
    if empty:
        where = " under its header" if source.header else ", only comments"
        raise InputError(f"{source.name} has no rows{where}. Check that it was saved whole.")


def read_table(path: Path, expected: Expected, options: ReadOptions, section: str) -> InputTable:
    """Read a whole table. Error messages suggest keys of the campaign's table `section`."""
    return joined(list(stream_table(path, expected, options, section)))


def joined(parts: Sequence[InputTable]) -> InputTable:
    """Join the parts that `stream_table` yields into one table."""
    return replace(parts[0], blocks=tuple(part.blocks[0] for part in parts))
