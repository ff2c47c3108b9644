"""Read and write an array at an index that is itself traced, such as a random partner's number.

The value of such an index is not known while tracing. So each entry that it selects is recorded as
a choice among all the entries that it could select.
"""

from typing import Any, NamedTuple

import numpy as np

from ....metrics.arrays import Ints
from ..graph import Operation
from .arithmetic import FLOAT, chosen, elementwise, pick, weighted
from .recorder import Entries, Recorder, is_node


class OpenIndex(NamedTuple):
    """A part of an index whose value is traced, and so is not known."""

    entries: Entries


class Places(NamedTuple):
    """The positions that a traced index may select.

    For each selected entry, the last axis of `candidates` lists its possible positions in the
    flattened array. `choices` holds the traced number that says which of them it is.
    """

    choices: Entries
    candidates: Ints


def places_of(recorder: Recorder, shape: tuple[int, ...], index: tuple[Any, ...]) -> Places:
    """Work out which positions an index may select, in an array of this shape."""

    def spans(part: Any) -> int:
        if part is None or part is Ellipsis:
            return 0
        is_mask = not isinstance(part, OpenIndex | slice) and np.asarray(part).dtype == bool
        return np.ndim(part) if is_mask else 1

    lengths = [spans(part) for part in index]
    spare = len(shape) - sum(lengths)
    axes = np.cumsum(
        [0, *(spare if p is Ellipsis else n for p, n in zip(index, lengths, strict=True))]
    )
    first = [np.zeros(p.entries.shape, np.int64) if isinstance(p, OpenIndex) else p for p in index]
    candidates = np.asarray(np.arange(np.prod(shape)).reshape(shape)[tuple(first)])[..., None]
    choices = np.zeros(candidates.shape[:-1])
    for place, part in enumerate(index):
        if not isinstance(part, OpenIndex):
            continue
        axis, count = int(axes[place]), part.entries.size
        length, after = shape[axis], shape[axis + 1 :]
        recorder.check_room(0, candidates.size * length)
        # NumPy's rules for where each entry of this part ends up in the result are intricate. So
        # NumPy is asked, by indexing a table that holds the numbers of those entries.
        table = np.arange(count).reshape(-1, *[1] * len(after))
        probe = [*first[:place], np.arange(count).reshape(part.entries.shape), *first[place + 1 :]]
        entry = np.broadcast_to(table, (*shape[:axis], count, *after))[tuple(probe)]
        wrap = Operation(np.remainder, (FLOAT, FLOAT))
        wrapped = elementwise(recorder, wrap, part.entries.ravel(), np.array(float(length)))
        choices = weighted(recorder, (length, choices), (1, wrapped[entry]))
        steps = np.arange(length) * int(np.prod(after))
        candidates = (candidates[..., None] + steps).reshape(*choices.shape, -1)
    return Places(choices, candidates)


def gathered(recorder: Recorder, entries: Entries, places: Places) -> Entries:
    """Read the entries at these places."""
    rows = np.concatenate([places.choices[..., None], entries.ravel()[places.candidates]], axis=-1)
    picked = recorder.apply(Operation(pick), rows.reshape(-1, rows.shape[-1]))
    return picked.reshape(places.choices.shape)


def scattered(recorder: Recorder, entries: Entries, places: Places, values: Entries) -> Entries:
    """Return `entries` with the values written at these places. If one repeats, the last wins."""
    flat, (hits, candidates, values) = entries.flatten(), _spread(recorder, places, values)
    apart = len(np.unique(candidates)) == candidates.size
    for rows in [slice(None)] if apart else range(len(candidates)):
        flat[candidates[rows]] = chosen(recorder, hits[rows], values[rows], flat[candidates[rows]])
    return flat.reshape(entries.shape)


def added(recorder: Recorder, entries: Entries, places: Places, values: Entries) -> Entries:
    """Return `entries` with the values added at these places, as `np.add.at` does."""
    hits, candidates, values = _spread(recorder, places, values)
    terms = np.r_[entries.ravel(), chosen(recorder, hits, values, np.zeros(1)).ravel()]
    rows = np.r_[np.arange(entries.size), candidates.ravel()]
    return recorder.combine(rows, terms, np.ones(len(rows)), entries.size).reshape(entries.shape)


def _spread(recorder: Recorder, places: Places, values: Entries) -> tuple[Entries, Ints, Entries]:
    """Return three arrays, each with one row for each value that is written.

    The first says whether the value goes to each of its candidate positions, the second lists those
    positions, and the third holds the value.
    """
    count = places.candidates.shape[-1]
    choices, numbers = places.choices.reshape(-1, 1), np.arange(float(count))
    hits = 1.0 * (choices == numbers)
    if (traced := is_node(choices[:, 0])).any():
        equal = Operation(np.equal, ("int64", "int64"))
        hits[traced] = elementwise(recorder, equal, choices[traced], numbers)
    column = np.broadcast_to(values, places.choices.shape).reshape(-1, 1)
    return hits, places.candidates.reshape(-1, count), column
