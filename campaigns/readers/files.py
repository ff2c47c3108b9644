"""Opening a user's file for its bytes, with limits on its size, and unpacking it if gzipped."""

import gzip
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, cast

from ...defenses import limits
from ...defenses.errors import InputError

SAMPLE_BYTES = 1 << 16
GZIP = b"\x1f\x8b"
# The limit for a gzip archive is lower than for a plain file, since a tiny one can fill the memory.
MOST_UNPACKED = limits.FILE_BYTES // 8


def first_bytes(path: Path) -> bytes:
    """Return the file's first 64 KiB, or raise InputError if it is missing or too large."""
    with _named_os_errors(path):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device. Save its content to a file first.")
        if status.st_size > limits.FILE_BYTES:
            raise InputError(
                f"{path} holds {status.st_size:,} bytes, but the limit is "
                f"{limits.FILE_BYTES:,}. Use a part of it."
            )
        with path.open("rb") as stream:
            return stream.read(SAMPLE_BYTES)


def text_suffix(path: Path) -> str:
    """Return the file's suffix in lower case, ignoring a final ".gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open the file for reading bytes, and decompress it if it is a gzip archive."""
    is_packed = first_bytes(path).startswith(GZIP)
    with _named_os_errors(path):
        if is_packed:
            status = path.stat()
            _check_archive(path, (status.st_ino, status.st_size, status.st_mtime_ns))
        with gzip.open(path) if is_packed else path.open("rb") as stream:
            yield cast(IO[bytes], stream)


@lru_cache(maxsize=8)
def _check_archive(path: Path, _version: tuple[int, ...]) -> None:
    """Check a gzip archive's true size by unpacking it in pieces. Its stated size may be false."""
    try:
        with gzip.open(path) as stream:
            while stream.read(16 * SAMPLE_BYTES):
                if stream.tell() > MOST_UNPACKED:
                    raise InputError(
                        f"{path} unpacks to more than {MOST_UNPACKED:,} bytes, the limit for a "
                        "gzip archive. Unpack it first."
                    )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip archive ({error}). Pack it again.") from None


@contextmanager
def _named_os_errors(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name: it holds a null character.")
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
