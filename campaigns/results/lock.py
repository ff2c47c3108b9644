"""Keeping a second run out of a folder, on any file system, and never for longer than the first."""

import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from weakref import WeakSet

from ...defenses.errors import InputError

# In seconds: how often a run renews its marker, and how long one may go unrenewed.
BEAT, SILENCE = 1.0, 8.0
_lock_files = WeakSet[BinaryIO]()


def _close_lock_files() -> None:
    """A forked process shares each lock, and would keep it even after the run had been killed."""
    for file in _lock_files:
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_lock_files)


class FolderBusy(InputError):
    def __init__(self, folder: Path) -> None:
        super().__init__(f"{folder}: another run is using it. Wait, or choose another --out.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends. Without locks, a marker stands in."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = held.enter_context((folder / ".lock").open("ab"))
            _lock_files.add(file)
            if not _flock(file.fileno()):
                held.enter_context(_marked(folder / ".running"))
        except BlockingIOError:
            raise FolderBusy(folder) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}.") from None
        yield


def _flock(descriptor: int) -> bool:
    """False where there is no such lock, as on Windows, and on some mounts of Lustre and NFS."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


@contextmanager
def _marked(marker: Path) -> Iterator[None]:
    """A marker that keeps changing. That tells a live run from a killed one on any machine.

    Its age could not, since the machines' clocks may differ.
    """
    if _is_abandoned(marker):
        marker.unlink(missing_ok=True)
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        raise FolderBusy(marker.parent) from None
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(BEAT):
            with suppress(OSError):
                marker.write_text(uuid.uuid4().hex)

    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        yield
    finally:
        ended.set()
        renewing.join()
        marker.unlink(missing_ok=True)


def _is_abandoned(marker: Path) -> bool:
    with suppress(FileNotFoundError):
        first, deadline = marker.read_bytes(), time.monotonic() + SILENCE
        while marker.read_bytes() == first:
            if time.monotonic() > deadline:
                return True
            time.sleep(BEAT / 4)
    return False
