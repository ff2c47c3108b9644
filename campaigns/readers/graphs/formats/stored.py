"""Networks saved as arrays, in .mat, .npy and .npz files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....defenses import limits
from .....defenses.errors import InputError
from ...names import listing, tidy_names
from ...options import GraphOptions
from ...tables.table import Labels
from ...unpacking import Array
from ...variables import Variables
from ..matrix import graph_in_array
from ..raw_graph import RawGraph, check_size
from ..shape import MOST_COLUMNS, LayoutDetector, is_whole
from ..tabular.lists import graph_of_edges

# The size of a dense float64 matrix for 8,192 agents.
MOST_BYTES = limits.FILE_BYTES // 4


def read_stored(path: Path, options: GraphOptions) -> RawGraph:
    """Choose the variable that holds the network, and read it as a matrix or as edges."""
    way_out = "Save the network alone, and a large one as a sparse matrix."
    variables = Variables.open(path, MOST_BYTES, way_out)
    assert variables is not None
    fits = [_is_square, _is_table] if options.layout in (None, "matrix") else [_is_table]
    name = variables.choose("the network", "network.variable", options.variable, fits=fits)
    raw_graph = _raw_graph(variables[name], LayoutDetector(variables.place(name), options.layout))
    if others := [other for other in variables.readable if other != name]:
        return raw_graph.noting(f"Read the variable {name}. Ignored: {listing(others)}.")
    return raw_graph


def _is_table(array: Array) -> bool:
    return array.dtype.kind in "fiub" and min(array.shape, default=0) > 1


def _is_square(array: Array) -> bool:
    return _is_table(array) and array.shape == (array.shape[0],) * 2


def _raw_graph(array: Array, detector: LayoutDetector) -> RawGraph:
    if detector.layout == "adjacency-list":
        raise InputError(
            f'{detector.place} is an array, so it is no "adjacency-list". Save it as text.'
        )
    if not isinstance(array, np.ndarray) or detector.layout == "matrix" or array.ndim != 2:
        return graph_in_array(detector.place, _rounds_first(array, detector))
    rows, width = array.shape
    numeric = array.dtype.kind in "fiub"
    if numeric and rows == width:
        corner = array[: MOST_COLUMNS + 1, : MOST_COLUMNS + 1].astype(np.float64)
        if not np.isfinite(corner).all() or detector.is_matrix(corner):
            return graph_in_array(detector.place, array)
    if array.dtype.kind not in "fiuU" or not array.size:
        return graph_in_array(detector.place, array)
    check_size(detector.place, 0, max(rows, width))
    if rows in (2, 3) and detector.has_edges_in_columns(array):
        array = array.T
    return _edges(array, detector)


def _rounds_first(array: Array, detector: LayoutDetector) -> Array:
    """Move the axis of rounds to the front. MATLAB users put it last, and NumPy users first."""
    if not isinstance(array, np.ndarray) or array.ndim != 3:
        return array
    if array.shape == (len(array),) * 3 and len(array) > 1:
        raise InputError(
            f"{detector.place} has the shape {array.shape}, so any axis may be the rounds. Add a "
            "copy of the whole schedule after it, or save a table headed "
            "round,source,target,weight."
        )
    return np.moveaxis(array, 2, 0) if array.shape[0] == array.shape[1] else array


def _edges(array: NDArray[Any], detector: LayoutDetector) -> RawGraph:
    """Read an edge from the first two columns of each row, and a weight if there are three."""
    ends, numeric = array[:, :2], array.dtype.kind != "U"
    spellings, codes = np.unique(ends, return_inverse=True)
    whole = not numeric or (is_whole(spellings) and np.isfinite(spellings).all())
    is_zero_one = len(array) > 1 and set(spellings.tolist()) <= {0, 1} and detector.layout is None
    width = array.shape[1]
    # A wider array may be a matrix with rows missing. Read as edges, that would give self-loops.
    fits = 2 <= width <= (3 if numeric else 2) or (
        numeric and 3 < width <= MOST_COLUMNS and (ends[:, 0] != ends[:, 1]).all()
    )
    if not fits or not whole or is_zero_one:
        raise InputError(
            f"{detector.place} has the shape {array.shape}, but a network is a square matrix, or "
            "edges: two whole numbers or names for each, and perhaps a weight."
        )
    check_size(detector.place, len(spellings), len(array))
    names = tidy_names([str(int(name) if numeric else name) for name in spellings.tolist()])
    if len(set(names)) < len(names) or "" in names:
        raise InputError(f"{detector.place}: a name is blank, or is spelled in two ways. Mend it.")
    weights = array[:, 2].astype(np.float64) if width == 3 else None
    raw_graph = graph_of_edges(Labels(tuple(names), codes.reshape(ends.shape)), weights, [])
    return raw_graph.noting(*["Its first two columns are the edges."] * (width > 3))
