"""Writing files so that a crash or a full disk leaves either the old file or the whole new one."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..defenses.errors import RunError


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
    partial = path.with_name(f".{path.name}.partial")
    with writing_to(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)


def strict(value: Any) -> Any:
    """The same value, with None for each number that JSON does not have."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, (json.dumps(strict(value), indent=1, allow_nan=False) + "\n").encode())
