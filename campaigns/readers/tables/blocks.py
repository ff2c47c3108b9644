"""Blocks of a table's rows, held in Arrow arrays so that no entry (cell) is a Python object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....metrics.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class TextBlock:
    """Rows of any lengths, as one flat array of trimmed cells in which a blank is null.

    Row i is `cells[starts[i] : starts[i] + widths[i]]`, up to its last filled cell, and is row
    `rows[i]` of the file. `commented` marks the rows that start with # or %. `native` marks the
    cells that a workbook stored as numbers.
    """

    cells: pa.Array
    starts: Ints
    widths: Ints
    rows: Ints
    commented: Bools
    native: Bools | None = None

    @classmethod
    def of(
        cls, cells: pa.Array, counts: Ints, first_row: int, native: Bools | None = None
    ) -> "TextBlock":
        """Build a block from a flat array with `counts[i]` cells in row i, dropping empty rows."""
        filled = as_bools(pc.not_equal(cells, ""))
        ends = np.cumsum(counts)
        starts = ends - counts
        filled_until = np.r_[0, np.flatnonzero(filled) + 1]
        widths = filled_until[np.searchsorted(filled_until, ends, side="right") - 1] - starts
        kept = np.flatnonzero(widths > 0)
        if not filled.all():
            cells = pc.if_else(filled, cells, None)
        firsts = cells.take(starts[kept])
        # A spreadsheet's error code, such as #N/A, is a bad cell and does not start a comment.
        commented = matches(firsts, "^[#%]") & ~matches(firsts, r"^#(N/A|[A-Z/0]+[!?])$")
        return cls(cells, starts[kept], widths[kept], kept + first_row, commented, native)

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, which: Bools | slice) -> Self:
        """Return a block of only these rows."""
        return replace(
            self,
            starts=self.starts[which],
            widths=self.widths[which],
            rows=self.rows[which],
            commented=self.commented[which],
        )

    def row(self, index: int, most: int | None = None) -> list[str]:
        """Return one row's cells, or the first `most` of them, with "" for a blank."""
        cells = self.cells.slice(self.starts[index], self.widths[index])[:most]
        return [cell or "" for cell in cells.to_pylist()]

    def strings(self, columns: Sequence[int]) -> pa.Array:
        """Return the cells of these columns as one flat array, row by row."""
        return self.cells.take(self._positions(columns))

    def values(self, columns: Sequence[int]) -> pa.Array:
        """Return the cells to parse as numbers, which here are the same as `strings`."""
        return self.strings(columns)

    def stored_as_numbers(self, columns: Sequence[int]) -> Bools | None:
        if self.native is None:
            return None
        return as_bools(pa.array(self.native).take(self._positions(columns)))

    def _positions(self, columns: Sequence[int]) -> pa.Array:
        wanted = np.array(columns, dtype=np.int64)
        past_end = wanted >= self.widths[:, None]
        return pa.array((self.starts[:, None] + wanted).ravel(), mask=past_end.ravel())


@dataclass(frozen=True, eq=False)
class TypedBlock:
    """Rows of a Parquet file, whose numbers never pass through text."""

    batch: pa.RecordBatch
    rows: Ints

    @property
    def widths(self) -> Ints:
        """The number of cells in each row."""
        return np.full(len(self), self.batch.num_columns)

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, which: slice) -> "TypedBlock":
        """Return a block of only these rows."""
        return TypedBlock(self.batch[which], self.rows[which])

    def strings(self, columns: Sequence[int]) -> pa.Array:
        """Return the cells of these columns as one flat array of text, row by row."""
        cells = pc.utf8_trim_whitespace(self._row_by_row(columns, pa.string()))
        return pc.if_else(pc.equal(cells, ""), None, cells)

    def values(self, columns: Sequence[int]) -> pa.Array:
        """Return the cells as floats if all these columns are numeric, or else as text."""
        if self._numeric(columns).all():
            return self._row_by_row(columns, pa.float64())
        return self.strings(columns)

    def stored_as_numbers(self, columns: Sequence[int]) -> Bools:
        return np.tile(self._numeric(columns), len(self))

    def _numeric(self, columns: Sequence[int]) -> Bools:
        tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
        kinds = [self.batch.column(column).type for column in columns]
        return np.array([any(test(kind) for test in tests) for kind in kinds])

    def _row_by_row(self, columns: Sequence[int], kind: pa.DataType) -> pa.Array:
        joined = pa.concat_arrays([self.batch.column(c).cast(kind, safe=False) for c in columns])
        return joined.take(np.arange(len(joined)).reshape(len(columns), -1).T.ravel())


Block = TextBlock | TypedBlock


def as_bools(flags: pa.Array) -> Bools:
    """Convert an Arrow array to NumPy's bools, with false for null."""
    return np.asarray(flags.fill_null(False), dtype=bool)


def matches(cells: pa.Array, pattern: str) -> Bools:
    """Return, for each cell, whether it matches the regular expression."""
    return as_bools(pc.match_substring_regex(cells, pattern))
