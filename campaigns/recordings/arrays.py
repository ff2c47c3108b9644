"""Presenting the variables of a .npz or .mat file as an InputTable, with a column for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...defenses import limits
from ...defenses.errors import InputError
from ..readers.names import listing
from ..readers.options import ReadOptions
from ..readers.tables.blocks import TypedBlock
from ..readers.tables.formats import OpenTable
from ..readers.tables.header import Expected, Header, plain_name
from ..readers.tables.table import InputTable
from ..readers.unpacking import dense
from ..readers.variables import Variables

# A cell is here one entry of a table. The limit is the number of float64 values in the largest file
# allowed, and it applies to compressed files too.
MOST_CELLS = limits.FILE_BYTES // 8
_CELLS_AT_ONCE = 1 << 20
FEWER_ROWS = "Keep fewer trials, or of messages only the rows from and to the target."

Columns = dict[str, NDArray[Any]]


def check_size(place: object, cells: int) -> None:
    """Raise InputError if a table has more cells than the limit."""
    if cells > MOST_CELLS:
        raise InputError(
            f"{place} holds {cells:,} cells or more, but the limit is {MOST_CELLS:,}. {FEWER_ROWS}"
        )


def array_tables(file: Variables, expected: Expected, vector: str) -> Iterator[InputTable]:
    """Yield, in parts, the table whose `expected` columns are variables or fields of a struct.

    The variable `vector` may be a matrix, which stands for the columns vector0, vector1, ...
    """
    groups = _groups(file)
    fitting = [struct for struct, fields in groups.items() if expected.columns(fields)]
    if not fitting:
        raise InputError(
            f"{file.path}: {expected.complaint(list(groups.values()))} Save one variable for each "
            f"column.{file.first_failure()}"
        )
    struct, *others = [name for name in fitting if name] or fitting
    if others:
        raise InputError(
            f"{file.path}: any of {listing([struct, *others])} could be the table. Save only one."
        )
    name = f"{file.path}, struct {struct}" if struct else str(file.path)
    variables = {field: f"{struct}.{field}" if struct else field for field in groups[struct]}
    return _tables(name, _columns(name, file, variables, expected, vector), expected)


def holds_table(file: Variables, expected: Expected) -> bool:
    """Whether the file's variables, or the fields of one struct, are the expected columns."""
    return any(map(expected.columns, _groups(file).values()))


def _groups(file: Variables) -> dict[str, list[str]]:
    """Return the field names of each struct, and under "" the names of the file's variables."""
    groups = {"": file.names}
    for struct, _, field in (name.rpartition(".") for name in file.readable):
        if struct:
            groups.setdefault(struct, []).append(field)
    return groups


def _columns(
    name: str, file: Variables, variables: dict[str, str], expected: Expected, vector: str
) -> Columns:
    """Read the variables that the table needs as flat columns of one length."""
    needed = {column for layout in expected.layouts for column in layout} | set(expected.aliases)
    standard = dict(zip(variables, expected.columns(list(variables)) or (), strict=True))
    numbered = any(_is_numbered(column, vector) for column in standard.values())
    columns, matrix = {}, None

    def read(variable: str, ragged: bool) -> NDArray[Any]:
        return _plain(name, variable, dense(name, file[variables[variable]]), ragged)

    for variable, column in standard.items():
        if column == vector:
            matrix = None if numbered else read(variable, ragged=True)
        elif column in needed or _is_numbered(column, vector):
            value = read(variable, ragged=False)
            if value.size not in (*value.shape, 1):
                raise InputError(
                    f"{name}: {variable} has the shape {value.shape}. Save one column, "
                    "or leave it out of the file if it is none."
                )
            columns[variable] = value.ravel()
    first, rows = next((variable, len(value)) for variable, value in columns.items())
    if matrix is not None:
        if matrix.ndim < 2:
            matrix = matrix.reshape((1, -1) if rows == 1 else (-1, 1))
        if len(matrix) != rows and matrix.shape[1] == rows:
            matrix = matrix.T
        if matrix.ndim > 2 or not 1 <= matrix.shape[1] <= limits.COEFFICIENTS:
            raise InputError(
                f"{name}: {vector} has the shape {matrix.shape}, but it needs {rows:,} rows, like "
                f"{first}, and 1 to {limits.COEFFICIENTS:,} columns."
            )
        columns |= {f"{vector}{k}": column for k, column in enumerate(matrix.T)}
    for variable, value in columns.items():
        if len(value) != rows:
            raise InputError(
                f"{name}: {variable} has {len(value):,} rows, but {first} has {rows:,}. "
                "Give every variable one entry for each row."
            )
    if not rows:
        raise InputError(f"{name} has no rows. Check that it was saved whole.")
    check_size(name, rows * len(columns))
    return columns


def _is_numbered(column: str, vector: str) -> bool:
    return column.startswith(vector) and plain_name(column)[len(vector) :].isdecimal()


def _plain(name: str, given: str, value: NDArray[Any], ragged: bool) -> NDArray[Any]:
    """Convert to an array of numbers or text. With `ragged`, pad shorter vectors with NaN."""
    if value.dtype == object:
        cells = [np.ravel(cell) for cell in value.ravel()]
        sizes = np.array([cell.size for cell in cells], np.int64)
        if not ragged and (sizes != 1).any():
            row = int((sizes != 1).argmax())
            raise InputError(f"{name}, row {row + 1}: {given} must hold one number or one name.")
        if any(cell.dtype.kind not in "fiubU" for cell in cells):
            raise InputError(f"{name}: the cells of {given} must hold real numbers or names.")
        value = np.concatenate(cells) if cells else np.empty(0)
        if ragged and value.dtype.kind != "U":
            check_size(name, len(sizes) * int(sizes.max(initial=0)))
            padded = np.full((len(sizes), sizes.max(initial=1)), np.nan)
            padded[np.arange(padded.shape[1]) < sizes[:, None]] = value
            value = padded
    if value.dtype.kind == "b":
        return value.astype(np.int8)
    if value.dtype.kind == "S":
        return np.char.decode(value, "utf-8", "replace")
    if value.dtype.kind not in "fiuU":
        raise InputError(f"{name}: {given} holds {value.dtype}. Save real numbers or names.")
    return value


def _tables(name: str, columns: Columns, expected: Expected) -> Iterator[InputTable]:
    headings = tuple(columns)
    source = OpenTable(name, Header(0, headings, expected.columns(headings) or ()), iter(()), ".")
    step = max(1, _CELLS_AT_ONCE // len(columns))
    for start in range(0, len(columns[headings[0]]), step):
        arrays = [_arrow(column[start : start + step]) for column in columns.values()]
        block = TypedBlock(pa.record_batch(arrays, headings), start + 1 + np.arange(len(arrays[0])))
        yield InputTable(source, (block,), ReadOptions(), "recording")


def _arrow(column: NDArray[Any]) -> pa.Array:
    kind = np.float64 if column.dtype.kind == "f" else column.dtype.newbyteorder("=")
    return pa.array(np.ascontiguousarray(column, kind), from_pandas=True)
