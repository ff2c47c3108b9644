"""The variables of a history's file, found by name and checked to be numbers."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....defenses.errors import InputError
from ...readers.arrays import UNNAMED, Allowance, Array, dense, read_arrays, with_fields
from ...readers.names import listing
from ...readers.unpacking import checked_sparse
from ..rows import LARGEST_VALUE
from .axes import Order, first_place

_FEWER = "Save fewer trials, and only X, S and W."


class Variables:
    def __init__(self, path: Path) -> None:
        loaded = read_arrays(path, way_out=_FEWER)
        if loaded is None:
            raise InputError(
                f"{path} is not a .mat or .npz file, which a history is. For a table with a row "
                "for each message, use recording.packets."
            )
        self.path, self._all = path, with_fields(loaded)

    def lone(self) -> str | None:
        """The name of the file's only variable, unless that is a table."""
        if len(self._all) != 1:
            return None
        [(name, value)] = self._all.items()
        return None if value.dtype.names else name

    def headings(self) -> list[str]:
        """What the columns are called, if the file is a table."""
        return [
            heading
            for name, value in self._all.items()
            for heading in value.dtype.names or [name.rpartition(".")[2]]
        ]

    def find(self, name: str) -> "Array | None":
        """By its name; or else up to letter case, and in whichever struct."""
        if name in self._all:
            return self._all[name]
        alike = [key for key in self._all if key.rpartition(".")[2].casefold() == name.casefold()]
        # A gain s or a weight w is no array of the log.
        alike = [key for key in alike if math.prod(self._all[key].shape) > 1]
        # Code often keeps its last state x beside its history X.
        alike = [key for key in alike if key.rpartition(".")[2] == name] or alike
        if len(alike) > 1:
            raise InputError(
                f"{self.path}: any of {listing(alike)} could be {name}. Name one in full, with "
                "the key recording.x, recording.s or recording.w."
            )
        return self._all[alike[0]] if alike else None

    def get(self, name: str, what: str, key: str) -> Array:
        found = self.find(name)
        if found is None and set(self._all) != {UNNAMED}:
            offered = listing([f"{key} {value.shape}" for key, value in self._all.items()], 12)
            raise InputError(
                f"{self.path} has no variable {name} for {what}, only {offered or 'none'}. Save "
                f"it as {name}, or name it with recording.{key}; in an audit, "
                f"--set recording.{key}=NAME."
            )
        return self._all[UNNAMED] if found is None else found

    def numbers(self, name: str, what: str, key: str) -> NDArray[Any]:
        return as_numbers(f"{self.path}: {name}", self.get(name, what, key))


def as_numbers(place: str, given: Array) -> NDArray[Any]:
    """The cells of a cell array become its first axes."""
    array = dense(place, given)
    if array.dtype == object and array.size:
        cells = [as_numbers(place, cell) if _holds_cells(cell) else cell for cell in array.flat]
        if len(shapes := {np.shape(cell) for cell in cells}) > 1:
            raise InputError(
                f"{place} has cells of different shapes, such as {min(shapes)} and {max(shapes)}. "
                "Run every trial for the same number of rounds, or log packets."
            )
        shape = (*(length for length in array.shape if length > 1), *shapes.pop())
        Allowance(place, way_out=_FEWER).spend(cells=math.prod(shape))
        cells = [checked_sparse(one).toarray() if hasattr(one, "tocoo") else one for one in cells]
        array = np.array(cells).reshape(shape)
    if not array.size:
        raise InputError(f"{place} is empty. Check that it was saved whole.")
    if array.dtype.kind not in "fiub":
        raise InputError(f"{place} holds {array.dtype}, but it takes real numbers.")
    return array


def _holds_cells(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype == object


def check_finite(place: str, values: NDArray[Any], order: Order) -> None:
    """A NaN would pass for a message that nobody heard, and so for privacy."""
    if float(values.min()) >= -LARGEST_VALUE and float(values.max()) <= LARGEST_VALUE:
        return
    wrong = ~(np.abs(values.astype(np.float64)) <= LARGEST_VALUE)
    raise InputError(
        f"{place} is {values[wrong][0]:g} at {first_place(wrong, order)}, counted from 1, but it "
        f"takes numbers up to {LARGEST_VALUE:g}. If the run diverged or was padded, cut it off "
        "before that. Where agents are sometimes silent, use recording.packets."
    )
