"""Reading the arrays of a log of states, from variables, MATLAB cell arrays or a plain table."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....defenses.errors import InputError
from ....metrics.arrays import Floats
from ...readers.graphs.tabular.cells import counts_up
from ...readers.objectives.values import by_their_numbers, numeric_columns, read_plain_table
from ...readers.unpacking import Array, SizeBudget, checked_sparse, dense
from ...spec.recording import Recording
from ..rows import LARGEST_VALUE
from .axes import Order, first_place

Numbers = NDArray[Any]
FEWER_TRIALS = "Save fewer trials."
_COUNTERS = ("", "unnamed0", "index", "round", "iteration", "iter", "step", "k", "t", "time")


def as_numbers(place: str, given: Array) -> Numbers:
    """Convert to a numeric array. A cell array's cells are stacked, and padded with NaN."""
    array = dense(place, given)
    if array.dtype == object and array.size:
        cells = [checked_sparse(one) if hasattr(one, "tocoo") else one for one in array.flat]
        shapes = {np.shape(cell) for cell in cells}
        outer = tuple(length for length in array.shape if length > 1)
        SizeBudget(place, way_out=FEWER_TRIALS).spend(len(cells) * max(map(math.prod, shapes)))
        array = _stacked(place, [as_numbers(place, cell) for cell in cells])
        array = array.reshape(*outer, *array.shape[1:])
    if not array.size:
        raise InputError(f"{place} is empty. Check that it was saved whole.")
    if array.dtype.kind not in "fiub":
        raise InputError(f"{place} holds {array.dtype}, but it takes real numbers.")
    return array


def _stacked(place: str, cells: list[Numbers]) -> Numbers:
    shapes = {cell.shape for cell in cells}
    if len(shapes) == 1:
        return np.stack(cells)
    if len(set(map(len, shapes))) > 1 or np.count_nonzero(np.ptp(list(shapes), axis=0)) > 1:
        raise InputError(
            f"{place} has cells of different shapes, such as {min(shapes)} and {max(shapes)}. "
            "Only their numbers of rounds may differ."
        )
    SizeBudget(place, way_out=FEWER_TRIALS).spend(len(cells) * math.prod(max(shapes)))
    padded = np.full((len(cells), *max(shapes)), np.nan)
    for row, cell in zip(padded, cells, strict=True):
        row[tuple(map(slice, cell.shape))] = cell
    return padded


def read_matrix(
    path: Path, keys: Recording, secrets: Numbers | None
) -> tuple[Floats, list[str], list[str]]:
    """Read one run from a table: its numbers, the labels that may name its agents, and notes."""
    table = read_plain_table(path, keys, "recording")
    width = max(len(table.columns), int(table.widths.max()))
    top = table.columns or table.part(0, 1).strings(*range(width)).fill_null("").to_pylist()
    if keys.header is None and counts_up(top):
        # A first row of 0, 1, 2, ... may be the headings that pandas writes, or the first states.
        if secrets is None:
            raise InputError(
                f"{table.name}: its first row counts up, so it may be headings or states. Set "
                "recording.header to true for headings, or false for states."
            )
        header = secrets.ravel().tolist() != list(map(float, top))
        matrix, labels, notes = read_matrix(path, keys.model_copy(update={"header": header}), None)
        return matrix, labels, notes + [f"The first row of {table.name} is its headings."] * header
    columns = numeric_columns(table, width)
    names_rows = 0 not in columns
    counters = [place for place, name in enumerate(table.columns) if name in _COUNTERS]
    # Several headings such as k and t may be agents' names. Then, or with no such heading, only a
    # first column that counts up is taken for the round's number.
    if len(counters) != 1:
        counters = [0] * (len(table) > 2 and counts_up(table.text(0)))
    columns = by_their_numbers(table, [place for place in columns if place not in counters])
    if not columns:
        raise InputError(f"{table.name} has no column of states. Give one for each agent.")
    labels = table.text(0) if names_rows else [table.heading(place) for place in columns]
    notes = [f"Column {table.heading(p)} of {table.name} is not a state." for p in counters]
    return table.matrix(columns, blanks=True), labels, [*table.notes, *notes]


def check_finite(place: str, values: Numbers, order: Order) -> None:
    """Refuse NaN and huge values. A NaN would pass for an unheard message, and hide a leak."""
    if float(values.min()) >= -LARGEST_VALUE and float(values.max()) <= LARGEST_VALUE:
        return
    wrong = ~(np.abs(values.astype(np.float64)) <= LARGEST_VALUE)
    raise InputError(
        f"{place} is {values[wrong][0]:g} at {first_place(wrong, order)}, counted from 1, but it "
        f"takes numbers up to {LARGEST_VALUE:g}. If the run diverged, cut it off before that. "
        "Where agents are sometimes silent, use recording.packets."
    )
