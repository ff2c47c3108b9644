"""Listing and loading the arrays in .mat, .npy and .npz files.

Sizes are checked before an array is unpacked, and nothing is unpickled.
"""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from ...defenses.errors import InputError
from .files import first_bytes
from .unpacking import MATLAB_ONLY, Loader, SizeBudget

# The name given to the only array of a .npy file, or of a sparse .npz file.
UNNAMED = "array"
_COMPRESSED = 15
_SPARSE_KINDS = ("sparse", "logical")
_BYTES_AT_ONCE = 1 << 20
# A .mat variable's name lies within this many bytes of its start.
_HEADING_BYTES = 1 << 12
_RESAVE = "Save it again with save('-v7', ...)."
_OF_OCTAVE = (
    " Octave writes sparse logical matrices, and char matrices with accents, in a form that cannot "
    "be read, so save double(A) or cellstr(A)."
)


def array_format(path: Path) -> str | None:
    """Name the array format that the file's content shows, or return None for any other file."""
    head, is_mat = first_bytes(path), path.suffix.lower() == ".mat"
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[124:128] == b"\0\2IM":
        return "v7.3 .mat"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0"):
        return ".mat"
    if is_mat and head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(f"{path} is in Octave's own format. {_RESAVE}")
    if is_mat and b"\0\0" in head[:4]:
        return "v4 .mat"
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    # A zip archive starts with the name of its first member.
    first_member = head[30:][: int.from_bytes(head[26:28], "little")]
    if head.startswith(b"PK\3\4") and first_member.endswith(b".npy"):
        return ".npz"
    return None


@contextmanager
def unreadable(path: Path, variable: str = UNNAMED) -> Iterator[None]:
    """Turn any error of the zip, zlib or array code into an InputError about a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        where = "" if variable == UNNAMED else f"in {variable}: "
        hint = _OF_OCTAVE if b"Octave" in first_bytes(path)[:128] else ""
        raise InputError(
            f"{path} is not a readable {array_format(path)} file ({where}{str(error)[:200]}). "
            f"Save it again.{hint}"
        ) from None


def loaders_of(path: Path) -> dict[str, Loader]:
    """List a file's variables, each with a function that reads it alone."""
    kind = array_format(path)
    with unreadable(path):
        if kind == "v7.3 .mat":
            from .hdf5 import hdf5_loaders

            return hdf5_loaders(path)
        if kind == ".npy":
            return {UNNAMED: partial(_load_npy, path)}
        if kind == ".npz":
            with zipfile.ZipFile(path) as archive:
                members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if {"format", "shape", "data"} <= set(members):
                return {UNNAMED: partial(_load_sparse, path)}
            return {name: partial(_load_member, path, full) for name, full in members.items()}
        return _mat_loaders(path) if kind == ".mat" else _v4_loaders(path)


def _read_npy(stream: IO[bytes], name: str, budget: SizeBudget) -> object:
    npy = np.lib.format
    is_old = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(stream)
    if kind.hasobject:
        raise InputError(
            f"{budget.place}: {name} holds Python objects, which are never unpickled. Save "
            "numbers padded with NaN, names as an array of dtype str, and a sparse matrix with "
            "scipy.sparse.save_npz."
        )
    entries = abs(math.prod(shape))
    budget.spend(entries, entries * kind.itemsize)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _load_npy(path: Path, budget: SizeBudget) -> object:
    with path.open("rb") as stream:
        return _read_npy(stream, "the array", budget)


def _load_member(path: Path, member: str, budget: SizeBudget) -> object:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return _read_npy(stream, member.removesuffix(".npy"), budget)


def _load_sparse(path: Path, budget: SizeBudget) -> object:
    from scipy.sparse import load_npz

    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            _load_member(path, member, budget)
    return load_npz(path)


def _v4_loaders(path: Path) -> dict[str, Loader]:
    from scipy.io import whosmat

    return {name: partial(_load_mat, path, name) for name, *_ in whosmat(path, appendmat=False)}


def _mat_loaders(path: Path) -> dict[str, Loader]:
    """Return a loader for each variable of a .mat file of version 5 to 7.

    The file is a header and then one element for each variable. The header followed by a single
    element is itself a valid file, so each variable can be read alone.
    """
    from scipy.io import whosmat

    def load(start: int, size: int, name: str, budget: SizeBudget) -> object:
        with path.open("rb") as stream:
            stream.seek(start)
            _check_element(stream, tag_format, budget)
            stream.seek(start)
            return _load_mat(io.BytesIO(header + stream.read(8 + size)), name, budget)

    loaders: dict[str, Loader] = {}
    with path.open("rb") as stream:
        header, start = stream.read(128), 128
        tag_format = "<II" if header.endswith(b"IM") else ">II"
        while tag := stream.read(8):
            size, name = struct.unpack(tag_format, tag)[1], f"variable {len(loaders) + 1}"
            # The name cannot be read from a damaged variable, or from an object such as a MATLAB
            # table. Such a variable keeps its number, and gives its error when it is loaded.
            with suppress(Exception):
                heading = header + tag + stream.read(min(size, _HEADING_BYTES))
                name = whosmat(cast(Any, io.BytesIO(heading)))[0][0]
            if not name.startswith("__"):
                loaders[name] = partial(load, start, size, name)
            start = stream.seek(start + 8 + size)
    return loaders


def _load_mat(file: Any, name: str, budget: SizeBudget) -> object:
    """Read one variable from a path, or from a stream that holds no other."""
    from scipy.io import loadmat, matlab, whosmat

    # whosmat raises TypeError for an object such as a MATLAB table, which has no shape.
    with suppress(TypeError):
        # Sparse matrices are limited by their bytes, not their shape. A "logical" may be sparse.
        for listed, shape, kind in whosmat(file, appendmat=False):
            budget.spend(math.prod(shape) * (listed == name and kind not in _SPARSE_KINDS))
    wanted = [name] if isinstance(file, Path) else None
    loaded = loadmat(file, appendmat=False, variable_names=wanted)
    [value] = [value for key, value in loaded.items() if not key.startswith("__")]
    if isinstance(value, matlab.MatlabOpaque):
        raise InputError(f"{budget.place}: {name} {MATLAB_ONLY}")
    return value


def _check_element(stream: IO[bytes], tag_format: str, budget: SizeBudget) -> None:
    kind, size = struct.unpack(tag_format, stream.read(8))
    following = stream.tell() + size
    if kind != _COMPRESSED:
        budget.spend(size=size)
        return
    # A compressed variable starts by stating its full size. Unpack it to see if that is true.
    unpacker = zlib.decompressobj()
    inner = unpacker.decompress(stream.read(min(size, _BYTES_AT_ONCE)), 8)
    left = struct.unpack(tag_format, inner)[1]
    budget.spend(size=left)
    while not unpacker.eof and (
        packed := unpacker.unconsumed_tail
        or stream.read(min(following - stream.tell(), _BYTES_AT_ONCE))
    ):
        left -= len(unpacker.decompress(packed, _BYTES_AT_ONCE))
        if left < -8:
            raise ValueError("it is larger than it says")
