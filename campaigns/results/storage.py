"""Writing files so that a crash or a full disk leaves either the old file or the whole new one."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...defenses.errors import RunError
from ...reports.exports.files import replace_file


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. Finished work is kept, and the same "
            "command carries on from there."
        ) from None


def write_atomically(path: Path, content: bytes, durable: bool = True) -> None:
    """A file that is checked when read need not be `durable`, which waits for the disk."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content, durable)


def strict(value: Any) -> Any:
    """The same value, with None for each number that JSON does not have."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, (json.dumps(strict(value), indent=1, allow_nan=False) + "\n").encode())
