"""Reading MATLAB's v7.3 files, which are HDF5, into the form that SciPy gives older .mat files."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...defenses.errors import InputError
from .files import first_bytes
from .unpacking import MATLAB_ONLY, Array, Loader, SizeBudget, checked_sparse

_MOST_DEPTH = 16
# Each object counts as this many bytes, so that a file that refers to itself hits the size limit.
_OBJECT_BYTES = 1 << 12


def hdf5_loaders(path: Path) -> dict[str, Loader]:
    """Return a loader for each variable of the file."""
    with h5py.File(path, "r", locking=False) as file:
        members = _members(file)
        marked = any("MATLAB_class" in member.attrs for member in members.values())
        if not marked and not first_bytes(path).startswith(b"MATLAB"):
            raise InputError(
                f"{path} is an HDF5 file that MATLAB did not save, so the order of its axes is "
                "not known. Save the arrays with numpy.savez, or with save('-v7', ...)."
            )
    return {name: partial(_load, path, name) for name in members}


def _load(path: Path, name: str, budget: SizeBudget) -> Array:
    with h5py.File(path, "r", locking=False) as file:
        if "MATLAB_object_decode" in file[name].attrs:
            raise InputError(f"{path}: {name} {MATLAB_ONLY}")
        return _value(file[name], budget, 0)


def _members(group: Any) -> dict[str, Any]:
    """Return a group's members by name. HDF5's links are skipped: they may lead to other files."""
    return {
        name: group[name]
        for name in group
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _value(node: Any, budget: SizeBudget, depth: int) -> Array:
    """Convert an HDF5 node to the array, cell array, struct or text that MATLAB saved."""
    budget.spend(size=_OBJECT_BYTES)
    if depth > _MOST_DEPTH:
        raise ValueError("its cells or structs are nested too deeply")
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node, budget)
    if isinstance(node, h5py.Group):
        return _struct(node, budget, depth)
    if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return np.empty((0, 0))
    # MATLAB stores columns first, so HDF5 sees its axes reversed.
    stored = _stored(node, budget).T
    if h5py.check_ref_dtype(node.dtype):
        cells = np.empty(stored.shape, object)
        for place, reference in np.ndenumerate(stored):
            cells[place] = _value(node.file[reference], budget, depth + 1)
        return cells
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        rows = np.atleast_2d(stored).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if stored.dtype.names == ("real", "imag"):
        return np.asarray(stored["real"] + 1j * stored["imag"])
    return stored


def _stored(dataset: Any, budget: SizeBudget) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is kept in another file")
    if dataset.dtype.hasobject and not h5py.check_ref_dtype(dataset.dtype):
        raise ValueError(f"{dataset.name} has entries of no fixed size")
    # HDF5 stores an array in chunks. Each is unpacked whole, and may be larger than the array.
    entries = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    budget.spend(entries, entries * dataset.dtype.itemsize)
    return np.asarray(dataset[()])


def _sparse(group: Any, budget: SizeBudget) -> Array:
    from scipy.sparse import csc_array

    parts = {name: _stored(part, budget).ravel() for name, part in _members(group).items()}
    starts = parts["jc"].astype(np.int64)
    rows = parts.get("ir", np.empty(0)).astype(np.int64)
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    return checked_sparse(csc_array((parts.get("data", np.empty(0)), rows, starts), shape=shape))


def _struct(group: Any, budget: SizeBudget, depth: int) -> NDArray[Any]:
    members = _members(group)
    fields = {name: _value(member, budget, depth + 1) for name, member in members.items()}
    # In an array of structs, each field is a bare array of references, one for each struct.
    is_array = bool(fields) and all(
        fields[name].dtype == object and "MATLAB_class" not in member.attrs
        for name, member in members.items()
    )
    shape = next(iter(fields.values())).shape if is_array else (1, 1)
    records = np.empty(shape, [(name, object) for name in fields])
    for name, value in fields.items():
        records[name][... if is_array else (0, 0)] = value
    return records
