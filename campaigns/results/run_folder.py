"""A run folder while it is being written: its lock, its manifest and its tables."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import filelock

from ...defenses.errors import InputError
from ...reports.exports.files import replace_files
from .manifest import CAMPAIGN_COPY, FORMAT, Provenance, differences
from .storage import write_atomically, write_json, writing_to

MANIFEST = "manifest.json"
TABLES = ("results", "strongest", "paired", "utility", "agents")
DOCUMENTS = ("cells", "witnesses")
REPORT_PARTS = ("report.html", "figures", "tables")
_OUTPUTS = (
    *(f"{table}.csv" for table in TABLES),
    *(f"{document}.json" for document in DOCUMENTS),
    # Format 1 lacks these two.
    *("claims.csv", "evidence.json"),
    *(*REPORT_PARTS, "inputs", "chunks"),
)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        version = int(manifest["format"])
        if version > FORMAT:
            raise InputError(
                f"{folder}: a later leaklab wrote this run (format {version}). Upgrade."
            )
        manifest["identity"], manifest["fingerprint"], manifest["complete"]
    except OSError:
        raise InputError(f"{folder}: not a run folder, as it has no {MANIFEST}.") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by leaklab.") from None
    return manifest


def default_folder(name: str, provenance: Provenance) -> Path:
    """runs/NAME, or the first of runs/NAME-2, ... that is new or holds this same campaign."""
    for number in count(1):
        folder = Path("runs", name if number == 1 else f"{name}-{number}")
        if _obstacle(folder, provenance) is None:
            break
    return folder


def _obstacle(folder: Path, provenance: Provenance) -> str | None:
    if folder.exists() and not folder.is_dir():
        return "it is a file"
    if not (folder / MANIFEST).exists():
        taken = [name for name in _OUTPUTS if (folder / name).exists()]
        return f"it is not a run folder, and its {taken[0]} would be overwritten" if taken else None
    try:
        old = read_manifest(folder)
    except InputError as error:
        return f"its manifest cannot be used ({str(error).rstrip('.')})"
    has_work = old["complete"] or any(folder.glob("chunks/*/*.npz"))
    if old["fingerprint"] == provenance.fingerprint or not has_work:
        return None
    changed = ", ".join(
        dict.fromkeys(differences(old["identity"], provenance.manifest["identity"]))
    )
    return f"it holds a run that differs in {changed}"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, however that happens."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run is using it. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


class RunFolder:
    """Construct it under `locked`."""

    def __init__(self, path: Path, provenance: Provenance) -> None:
        self.path, self._provenance = path, provenance
        if obstacle := _obstacle(path, provenance):
            raise InputError(f"{path}: {obstacle}. Nothing was changed; choose another --out.")
        # An earlier, shorter run stays readable until this one is ready to replace its tables.
        earlier = read_manifest(path) if (path / MANIFEST).exists() else {"complete": False}
        self.earlier_trials: int = earlier.get("trials", 0) if earlier["complete"] else 0
        if not earlier["complete"]:
            write_json(path / MANIFEST, provenance.manifest)
        # Now, while they are what was hashed: the originals may change during a long run.
        for place, original in provenance.copies.items():
            with writing_to(path / place):
                write_atomically(path / place, original.read_bytes())

    def publish(
        self, tables: dict[str, bytes], documents: dict[str, Any], notes: list[str]
    ) -> None:
        """Replace the outputs. The manifest says `complete` only while they all belong together."""
        manifest = self._provenance.manifest
        judged = {self.path / f"{name}.csv": table for name, table in tables.items()}
        write_json(self.path / MANIFEST, manifest)
        with writing_to(self.path):
            if any(not path.exists() or path.read_bytes() != new for path, new in judged.items()):
                self._clear_report()
        write_atomically(self.path / CAMPAIGN_COPY, manifest["campaign_toml"].encode())
        for path, table in judged.items():
            write_atomically(path, table)
        for name, document in documents.items():
            write_json(self.path / f"{name}.json", document)
        write_json(
            self.path / MANIFEST, manifest | {"complete": True, "notes": manifest["notes"] + notes}
        )

    def _clear_report(self) -> None:
        page, *exports = (self.path / part for part in REPORT_PARTS)
        page.unlink(missing_ok=True)
        for folder in filter(Path.is_dir, exports):
            replace_files(folder, {})
