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
    """Turn an OSError in the block into a RunError that names `path`."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. Finished work is kept, and the same "
            "command carries on from there."
        ) from None


def write_atomically(path: Path, content: bytes, durable: bool = True) -> None:
    """Replace a file in one step, creating its folder if needed.

    With `durable`, wait until the disk has the content. A file that is verified when it is read
    need not wait.
    """
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content, durable)


def without_nan(value: Any) -> Any:
    """Return the value with None for each NaN and infinity, which JSON does not allow."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    """Write a value atomically as standard JSON."""
    write_atomically(
        path, (json.dumps(without_nan(value), indent=1, allow_nan=False) + "\n").encode()
    )
