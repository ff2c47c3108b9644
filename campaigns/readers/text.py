"""Reading a file as text, whatever its encoding and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from ...defenses.errors import InputError
from .code_pages import decoded, is_western, other_code_page
from .files import GZIP, SAMPLE_BYTES, open_unpacked

# UTF-32's little-endian byte-order mark begins with UTF-16's, so UTF-32 is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    GZIP: "a gzip archive inside another. Unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"BZh91AY": "a bzip2 archive. Unpack it first",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"PK\x03\x04": "a zip archive or an office document. Save it as plain text",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as .xlsx or as text",
    b"%PDF-": "a PDF document. Save it as plain text",
    b"{\\rtf": "a rich-text document. Save it as plain text",
    b"MATLAB 5.0": "a MATLAB .mat file. Save it as text, with writematrix or writetable",
    b"MATLAB 7.3": "a MATLAB .mat file. Save it as text, with writematrix or writetable",
    b"\x93NUMPY": "a NumPy .npy file. Save it as text, with numpy.savetxt",
    b"\x89HDF": "an HDF5 file. Save it as text",
    b"\x89PNG": "a picture. Give the numbers behind it, as text",
    b"ARROW1\0": "a Feather file. Save it as Parquet or as text",
    b"SQLite format 3\0": "an SQLite database. Export the table as text",
    **dict.fromkeys(
        (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"),
        "a Python pickle, which is never opened, as it can run code. Load it yourself, and pass "
        "the object in Python or save it as text",
    ),
    **dict.fromkeys(
        (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"), "an R data file. Save it as text, with write.csv"
    ),
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Encoding:
    """The name of a file's text encoding, and whether it had to be guessed."""

    name: str
    guessed: bool = False

    def notes(self, path: Path, key: str) -> list[str]:
        """Return a warning if the encoding was guessed. `key` is the campaign key that sets it."""
        if not self.guessed:
            return []
        return [f"{path} is not UTF-8 and was read as {self.name}. If names look wrong, set {key}."]


def read_text(path: Path, encoding: str | None = None, key: str | None = None) -> str:
    """Return the file's text with plain line ends. `key` is the campaign key for `encoding`."""
    with open_text(path, detect_encoding(path, encoding, key), key) as stream:
        return tidy(stream.read())


def tidy(text: str) -> str:
    """Drop DOS's end-of-file mark, and byte-order marks wherever they occur."""
    return text.replace("\ufeff", "").rstrip("\x1a")


def unfenced(text: str) -> str:
    """Blank Markdown's ``` lines, which come along when a table is copied from a page."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


@contextmanager
def open_text(path: Path, encoding: Encoding, key: str | None) -> Iterator[TextIO]:
    """Open the file as text, and turn a decoding error into an InputError with the line."""
    try:
        with open_unpacked(path) as raw, io.TextIOWrapper(raw, encoding.name) as stream:
            yield stream
    except UnicodeError:
        raise InputError(
            f"{path}{_undecodable_line(path, encoding.name)}: the text is not valid "
            f"{encoding.name}. {_way_out(key)}"
        ) from None


def detect_encoding(path: Path, stated: str | None, key: str | None) -> Encoding:
    """Find the encoding from a byte-order mark, or else take the stated one, or else guess.

    Raises InputError if the file is not text. `key` is the campaign key that states the encoding,
    or None if there is no such key.
    """
    with open_unpacked(path) as raw:
        head = raw.read(SAMPLE_BYTES)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path} is a tar archive. Unpack it first.")
    for signature, kind in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"{path} is {kind}.")
    name = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if name is None and stated is not None and not re.fullmatch(r"(?i)utf.?(16|32)", stated):
        name = stated
    name = name or _wide_encoding(head) or stated
    try:
        sample = head.decode(name or "latin-1", "replace")
    except (LookupError, ValueError):
        raise InputError(f'{path}: "{name}" is not a text encoding. {_way_out(key)}') from None
    if control := _CONTROL.search(sample):
        raise InputError(
            f"{path}, line {len(sample[: control.end()].splitlines())}: {control[0]!r} is binary "
            f"data, not {name or 'plain'} text. {_way_out(key)}"
        )
    if name is not None:
        return Encoding(name)
    foreign = _lines_outside_utf8(path)
    if not foreign:
        return Encoding("utf-8")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", head)
    if declared and decoded(foreign, declared[1].decode()):
        return Encoding(declared[1].decode())
    return Encoding(_code_page(path, foreign, key), guessed=True)


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a byte-order mark, by the zero bytes in ASCII text."""
    if b"\0" not in head:
        return None
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(name, "replace")
        if not _CONTROL.search(text) and 2 * len(text.encode("ascii", "ignore")) > len(text):
            return name
    return None


def _lines_outside_utf8(path: Path) -> bytes:
    """Return some non-ASCII lines of a file that is not UTF-8, or b"" if it is UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_unpacked(path) as stream:
        try:
            while chunk := stream.read(16 * SAMPLE_BYTES):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            lines = [line for line in error.object.splitlines() if not line.isascii()]
            return b"\n".join(lines[:200])
    return b""


def _code_page(path: Path, sample: bytes, key: str | None) -> str:
    partly = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", partly)) > 2 * partly.count("\ufffd"):
        raise InputError(
            f"{path}{_undecodable_line(path, 'utf-8')}: the file is UTF-8, but a character on this "
            f"line is not. Type it again. {_way_out(key)}"
        )
    if is_western(sample):
        return "cp1252"
    # Code pages other than cp1252 are hard to tell apart, so guess one only if a campaign key lets
    # the user correct the guess.
    page = other_code_page(sample) if key else None
    if page is None:
        raise InputError(
            f"{path}{_undecodable_line(path, 'utf-8')}: the text is not UTF-8, and its code page "
            f"cannot be told. {_way_out(key)}"
        )
    return page


def _undecodable_line(path: Path, encoding: str) -> str:
    try:
        with open_unpacked(path) as raw, io.TextIOWrapper(raw, encoding, "replace") as stream:
            return next((f", line {n}" for n, line in enumerate(stream, 1) if "\ufffd" in line), "")
    except (OSError, UnicodeError):
        return ""


def _way_out(key: str | None) -> str:
    return "Save it as UTF-8 text" + (f', or set {key}, for example to "cp1252".' if key else ".")
