"""Reading matrices and data frames that were copied from the console of MATLAB, Python or R."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .....defenses.errors import InputError
from .....defenses.graphs.graph import numbered_names
from ...options import GraphOptions
from ..matrix import graph_in_entries
from ..raw_graph import RawGraph, as_weight, check_size
from ..tabular.layouts import read_graph_table

Rows = list[list[str]]
# The limit is low, because each printed entry becomes a Python object.
MOST_CHARACTERS = 1 << 25
_COMMENTS = r"(?:\s*+[#%][^\n]*+)*+\s*+"
_BRACKETS = re.compile(
    rf"\A{_COMMENTS}(?:[\w.]+ *= *)?(?:[\w.]+\(\s*)?(?=\[\s*(?:[\[(\n]|[-+.\w]+[ ,;\t\n]))"
)
_COLUMNS = re.compile(r"(?m)^ *Columns? \d+(?: (?:through|and) \d+)?:? *$")
_SCALE = re.compile(r"(?m)^ *(1\.0+e[-+]\d+) +\* *$")
_SPARSE_ENTRY = re.compile(r"(?m)^ *\((\d{1,9}), ?(\d{1,9})\)[ \t]+(?:-> +)?([-+.\w]+) *$")
_SCIPY_ENTRY = re.compile(r"(?m)^  \(\d+, \d+\)\t")
_CELL = re.compile(r'"[^"]*"|\S+')
_ELLIPSIS = re.compile(r"(?m)(?<![^\s,\[])(\.\.\.?|…|⋮|⋯)(?![^\s,\]])")


def is_printed(head: str) -> bool:
    """Whether the start of a text looks like a printed matrix or frame."""
    head = _without_numpy_types(head)
    signs = (_BRACKETS, _COLUMNS, _SCALE, _SPARSE_ENTRY)
    return any(sign.search(head) for sign in signs) or _is_frame(head)


def read_printed(text: str, path: Path, options: GraphOptions) -> RawGraph | None:
    """Read a printed matrix or frame, or return None if the text is an ordinary table."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{path} is a print of {len(text):,} characters, but the limit is "
            f"{MOST_CHARACTERS:,}. Save it as CSV, or as an array."
        )
    text = _without_numpy_types(text)
    if _SPARSE_ENTRY.search(text):
        return _sparse(text, path)
    lines = _lines(text)
    if _is_frame(text[: 1 << 14]):
        _check_no_ellipsis(text, path)
        rows = _frame(lines)
    elif opening := _BRACKETS.match(text):
        rows = _bracketed(text[opening.end() :], path)
    else:
        rows = _displayed(text, path)
    if not rows:
        return None
    plain = "\n".join("\t".join(row) for row in rows)
    tabbed = options.model_copy(update={"delimiter": "\t"})
    return read_graph_table(path, tabbed, plain)


def _without_numpy_types(text: str) -> str:
    """Turn np.int64(3), as NumPy 2 prints it, into 3."""
    return re.sub(r"np\.(?!array)\w+\(([^()\n]*)\)", r"\1", text)


def _lines(text: str) -> list[str]:
    """Split into lines, dropping blanks, comments, stated sizes and pandas' final backslashes."""
    lines = (line.rstrip().removesuffix("\\").rstrip() for line in text.split("\n"))
    size = re.compile(r"\[\d+ rows x \d+ columns\]|\d+ x \d+ .*Matrix of class .*|[#>].*")
    return [line for line in lines if line and not size.fullmatch(line)]


def _is_frame(head: str) -> bool:
    """Whether the text starts as a printed frame does.

    A frame's header has one entry fewer than each row, as the row names have no heading. The header
    must also be right-aligned, continued by a backslash, or all in quotes.
    """
    lines = _lines(head)
    if len(lines) < 2 or len(_CELL.findall(lines[0])) + 1 != len(_CELL.findall(lines[1])):
        return False
    aligned = lines[0].startswith(" ") and (len(lines[0]) == len(lines[1]) or " \\\n" in head)
    return aligned or (lines[1].startswith('"') and bool(re.fullmatch(r'("[^"]*" ?)+', lines[0])))


def _frame(lines: list[str]) -> Rows | None:
    """Reassemble a wide frame, which is printed in blocks of columns that repeat the row names."""
    cells = [_CELL.findall(line) for line in lines]
    if lines[1].lstrip().startswith("[1,]"):
        cells = [[re.sub(r"^\[,?(\d+),?\]$", r"\1", cell) for cell in row] for row in cells]
    again = (n for n in range(3, len(cells)) if cells[n][0] == cells[1][0])
    height = next(again, len(cells) + 1) - 1
    rows = [[""], *([row[0]] for row in cells[1:height])]
    for start in range(0, len(cells), height):
        header, *body = cells[start : start + height]
        fits = [row[0] for row in body] == [row[0] for row in rows[1:]]
        if not fits or any(len(row) != len(header) + 1 for row in body):
            return None
        for row, more in zip(rows, [["", *header], *body], strict=True):
            row += more[1:]
    return rows


def _bracketed(text: str, path: Path) -> Rows | None:
    """Split MATLAB's [0 1; 1 0], or the nested brackets of Python and JSON, into rows."""
    text = re.sub(r"%[^\n]*", "", text[: text.rfind("]") + 1])
    inner = text[1:-1]
    if "[" in inner or "(" in inner:
        _check_no_ellipsis(inner, path)
        lines = re.findall(r"[\[(]([^\[\]()]*)[\])]", inner)
        if re.search(r"[^\s,]", re.sub(r"[\[(][^\[\]()]*[\])]", "", inner)):
            return None
    else:
        lines = re.split(r"[;\n]", re.sub(r"\.\.\.[^\n]*\n", " ", inner))
    rows = (re.findall(r""""[^"\t\n]*"|'[^'\t\n]*'|[^\s,]+""", line) for line in lines)
    return [[_double_quoted(cell) for cell in row] for row in rows if row]


def _double_quoted(cell: str) -> str:
    return '"{}"'.format(cell[1:-1].replace('"', '""')) if re.fullmatch(r"'.*'", cell) else cell


def _displayed(text: str, path: Path) -> Rows:
    """Reassemble a matrix that MATLAB or Octave shows in blocks, and apply its common factor."""
    scale = _SCALE.search(text)
    blocks = list(_blocks(text[scale.end() :] if scale else text))
    if len({len(block) for block in blocks}) > 1:
        raise InputError(
            f"{path}: its blocks of columns differ in height. Save the matrix with writematrix."
        )
    rows = [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]
    if scale:
        return [[f"{as_weight(cell) * float(scale[1]):.12e}" for cell in row] for row in rows]
    return rows


def _blocks(text: str) -> Iterator[Rows]:
    parts = _COLUMNS.split(text)
    for part in parts[1:] or parts:
        yield [line.split() for line in part.split("\n") if line.strip() and ">>" not in line]


def _sparse(text: str, path: Path) -> RawGraph:
    """Read lines of the form "(row, column) value". SciPy counts from 0, and MATLAB from 1."""
    if re.search(r"(?m)^\s*:\s+:\s*$", text):
        raise _cut_short(path)
    check_size(path, 0, text.count("("))
    found = _SPARSE_ENTRY.findall(text)
    if len(found) != len(re.findall(r"(?m)^ *\(", text)):
        raise InputError(f"{path}: some lines are not of the form (row, column) value. Mend them.")
    entries = np.array([(int(row), int(column)) for row, column, _ in found])
    if entries.min() > 0 and not _SCIPY_ENTRY.search(text):
        entries -= 1
    stated = re.search(r"shape \((\d{1,9}),|rows = (\d{1,9}),", text[:400])
    size = max(int(entries.max()) + 1, int(stated[1] or stated[2]) if stated else 0)
    check_size(path, size, len(entries))
    scale = _SCALE.search(text)
    values = np.array([1.0 if value == "True" else as_weight(value) for *_, value in found])
    if not np.isfinite(values).all():
        raise InputError(f"{path}: an entry is not a finite number. Leave out what is no link.")
    return graph_in_entries(
        path, numbered_names(size), entries, values * float(scale[1] if scale else 1)
    )


def _check_no_ellipsis(text: str, path: Path) -> None:
    if _ELLIPSIS.search(text) or "max.print" in text:
        raise _cut_short(path)


def _cut_short(path: Path) -> InputError:
    return InputError(
        f"{path} is a print with some entries left out. Save them all, with numpy.savetxt, "
        "scipy.sparse.save_npz, to_csv or write.csv."
    )
