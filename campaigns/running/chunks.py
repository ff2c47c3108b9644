"""The finished work of a run, a file for each task."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..results.storage import write_atomically
from ..trials.plan import Plan
from ..trials.tally import Tally
from .tasks import ChunkTask, MeasurementTask

Stored = ChunkTask | MeasurementTask


class ChunkStore:
    def __init__(self, folder: Path, fingerprint: str, plan: Plan) -> None:
        self.folder, self._fingerprint, self._plan = folder, fingerprint, plan

    def load(self, task: Stored) -> Any:
        """The task's stored result, or None if it is missing, damaged or not this run's."""
        try:
            with np.load(io.BytesIO(self._path_of(task).read_bytes()), allow_pickle=False) as file:
                arrays = dict(file)
            if arrays.pop("stamp") != self._stamp(task):
                return None
            return (
                Tally(**arrays) if isinstance(task, ChunkTask) else json.loads(str(arrays["json"]))
            )
        # Damage can surface as almost any error of zipfile, zlib or numpy, and the cure is one.
        except Exception:
            return None

    def save(self, task: Stored, result: Any) -> None:
        arrays = vars(result) if isinstance(task, ChunkTask) else {"json": json.dumps(result)}
        content = io.BytesIO()
        np.savez_compressed(content, stamp=self._stamp(task), **arrays)
        write_atomically(self._path_of(task), content.getvalue(), durable=False)

    def _path_of(self, task: Stored) -> Path:
        name = (
            f"{task.start}+{task.count}" if isinstance(task, ChunkTask) else task.measurement.name
        )
        return self.folder / "chunks" / str(task.cell) / f"{name}.npz"

    def _stamp(self, task: Stored) -> str:
        span = [task.start, task.count] if isinstance(task, ChunkTask) else []
        return f"{self._fingerprint} {[task.cell, *span]}"
