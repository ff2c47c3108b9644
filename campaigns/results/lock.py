"""Locking a run folder, so that two runs never write to it at once."""

import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...defenses.errors import InputError

# In seconds: how often a run rewrites its marker file (see `_marked`), and how long an unchanged
# marker is watched before it counts as abandoned.
BEAT, SILENCE = 1.0, 8.0


class FolderBusy(InputError):
    """Raised when another run holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"{folder}: another run is using it. Wait, or choose another --out.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock during the block, or raise FolderBusy.

    The operating system releases the lock if the process dies. On a file system without locks, a
    marker file is used instead.
    """
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = held.enter_context((folder / ".lock").open("ab"))
            if not _flock(file.fileno()):
                held.enter_context(_marked(folder / ".running"))
        except BlockingIOError:
            raise FolderBusy(folder) from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}.") from None
        yield


def _flock(descriptor: int) -> bool:
    """Lock the file. Return False if locks are missing, as on Windows and some NFS mounts."""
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
    """Keep rewriting a marker file during the block, to show that this run is alive.

    Another run watches whether the marker changes. It could not go by the marker's age, since the
    clocks of two machines may differ.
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
