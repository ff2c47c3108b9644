"""The finished work of a run, stored as one file for each task.

A task is a chunk, which is some consecutive trials of one cell, or a calculation that is done once
for a cell. Each file has a stamp, a string that names the campaign and the task, so that a file
from another run is never taken for one of this run.
"""

import io
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..results import corrections
from ..results.storage import write_atomically, writing_to
from ..trials.plan import Plan
from ..trials.tally import Tally
from .tasks import BehaviourTask, ChunkTask, Stored


class ChunkStore:
    """Loads and saves the results of a plan's tasks, under chunks/ in the run folder."""

    def __init__(self, folder: Path, fingerprint: str, plan: Plan) -> None:
        self.folder, self._fingerprint, self._plan = folder, fingerprint, plan
        # Why the work of some cells was thrown away.
        self.dropped: dict[int, tuple[str, ...]] = {}

    def load(self, task: Stored) -> Any:
        """The task's stored result, or None if it is missing, damaged or not this run's."""
        stamp, arrays = _read(self._path_of(task))
        if stamp != self._stamp(task):
            return None
        if isinstance(task, ChunkTask):
            return Tally.from_stored(arrays, self._plan, self._plan.cells[task.cell])
        return json.loads(str(arrays["json"]))

    def save(self, task: Stored, result: Any) -> None:
        """Store the task's result. After a crash the file is either whole or absent."""
        arrays = vars(result) if isinstance(task, ChunkTask) else {"json": json.dumps(result)}
        content = io.BytesIO()
        np.savez_compressed(content, stamp=self._stamp(task), **arrays)
        write_atomically(self._path_of(task), content.getvalue(), durable=False)

    def spans(self, cell: int) -> list[ChunkTask]:
        """The chunks that a cell has files for, the earliest and then the longest first."""
        paths = self.folder.glob(f"chunks/{cell}/*")
        tasks = (ChunkTask(cell, start, count) for start, count in _spans(paths))
        return sorted(tasks, key=lambda task: (task.start, -task.count))

    def predates_corrections(self, cell: int) -> bool:
        """Whether the cell has chunks from an earlier leaklab that got this cell wrong."""
        if not corrections.of_cell(self._plan.cells[cell]):
            return False
        stamps = ((_read(self._path_of(task))[0], self._stamp(task)) for task in self.spans(cell))
        return any(old != new and old.startswith(self._fingerprint) for old, new in stamps)

    def outdated_measurements(self, cell: int) -> tuple[str, ...]:
        """Say why some of this run's stored measurements of the cell must be made again."""
        found = []
        for path in sorted(self.folder.glob(f"chunks/{cell}/*.npz")):
            for why in corrections.of_measurement(self._plan.cells[cell], path.stem):
                stamp = _read(path)[0]
                found += [why] * (stamp.startswith(self._fingerprint) and why not in stamp)
        return tuple(dict.fromkeys(found))

    def drop(self, cell: int, why: tuple[str, ...]) -> None:
        """Delete all stored work of a cell, and remember the reasons."""
        self.dropped[cell] = why
        self._delete(self.folder.glob(f"chunks/{cell}/*.npz"))

    def drop_measurements(self, cell: int) -> None:
        """Delete all stored work of a cell except its chunks of trials."""
        chunks = set(map(self._path_of, self.spans(cell)))
        self._delete(set(self.folder.glob(f"chunks/{cell}/*.npz")) - chunks)

    def _delete(self, paths: Iterable[Path]) -> None:
        with writing_to(self.folder):
            for path in list(paths):
                path.unlink()

    def _path_of(self, task: Stored) -> Path:
        if isinstance(task, ChunkTask):
            name = f"{task.start}+{task.count}"
        else:
            name = "behaviour" if isinstance(task, BehaviourTask) else task.measurement.name
        return self.folder / "chunks" / str(task.cell) / f"{name}.npz"

    def _stamp(self, task: Stored) -> str:
        span = [task.start, task.count] if isinstance(task, ChunkTask) else []
        cell = self._plan.cells[task.cell]
        # Where leaklab searched for the worst coalition, the campaign does not name its members, so
        # the stamp must.
        worst = [f"members {cell.setting.curious}"] if cell.coalitions else []
        corrected = corrections.of_cell(cell)
        corrected += corrections.of_measurement(cell, self._path_of(task).stem)
        return " ".join([self._fingerprint, str([task.cell, *span]), *corrected, *worst])


def trials_stored(folder: Path) -> int:
    """Return the number of the last trial that any cell has stored, counting from 1."""
    return max((start + count for start, count in _spans(folder.glob("chunks/*/*"))), default=0)


def _spans(paths: Iterable[Path]) -> Iterator[tuple[int, int]]:
    """The first trial and the number of trials of each file that is a chunk."""
    for path in paths:
        if span := re.fullmatch(r"(\d+)\+(\d+)\.npz", path.name):
            yield int(span[1]), int(span[2])


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    """A file's stamp and arrays, both empty if it is missing or damaged."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as file:
            arrays = dict(file)
        return corrections.as_stamped_today(str(arrays.pop("stamp"))), arrays
    # Damage can surface as almost any error of zipfile, zlib or numpy. In each case the task is
    # simply done again.
    except Exception:
        return "", {}
