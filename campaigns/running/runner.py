"""Running a campaign from its file to its report."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ...defenses.errors import InputError
from ..plugins.registry import Plugin, Registry
from ..results.result import Result, import_page_writer, load, write_report
from ..results.run_folder import RunFolder
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Plan
from . import stopping
from .allocation import allocated, missing_pilots
from .chunks import ChunkStore
from .interrupts import noting_ctrl_c
from .pools.cluster import Scheduler
from .progress import Progress
from .proving import proved_first
from .publishing import publish, sum_up
from .resuming import open_run, redone_cells
from .sharing import do_sharing
from .tasks import ChunkTask, Stored, tasks_of
from .workers import workers_for


def run(
    campaign: CampaignLike,
    *,
    out: str | Path | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: "Scheduler | None" = None,
    plugins: Plugin | Iterable[Plugin] = (),
    report: bool = True,
    progress: bool = True,
    until_decided: bool = False,
) -> Result:
    """Run a campaign, or carry on with the one in `out`, and return its results.

    `campaign` is a TOML file, a preset's name, or a mapping laid out like the file. `plugins` are
    Python files or classes. `out` defaults to a folder under runs/. `scheduler` is a Dask Client or
    a scheduler's address. With more than one worker, a script must call this under `if __name__ ==
    "__main__":`. With `until_decided`, `trials` is only a limit: the run stops once every claim has
    its verdict, and its confidence intervals are widened to allow for stopping early.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}, but it must be at least 1.")
    file = open_campaign(campaign).overridden(trials=trials, seed=seed)
    registry = Registry(plugins)
    name = Path(out).resolve().name if out and isinstance(campaign, Mapping) else file.name

    with (
        noting_ctrl_c() as check_ctrl_c,
        open_run(file, registry, name, out) as (plan, folder, chunks),
        Progress(progress) as bar,
    ):
        plan, may_stop = allocated(plan, chunks), until_decided and stopping.has_bounds(plan)
        missing = _missing(plan, chunks)
        for note in _opening_notes(plan, folder, chunks, _trials_in(missing)):
            bar.tell(note)
        if file.proofs_first and progress:
            for verdict in proved_first(plan, chunks):
                bar.say(verdict)
                check_ctrl_c()
            missing = _missing(plan, chunks)
        if until_decided and not may_stop:
            bar.tell(stopping.NOTHING_TO_DECIDE)

        count = min(workers, sum(isinstance(task, ChunkTask) for task in missing))
        record = folder.record_versions
        with workers_for(plan, registry.files, count, scheduler, record, bar.tell) as pool:
            # A cluster's workers may be threads here, whose own imports must not race with these.
            if report and not scheduler:
                pool.meanwhile(import_page_writer)
            if pilots := missing_pilots(plan, chunks):
                bar.begin("Finding the widest brackets", len(pilots), 0)
                for task, result in do_sharing(plan, pilots, pool):
                    chunks.save(task, result)
                    check_ctrl_c()
                plan = allocated(plan, chunks)
                missing = _missing(plan, chunks)
            for look in stopping.looks_of(plan) if may_stop else [plan]:
                wanted = missing if look is plan else _missing(look, chunks)
                total = _all_trials(look)
                at_most = "up to " * (total < look.trials * len(plan.cells))
                title = f"{len(plan.cells)} x {at_most}{look.trials:,} trials"
                bar.begin(title, total, total - _trials_in(wanted))
                for task, result in do_sharing(look, wanted, pool):
                    chunks.save(task, result)
                    bar.advance(_trials_in([task]))
                    check_ctrl_c()
                bar.rename("Summing up")
                tables = sum_up(look, chunks, pool)
                folder.record_look(look)
                if not stopping.undecided(tables):
                    break
            if look.until_decided:
                bar.tell(folder.add_note(stopping.outcome(look, plan.trials, tables)))
            warnings = publish(look, tables, folder, pool)
        for note in (*folder.replacement(), *warnings, *folder.caveats()):
            bar.tell(note)
        results = load(folder.path)
        if report:
            bar.rename("Writing the report")
            write_report([results], folder.path, workers)
    return results


def _missing(plan: Plan, chunks: ChunkStore) -> list[Stored]:
    return [task for task in tasks_of(plan) if chunks.load(task) is None]


def _all_trials(plan: Plan) -> int:
    return sum(cell.trials_of(plan.trials) for cell in plan.cells)


def _trials_in(tasks: list[Stored]) -> int:
    return sum(task.count for task in tasks if isinstance(task, ChunkTask))


def _opening_notes(plan: Plan, folder: RunFolder, chunks: ChunkStore, to_go: int) -> Iterator[str]:
    yield from plan.notes
    yield from filter(folder.record_redoing, redone_cells(plan, chunks))
    if to_go < _all_trials(plan):
        yield f"Carrying on in {folder.path}, with {to_go:,} trials to go."
