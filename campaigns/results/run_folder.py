"""Writing a run folder: its tables, and its manifest, which says what was run."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...defenses.errors import InputError
from ...reports.exports.files import replace_files
from ..trials.plan import Plan
from .identity import differences
from .manifest import CAMPAIGN_COPY, FORMAT, Provenance, added_risk, at_look, upgraded
from .storage import write_atomically, write_json, writing_to
from .versions import Versions, differing_versions

MANIFEST = "manifest.json"
TABLES = ("results", "strongest", "paired", "utility", "agents", "claims")
DOCUMENTS = ("cells", "witnesses", "evidence")
REPORT_PARTS = ("report.html", "figures", "tables")
# What `compare` adds to its run.
COMPARISON, CALIBRATIONS = "comparison.csv", "calibrations.json"
_NEEDED = {"campaign", "fingerprint", "complete"}
# The manifest's keys that are kept when a run is resumed or extended.
_LASTING = ("made_with", "redone", "looks")
_OUTPUTS = (
    *(f"{table}.csv" for table in TABLES),
    *(f"{document}.json" for document in DOCUMENTS),
    *(*REPORT_PARTS, "inputs", "chunks"),
)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a run's manifest, and fill in the keys that older formats lack."""
    path = folder / MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        if (version := int(stored["format"])) <= FORMAT:
            if missing := _NEEDED - stored.keys():
                raise KeyError(missing)
            return upgraded(stored)
    except OSError:
        raise InputError(f"{folder}: not a run folder, as it has no {MANIFEST}.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: damaged, or not written by leaklab.") from None
    raise InputError(f"{folder}: a later leaklab wrote this run (format {version}). Upgrade.")


def stored_run(folder: Path) -> dict[str, Any] | None:
    """Return the folder's manifest if it holds a finished run or stored trials, else None."""
    with suppress(InputError):
        manifest = read_manifest(folder)
        if manifest["complete"] or any(folder.glob("chunks/*/*.npz")):
            return manifest
    return None


def holds(folder: Path, provenance: Provenance) -> bool:
    """Whether the folder holds a run of this same campaign."""
    with suppress(InputError):
        return not differences(read_manifest(folder), provenance.manifest)
    return False


def obstacle(folder: Path, provenance: Provenance) -> str | None:
    """Say why this run cannot be written to the folder, or return None if it can."""
    if folder.exists() and not folder.is_dir():
        return "it is a file"
    if not (folder / MANIFEST).exists():
        taken = [name for name in _OUTPUTS if (folder / name).exists()]
        return f"it is not a run folder, and its {taken[0]} would be overwritten" if taken else None
    try:
        read_manifest(folder)
    except InputError as error:
        return f"its manifest cannot be used ({str(error).rstrip('.')})"
    if (old := stored_run(folder)) and (changed := differences(old, provenance.manifest)):
        return f"it holds a run that differs in {', '.join(changed)}"
    return None


class RunFolder:
    """Writes the manifest, inputs and tables of a run in progress.

    Create it only inside `locked`, and after `obstacle` has returned None.
    """

    def __init__(self, path: Path, provenance: Provenance) -> None:
        self.path, self._manifest = path, dict(provenance.manifest)
        if earlier := stored_run(path):
            # Stored trials are marked with the fingerprint, a hash of the campaign as it was first
            # written, so that must stay.
            self._manifest |= {key: earlier[key] for key in ("fingerprint", *_LASTING)}
            if not self._manifest["adversaries_asked"]:
                self._manifest["adversaries_asked"] = earlier["adversaries_asked"]
        self.fingerprint: str = self._manifest["fingerprint"]
        # An earlier, shorter run stays readable until this one is ready to replace its tables.
        self._readable = earlier if earlier and earlier["complete"] else None
        self._earlier_trials: int = self._readable["trials"] if self._readable else 0
        if not self._readable:
            write_json(path / MANIFEST, self._manifest)
        # Copy the inputs now, since the originals may change during a long run.
        for place, original in provenance.copies.items():
            with writing_to(path / place):
                write_atomically(path / place, original.read_bytes())

    def record_versions(self, of_workers: list[Versions]) -> None:
        """Record the library versions of the workers and of this process.

        This process counts too, because it builds the networks and reads the inputs.
        """
        for versions in (self._manifest["versions"], *of_workers):
            self._remember("made_with", versions)

    def record_redoing(self, note: str) -> bool:
        """Record a note on work that is redone, and return whether the note is new."""
        return self._remember("redone", note)

    def record_look(self, look: Plan) -> None:
        """Record that verdicts were worked out from the trials of the plan `look`."""
        self._manifest = at_look(self._manifest, look)

    def add_note(self, note: str) -> str:
        """Add a note to the manifest, and return the note."""
        self._manifest["notes"] = [*self._manifest["notes"], note]
        return note

    def replacement(self) -> list[str]:
        """Return a warning if this run replaces tables that had more trials."""
        earlier = self._earlier_trials
        note = (
            f"{self.path} has results of {earlier:,} trials, which these replace. "
            f"Their chunks stay, so --trials {earlier} brings them back."
        )
        return [note] if earlier > self._manifest["trials"] else []

    def caveats(self) -> list[str]:
        """Return warnings if library versions were mixed, or trials were added after a verdict."""
        return [*self._mixed_versions(), *added_risk(self._manifest)]

    def _mixed_versions(self) -> list[str]:
        """Return a warning if parts of the run were made with different libraries."""
        mixed = differing_versions([*self._manifest["made_with"], self._manifest["versions"]])
        note = (
            f"Parts of this run were made with different libraries: {mixed}. Its seed may give "
            "other numbers under any one set of them."
        )
        return [note] if mixed else []

    def _remember(self, key: str, item: object) -> bool:
        """Add an item to a list in the manifest, and return whether it is new.

        The manifest is written at once, so that the item survives if the run is killed.
        """
        if item in self._manifest[key]:
            return False
        self._manifest[key] = [*self._manifest[key], item]
        lasting = {key: self._manifest[key] for key in _LASTING}
        write_json(self.path / MANIFEST, (self._readable or self._manifest) | lasting)
        return True

    def publish(
        self, tables: dict[str, bytes], documents: dict[str, Any], notes: list[str]
    ) -> None:
        """Replace the outputs. The manifest says `complete` only while they all belong together."""
        manifest, self._readable = self._manifest, None
        by_path = {self.path / f"{name}.csv": table for name, table in tables.items()}
        write_json(self.path / MANIFEST, manifest)
        with writing_to(self.path):
            if any(not path.exists() or path.read_bytes() != new for path, new in by_path.items()):
                self._clear_report()
        write_atomically(self.path / CAMPAIGN_COPY, manifest["campaign_toml"].encode())
        for path, table in by_path.items():
            write_atomically(path, table)
        for name, document in documents.items():
            write_json(self.path / f"{name}.json", document)
        notes = [*manifest["notes"], *manifest["redone"], *self.caveats(), *notes]
        write_json(self.path / MANIFEST, manifest | {"complete": True, "notes": notes})

    def _clear_report(self) -> None:
        page, *exports = (self.path / part for part in REPORT_PARTS)
        page.unlink(missing_ok=True)
        # The files of `leaklab compare` were made from the tables that are now replaced.
        if (self.path / CALIBRATIONS).exists():
            (self.path / COMPARISON).unlink(missing_ok=True)
            (self.path / CALIBRATIONS).unlink()
        for folder in filter(Path.is_dir, exports):
            replace_files(folder, {})
