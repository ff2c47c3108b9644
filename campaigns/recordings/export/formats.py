"""Writing one table of a log, part by part, as CSV, Parquet, .npz or .mat."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

FORMATS = ("csv", "parquet", "npz", "mat")
# A table's columns by name. One is a matrix, with a vector in each row and NaN for null components.
# Agents are given by their index.
Columns = dict[str, NDArray[Any]]
_AGENT_COLUMNS = ("sender", "receiver", "agent")


class TableWriter:
    """Writes a table in parts, in the format that the path's suffix names.

    CSV and Parquet are written as the parts come. The array formats are written at the end.
    """

    def __init__(self, path: Path, agents: Sequence[str]) -> None:
        self.path = path
        if all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in agents):
            self._agents = np.array([int(name) for name in agents])
        else:
            self._agents = self._guarded(agents)
        self._parts: list[Columns] = []
        self._stream: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if self._stream is not None:
            self._stream.close()
        elif failure is None:
            self._save_arrays()

    def add(self, columns: Columns) -> None:
        """Append rows, which are given as columns."""
        columns = {k: self._agents[v] if k in _AGENT_COLUMNS else v for k, v in columns.items()}
        if "channel" in columns:
            channels, which = np.unique(columns["channel"], return_inverse=True)
            columns["channel"] = self._guarded(channels.tolist())[which]
        if self.path.suffix in (".npz", ".mat"):
            self._parts.append(columns)
            return
        flat: Columns = {}
        for name, value in columns.items():
            flat |= (
                {f"{name}{k}": v for k, v in enumerate(value.T)}
                if value.ndim > 1
                else {name: value}
            )
        table = pa.table({name: pa.array(v, from_pandas=True) for name, v in flat.items()})
        if self._stream is None:
            from pyarrow import csv, parquet

            opener = csv.CSVWriter if self.path.suffix == ".csv" else parquet.ParquetWriter
            self._stream = opener(str(self.path), table.schema)
        self._stream.write_table(table)

    def _guarded(self, names: Sequence[str]) -> NDArray[np.str_]:
        """Put an apostrophe before a name such as =A1, which a spreadsheet would run.

        leaklab removes that apostrophe when it reads any format. So a name that already starts this
        way gets a second one.
        """
        guarded = r"^(?=[=+\-@'])" if self.path.suffix == ".csv" else r"^(?='[=+\-@'])"
        return np.array([re.sub(guarded, "'", name) for name in names])

    def _save_arrays(self) -> None:
        names = list(self._parts[0])
        arrays: Any = {n: np.concatenate([part.pop(n) for part in self._parts]) for n in names}
        if self.path.suffix == ".npz":
            np.savez(self.path, **arrays)
        else:
            from scipy import io

            io.savemat(self.path, arrays, oned_as="column")
