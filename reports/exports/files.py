"""Writing a report's files, and clearing away those of the report before it."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

# This file lists the name and hash of each file that was last written to its folder.
_LEDGER = ".written.json"


def replace_file(path: Path, content: bytes, durable: bool = False) -> None:
    """Write a file atomically, so that a reader sees the old or the whole new content.

    With `durable`, wait until the disk has it.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, and remove what an earlier call wrote and nobody has edited since."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _read_ledger(folder)
    # Going through the folder, and not the list, keeps a damaged list from deleting other files.
    for path in list(folder.iterdir()):
        stale = path.name in earlier and path.name not in files and path.is_file()
        if stale and _digest(path.read_bytes()) == earlier[path.name]:
            path.unlink()
    ledger = {name: _digest(content) for name, content in files.items()}
    replace_file(folder / _LEDGER, json.dumps(ledger, indent=1).encode())
    for name, content in files.items():
        replace_file(folder / name, content)


def _read_ledger(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _LEDGER).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
