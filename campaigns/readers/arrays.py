"""Named arrays from .mat, .npy and .npz files. Sizes are checked first; nothing is unpickled."""

import math
import struct
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...defenses import limits
from ...defenses.errors import InputError
from .text import first_bytes
from .unpacking import Allowance, Array, Variables, checked_sparse

__all__ = [
    "UNNAMED",
    "Allowance",
    "Array",
    "Variables",
    "array_format",
    "dense",
    "read_arrays",
    "with_fields",
]

# What the one array of a .npy file, or of a sparse .npz file, is called.
UNNAMED = "array"
_COMPRESSED = 15
_BYTES_AT_ONCE = 1 << 20
_RESAVE = "Save it again with save('-v7', ...)."
_SPARSE_LOGICAL = " Octave's sparse logical matrices cannot be read, so save double(A)."


def array_format(path: Path) -> str | None:
    """Which of the array formats the file's content is in, or None for a file of another kind."""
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


def read_arrays(
    path: Path, most_bytes: int = limits.FILE_BYTES, way_out: str = "Save only what is needed."
) -> "Variables | None":
    """The file's variables, or None for a file of another kind. `way_out` ends a size's refusal.

    Axes are in the order that the program which saved them shows. From either kind of .mat file a
    cell array has dtype object, a struct is a record array, and text has dtype str.
    """
    kind = array_format(path)
    if kind is None:
        return None
    allowance = Allowance(path, most_bytes, way_out)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "v7.3 .mat":
                from .hdf5 import read_hdf5_mat

                return read_hdf5_mat(path, allowance)
            if kind == ".npy":
                return _read_npy(path, allowance)
            if kind == ".npz":
                return _read_npz(path, allowance)
            return _read_mat(path, allowance, packed=kind == ".mat")
    except InputError:
        raise
    # A damaged file fails in the zip, zlib or array code, each with errors of its own.
    except Exception as error:
        hint = _SPARSE_LOGICAL if b"Octave" in first_bytes(path)[:128] else ""
        raise InputError(
            f"{path} is not a readable {kind} file ({str(error)[:200]}). Save it again.{hint}"
        ) from None


def with_fields(variables: "Variables") -> "Variables":
    """Each single struct gives way to its fields, named as in "results.W"."""
    flat: Variables = {}
    for name, value in variables.items():
        is_record = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.hasobject
        if is_record and value.dtype.names:
            record = np.asarray(value)
            fields = {f"{name}.{field}": record[field].item() for field in value.dtype.names}
            flat |= with_fields(_usable(fields))
        else:
            flat[name] = value
    return flat


def dense(place: object, value: Array) -> NDArray[Any]:
    if isinstance(value, np.ndarray):
        return value
    Allowance(place).spend(cells=math.prod(value.shape))
    return value.toarray()


def _usable(loaded: dict[str, Any]) -> "Variables":
    return {
        name: value if isinstance(value, np.ndarray) else checked_sparse(value)
        for name, value in loaded.items()
        if isinstance(value, np.ndarray) or hasattr(value, "tocoo")
    }


def _check_npy(stream: IO[bytes], name: str, allowance: Allowance) -> None:
    npy = np.lib.format
    is_old = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(stream)
    if kind.hasobject:
        raise InputError(
            f"{allowance.place}: {name} holds Python objects, which are never unpickled. Leave "
            "it out, or save numbers padded with NaN, names as an array of dtype str, and a sparse "
            "matrix with scipy.sparse.save_npz."
        )
    cells = abs(math.prod(shape))
    allowance.spend(cells, cells * kind.itemsize)


def _read_npy(path: Path, allowance: Allowance) -> "Variables":
    with path.open("rb") as stream:
        _check_npy(stream, "the array", allowance)
    return {UNNAMED: np.load(path, allow_pickle=False)}


def _read_npz(path: Path, allowance: Allowance) -> "Variables":
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as stream:
                _check_npy(stream, member.removesuffix(".npy"), allowance)
    with np.load(path, allow_pickle=False) as arrays:
        if not {"format", "shape", "data"} <= set(arrays):
            return dict(arrays)
    from scipy.sparse import load_npz

    return {UNNAMED: checked_sparse(load_npz(path))}


def _read_mat(path: Path, allowance: Allowance, packed: bool) -> "Variables":
    from scipy import io

    if packed:
        with path.open("rb") as stream:
            _check_elements(stream, allowance)
    try:
        listed = io.whosmat(path, appendmat=False)
    except TypeError:
        # MATLAB's own objects, such as tables, have no shape to list.
        listed = []
    # A sparse matrix of truth values is listed as "logical", so only its bytes can be counted.
    allowance.spend(sum(math.prod(s) for _, s, kind in listed if kind not in ("sparse", "logical")))
    loaded = io.loadmat(path, appendmat=False)
    return _usable({name: value for name, value in loaded.items() if not name.startswith("__")})


def _check_elements(stream: IO[bytes], allowance: Allowance) -> None:
    tag_format = "<II" if stream.read(128).endswith(b"IM") else ">II"
    while len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(tag_format, tag)
        following = stream.tell() + size
        if kind != _COMPRESSED:
            allowance.spend(size=size)
        else:
            # A packed variable begins with a tag of its own, which gives its full size.
            unpacker = zlib.decompressobj()
            inner = unpacker.decompress(stream.read(min(size, _BYTES_AT_ONCE)), 8)
            left = struct.unpack(tag_format, inner)[1]
            allowance.spend(size=left)
            while not unpacker.eof and (
                packed := unpacker.unconsumed_tail
                or stream.read(min(following - stream.tell(), _BYTES_AT_ONCE))
            ):
                left -= len(unpacker.decompress(packed, _BYTES_AT_ONCE))
                if left < -8:
                    raise ValueError("a variable is larger than it says")
        stream.seek(following)
