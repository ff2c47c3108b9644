"""Finding a campaign's run folder, and resuming the work that is stored there."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from ...defenses.errors import InputError
from ..naming import folder_name
from ..planning.cells import make_plan
from ..plugins.registry import Registry, is_built_in
from ..results import corrections
from ..results.identity import differences
from ..results.lock import FolderBusy, locked
from ..results.manifest import describe_run
from ..results.run_folder import RunFolder, holds, obstacle, stored_run
from ..spec.campaign import check_campaign
from ..spec.file import CampaignFile, plain
from ..trials.plan import Plan
from .chunks import ChunkStore
from .staleness import PluginCheck, drop_unchecked

_OWN_ATTACKS = (
    "This run keeps the attacks that it began with. Begun now, it would get others: choose "
    "another --out for those."
)


@contextmanager
def open_run(
    file: CampaignFile, registry: Registry, name: str, out: str | Path | None
) -> Iterator[tuple[Plan, RunFolder, ChunkStore]]:
    """Lock `out`, or the first of runs/NAME, runs/NAME-2, ... that is new or holds this run."""
    fresh = _Draft(file, registry, name)
    for path in _default_folders(folder_name(name)) if out is None else [Path(out)]:
        draft = fresh.for_folder(path)
        with ExitStack() as held:
            # Check before locking, so that a run never locks another run's folder, even briefly.
            if not (refusal := obstacle(path, draft.provenance)):
                try:
                    held.enter_context(locked(path))
                except FolderBusy:
                    if out is not None or holds(path, draft.provenance):
                        raise
                    continue
                refusal = obstacle(path, draft.provenance) or draft.staleness(path)
            if not refusal:
                stored = stored_run(path)
                fingerprint = (stored or draft.provenance.manifest)["fingerprint"]
                chunks = ChunkStore(path, fingerprint, draft.plan)
                # This must come before the manifest is replaced, since only the old manifest's
                # notes show which inputs were misread.
                misread = corrections.misread_cells(stored, draft.plan) if stored else {}
                for cell, why in misread.items():
                    chunks.drop(cell, why)
                folder = RunFolder(path, draft.provenance)
                drop_unchecked(draft.plan, chunks)
                yield draft.plan, folder, chunks
                return
    raise InputError(f"{path}: {refusal}. Nothing was changed; choose another --out.")


def redone_cells(plan: Plan, chunks: ChunkStore) -> list[str]:
    """Return notes on the stored results that are redone, as an earlier leaklab got them wrong."""
    cells = defaultdict(list)
    for cell in plan.cells:
        why = chunks.dropped.get(cell.number, ())
        why += corrections.of_cell(cell) if chunks.predates_corrections(cell.number) else ()
        if why:
            cells["", why].append(str(cell.number))
        elif why := chunks.outdated_measurements(cell.number):
            cells["a proof or a check of ", why].append(str(cell.number))
    return corrections.redone_measurements(chunks.folder) + [
        f"This run redoes {part}cell{'s' * (len(numbers) > 1)} {', '.join(numbers)}, which an "
        f"earlier leaklab got wrong. {' '.join(why)}"
        for (part, why), numbers in cells.items()
    ]


def _default_folders(name: str) -> Iterator[Path]:
    yield Path("runs", name)
    yield from (Path("runs", f"{name}-{number}") for number in count(2))


class _Draft:
    """A campaign that is planned, and has no folder yet."""

    def __init__(
        self, file: CampaignFile, registry: Registry, name: str, notes: tuple[str, ...] = ()
    ) -> None:
        self._file, self._registry, self._name = file, registry, name
        campaign = check_campaign(file, registry)
        plan = make_plan(campaign)
        self.plan = replace(plan, notes=(*plan.notes, *file.notes, *registry.notes, *notes))
        self.provenance = describe_run(name, campaign, self.plan, registry)
        self._check = PluginCheck(self.plan)
        if campaign.adversaries_implied:
            written = file.tables.get("adversary") or []
            entries = written if isinstance(written, list) else [written]
            attacks = [choice.model for choice in campaign.adversaries]
            self.provenance.manifest["adversaries_asked"] = {
                "entries": [one if isinstance(one, dict) else {"name": one} for one in entries],
                "plugins": [attack.name for attack in attacks if not is_built_in(attack)],
            }

    def for_folder(self, path: Path) -> "_Draft":
        """Return the draft with the attacks of the run in `path`, if it differs only in those.

        The attacks that leaklab chooses by default vary with the release, and a stored run keeps
        the attacks it began with.
        """
        new, old = self.provenance.manifest, stored_run(path)
        if not (old and old["adversaries_asked"] and new["adversaries_asked"]):
            return self
        asked_alike = old["adversaries_asked"].items() <= new["adversaries_asked"].items()
        changes = [key for key in differences(old, new) if not key.startswith("plug-in")]
        if not (asked_alike and changes and all(key.startswith("adversary") for key in changes)):
            return self
        file = self._file.overridden(adversary=plain(old["campaign"]["adversary"], str(path)))
        draft = _Draft(file, self._registry, self._name, (_OWN_ATTACKS,))
        draft.provenance.manifest["adversaries_asked"] = new["adversaries_asked"]
        return draft

    def staleness(self, path: Path) -> str | None:
        """Say how the plug-ins now differ from those of the run in `path`, if they do."""
        if not (old := stored_run(path)):
            return None
        chunks = ChunkStore(path, old["fingerprint"], self.plan)
        misread = corrections.misread_cells(old, self.plan)
        kept = [cell for cell in self.plan.cells if cell.number not in misread]
        change = self._check.change(chunks, kept)
        return change and f"it holds a run that differs in {change}"
