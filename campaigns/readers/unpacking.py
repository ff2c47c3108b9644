"""Checks for all readers of arrays: the size that a file unpacks to, and sparse indices."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...defenses import limits
from ...defenses.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import coo_array

Array: TypeAlias = "NDArray[Any] | coo_array[Any, Any]"
# A function that reads one variable, and counts its size against the budget.
Loader: TypeAlias = "Callable[[SizeBudget], object]"
MATLAB_ONLY = (
    "is a MATLAB table, string array or graph, which only MATLAB can read. Save "
    "table2struct(T, 'ToScalar', true), cellstr(names) or adjacency(G, 'weighted')."
)


@dataclass
class SizeBudget:
    """Counts how much of a file has been unpacked, and refuses the file past a limit.

    Each array entry counts as a float64, however it is stored. The error names `place`, and ends
    with the advice in `way_out`.
    """

    place: object
    most_bytes: int = limits.FILE_BYTES
    way_out: str = "Save only what is needed."
    cells: int = 0
    size: int = 0

    def spend(self, cells: int = 0, size: int = 0) -> None:
        """Count `cells` more entries and `size` more bytes, and raise InputError past the limit."""
        self.cells += cells
        self.size += size
        if self.cells > self.most_bytes // 8:
            raise InputError(
                f"{self.place} holds {self.cells:,} cells or more, but the limit is "
                f"{self.most_bytes // 8:,}. {self.way_out}"
            )
        if self.size > self.most_bytes:
            raise InputError(
                f"{self.place} unpacks to {self.size:,} bytes or more, but the limit is "
                f"{self.most_bytes:,}. {self.way_out}"
            )


def checked_sparse(matrix: Any) -> "coo_array[Any, Any]":
    """Check a sparse matrix's indices, which SciPy's compiled code trusts, and return it as COO."""
    from scipy.sparse import coo_array

    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    checked: coo_array[Any, Any] = coo_array(matrix)
    return checked


def dense(place: object, value: Array) -> NDArray[Any]:
    """Return the array in dense form, or raise InputError if that would be too large."""
    if isinstance(value, np.ndarray):
        return value
    SizeBudget(place).spend(cells=math.prod(value.shape))
    return value.toarray()
