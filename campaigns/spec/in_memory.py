"""Writing to temporary files the graphs, frames and arrays that a campaign is given in Python.

A file's bytes depend on the object's content alone. So the run folder copies the file like any
other input, the run replays without the objects, and passing equal objects again resumes the same
run.
"""

import csv
import hashlib
import json
import re
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...defenses.errors import InputError
from ..naming import canonical
from .section import PATH_KEYS


def with_files(campaign: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Return the campaign with each object replaced by the path of a file that holds it.

    The tables `network` and `secrets` may themselves be given as objects.
    """
    tables = dict(campaign)
    for name, table in campaign.items():
        section = canonical(name)
        keys = PATH_KEYS.get(section, ())
        if keys == ("path",) and not isinstance(table, Mapping) and _is_object(table):
            table = {"path": table}
        if keys and isinstance(table, Mapping):
            tables[name] = {
                key: _paths(value, section, canonical(key), origin)
                if canonical(key) in keys and _is_object(value)
                else value
                for key, value in table.items()
            }
    return tables


def is_temporary(path: Path) -> bool:
    """Whether this module wrote the file, which then vanishes when the process ends."""
    return _folder.cache_info().currsize > 0 and path.is_relative_to(_folder().name)


def without_temporary_folder(shown: Any) -> Any:
    """Shorten each temporary file's path in a text to its name. Other values pass unchanged."""
    if not isinstance(shown, str) or not _folder.cache_info().currsize:
        return shown
    return re.sub(rf"{re.escape(_folder().name)}.[0-9a-f]+.", "", shown)


def _is_object(value: Any) -> bool:
    if isinstance(value, list | tuple | range):
        return not all(isinstance(item, str | Path) for item in value)
    if isinstance(value, np.ndarray) and value.ndim < 2 and value.dtype.kind == "U":
        return False
    return not isinstance(value, str | Path | int | float | None)


def _paths(value: Any, section: str, key: str, origin: str) -> Any:
    """Write an object to a file and return its path, or do so for each of a list of inputs."""
    stem, place = (section, section) if key == "path" else (key, f"{section}.{key}")
    if key == "path" and isinstance(value, list | tuple) and all(map(_is_whole_input, value)):
        return [
            _file(item, f"{stem}-{number}", section, f"{origin}: {place}")
            for number, item in enumerate(value, 1)
        ]
    if key == "history" and not isinstance(value, Mapping):
        value = {"X": value}
    return _file(value, stem, section, f"{origin}: {place}")


def _is_whole_input(value: Any) -> bool:
    return isinstance(value, str | Path) or _is_graph(value) or getattr(value, "ndim", 0) > 1


def _file(value: Any, stem: str, section: str, place: str) -> str:
    if isinstance(value, str | Path):
        return str(value)
    with tempfile.NamedTemporaryFile(dir=_folder().name, delete=False) as stream:
        suffix = _write(value, stream, section, place)
    with Path(stream.name).open("rb") as written:
        digest = hashlib.file_digest(written, "sha256").hexdigest()
    path = Path(_folder().name, digest[:16], stem + suffix)
    path.parent.mkdir(exist_ok=True)
    return str(Path(stream.name).replace(path))


@cache
def _folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="leaklab-")


def _write(value: Any, stream: IO[bytes], section: str, place: str) -> str:
    """Write an object in a format that suits it, and return that format's suffix."""
    if _is_graph(value):
        stream.write(json.dumps(_node_link(value, place)).encode())
        return ".json"
    if isinstance(value, Mapping) and section == "secrets":
        import pandas as pd

        value = pd.DataFrame(_array(list(value.values()), place), index=list(value))
    if hasattr(value, "to_csv"):
        # A log's index is written only if it is named, since it then holds some of the columns.
        index = section != "recording" or any(value.index.names)
        value.to_csv(stream, index=index, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        return ".csv"
    if isinstance(value, Mapping):
        _write_npz({str(name): _array(v, f"{place}, {name}") for name, v in value.items()}, stream)
        return ".npz"
    if hasattr(value, "tocsr") and value.ndim == 2:
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        indices = {"shape": matrix.shape, "indices": matrix.indices, "indptr": matrix.indptr}
        parts = {name: np.asarray(part, np.int64) for name, part in indices.items()}
        _write_npz({**parts, "format": np.array(b"csr"), "data": matrix.data}, stream)
        return ".npz"
    np.save(stream, _array(value, place), allow_pickle=False)
    return ".npy"


def _is_graph(value: Any) -> bool:
    # networkx is slow to import, and a caller who has a graph has imported it already.
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def _node_link(graph: Any, place: str) -> dict[str, Any]:
    if len({str(node) for node in graph}) < len(graph):
        raise InputError(f"{place}: two nodes are spelled alike, as 1 and '1' are. Rename one.")
    position = {node: index for index, node in enumerate(graph)}
    edges = []
    for source, target, weight in sorted(
        graph.edges(data="weight"), key=lambda edge: (position[edge[0]], position[edge[1]])
    ):
        try:
            weighted = {} if weight is None else {"weight": float(weight)}
        except (TypeError, ValueError):
            raise InputError(
                f"{place}: the edge from {source} to {target} weighs {weight!r}. Give a number."
            ) from None
        edges.append({"source": str(source), "target": str(target), **weighted})
    nodes = [{"id": str(node)} for node in graph]
    return {"directed": graph.is_directed(), "nodes": nodes, "edges": edges}


def _array(value: Any, place: str) -> NDArray[Any]:
    """Convert to an array of numbers or text. Rows of different lengths are padded with NaN."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    try:
        if isinstance(value, list | tuple) and all(np.ndim(row) == 1 for row in value):
            longest = max(map(len, value), default=0)
            value = [[*row, *[np.nan] * (longest - len(row))] for row in value]
        array = np.asarray(value, order="C")
        if array.dtype.hasobject:
            array = array.astype(str if all(isinstance(v, str) for v in array.flat) else np.float64)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{place} is a {type(value).__name__} that does not make an array of numbers. Give a "
            "path, an array, a sparse matrix, a DataFrame or a networkx graph."
        ) from None
    return array


def _write_npz(arrays: dict[str, NDArray[Any]], stream: IO[bytes]) -> None:
    """Write as numpy.savez does, but so that equal arrays always give the same bytes."""
    with zipfile.ZipFile(stream, "w") as archive:
        for name in sorted(arrays):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, arrays[name], allow_pickle=False)
