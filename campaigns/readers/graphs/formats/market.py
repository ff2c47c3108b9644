"""Reading Matrix Market files with SciPy."""

import io
import re
from pathlib import Path

from .....defenses.errors import InputError
from ..matrix import graph_in_array
from ..raw_graph import RawGraph, check_size

_BANNER = re.compile(
    r"(?i)\s*%+\s*MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)\b[^\n]*"
)
_SIZE_LINE = re.compile(r"(?m)^[ \t]*([^%#\s][^\n]*)")


def read_matrix_market(text: str, path: Path) -> RawGraph:
    """Read the network in the text of a Matrix Market file."""
    from scipy.io import mmread
    from scipy.sparse import coo_array

    banner = _BANNER.match(text)
    size_line = _SIZE_LINE.search(text, banner.end()) if banner else None
    if banner is None or size_line is None:
        raise InputError(
            f"{path}, line 1: a Matrix Market file starts like "
            '"%%MatrixMarket matrix coordinate pattern symmetric", and then gives its size. '
            "If this is an edge list, rename it to .txt."
        )
    layout, field, symmetry = (word.lower() for word in banner.groups())
    line = text.count("\n", 0, size_line.start()) + 1
    body = re.sub(r"[%#][^\n]*", "", text[size_line.end() :])
    size = _checked_size(size_line[1], layout, symmetry, body, f"{path}, line {line}")
    if stray := re.search(r"[^0-9eE+\-. \t\n]", body):
        # SciPy would read 0,5 as 0, and so lose the link.
        raise InputError(
            f"{path}, line {line + body.count(chr(10), 0, stray.start())}: {stray[0]!r} is not "
            "part of a number. Write plain numbers with decimal points, separated by spaces."
        )
    # Pad with comment lines, so that SciPy's errors give the file's own line numbers.
    kind = "real" if field in ("integer", "double") else field
    clean = f"%%MatrixMarket matrix {layout} {kind} {symmetry}\n" + "%\n" * (line - 2)
    try:
        matrix = coo_array(
            mmread(io.BytesIO(f"{clean}{' '.join(map(str, size))}{body}\n".encode()))
        )
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{path} is not valid Matrix Market: {error} Check the entries against the size line."
        ) from None
    # A complex matrix, such as a power grid's admittances, has its links at the nonzero magnitudes.
    return graph_in_array(str(path), abs(matrix) if field == "complex" else matrix)


def _checked_size(line: str, layout: str, symmetry: str, body: str, place: str) -> list[int]:
    words = line.split()
    wanted = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if len(words) != len(wanted) or not all(re.fullmatch(r"[0-9]{1,30}", word) for word in words):
        raise InputError(f"{place}: the size line must give the numbers of {', '.join(wanted)}.")
    rows, columns, *entries = size = [int(word) for word in words]
    check_size(place, max(rows, columns), sum(entries))
    if rows != columns or rows == 0:
        raise InputError(
            f"{place}: the matrix is {rows} by {columns}, but an adjacency matrix is square and "
            "not empty."
        )
    in_array = {"general": rows**2, "skew-symmetric": rows * (rows - 1) // 2}
    promised = entries[0] if entries else in_array.get(symmetry, rows * (rows + 1) // 2)
    if (found := sum(1 for _ in re.finditer(r"\n[ \t]*\S", body))) != promised:
        raise InputError(
            f"{place}: the size line promises {promised:,} entries, but {found:,} follow. "
            "Check that the file is whole."
        )
    return size
