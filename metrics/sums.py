"""Fast sums over the middle axis of an array. NumPy is slow at these if the last axis is short."""

import numpy as np

from .arrays import Floats
from .compiled import compiled
from .compiled.simd import is_not_zero, load, store, zeros

_LANES = 12


def add_up(terms: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Return the sum of `terms[:, rows]` over axis 1, and the count of its nonzero terms."""
    if terms.shape[2] < _LANES:
        chosen = terms[:, rows]
        return np.einsum("trc->tc", chosen), np.einsum("trc->tc", chosen != 0, dtype=np.float64)
    totals, counts = np.empty((2, len(terms), terms.shape[2]))
    first, end, _ = rows.indices(terms.shape[1])
    _add_up(np.ascontiguousarray(terms, np.float64), first, end, totals.ravel(), counts.ravel())
    return totals, counts


@compiled
def _add_up(terms: Floats, first: int, end: int, totals: Floats, counts: Floats) -> None:
    (trials, rows, width), flat = terms.shape, terms.ravel()
    for trial in range(trials):
        for start in range(0, width, _LANES):
            # _LANES columns are added at once. The last group may overlap the one before it.
            k = min(start, width - _LANES)
            total, count = zeros(_LANES), zeros(_LANES)
            for row in range(first, end):
                term = load(flat, (trial * rows + row) * width + k, _LANES)
                total, count = total + term, count + is_not_zero(term)
            store(totals, trial * width + k, total)
            store(counts, trial * width + k, count)
