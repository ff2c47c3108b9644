"""Running a campaign from its file to its report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...defenses.errors import InputError
from ..plugins.registry import Plugin, Registry
from ..results.result import Result, load, write_report
from ..results.run_folder import RunFolder
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Plan
from . import stopping
from .behaviour import plugins_of
from .chunks import ChunkStore, Stored
from .cluster import Scheduler, on_cluster
from .interrupts import noting_ctrl_c
from .measurements import measurements_of
from .processes import spawned
from .progress import Progress
from .publishing import publish, sum_up
from .remote import PackedPlan
from .resuming import open_run, redone_cells
from .sharing import do_sharing
from .tasks import BehaviourTask, ChunkTask, MeasurementTask
from .workers import Pooled, Record, Workers, in_process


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
    a scheduler's address. With more than one worker, a script must call this under
    `if __name__ == "__main__":`. With `until_decided`, `trials` is only a limit: the run stops
    once every claim has its verdict, and its intervals allow for that.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}, but it must be at least 1.")
    file, registry = open_campaign(campaign).overridden(trials=trials, seed=seed), Registry(plugins)
    name = Path(out).resolve().name if out and isinstance(campaign, Mapping) else file.name

    with (
        noting_ctrl_c() as heed_ctrl_c,
        open_run(file, registry, name, out) as (plan, folder, chunks),
        Progress(progress) as bar,
    ):
        looks = stopping.looks_of(plan) if until_decided and stopping.has_bounds(plan) else [plan]
        missing = _missing(plan, chunks)
        for note in _opening_notes(plan, folder, chunks, _trials_in(missing)):
            bar.tell(note)
        if until_decided and not looks[0].until_decided:
            bar.tell(stopping.NOTHING_TO_DECIDE)

        count = min(workers, sum(isinstance(task, ChunkTask) for task in missing))
        pool = _workers(plan, registry, count, scheduler, folder.record_versions, bar.tell)
        with pool as (do, size):
            for look in looks:
                wanted = missing if look is plan else _missing(look, chunks)
                total = look.trials * len(plan.cells)
                title = f"{len(plan.cells)} x {look.trials:,} trials"
                bar.begin(title, total, total - _trials_in(wanted))
                for task, result in do_sharing(look, wanted, do, size()):
                    chunks.save(task, result)
                    bar.advance(_trials_in([task]))
                    heed_ctrl_c()
                bar.rename("Summing up")
                tables = sum_up(look, chunks, do)
                folder.record_look(look)
                if not stopping.undecided(tables):
                    break
            if look.until_decided:
                bar.tell(folder.add_note(stopping.outcome(look, plan.trials, tables)))
            for note in (*folder.replacement(), *publish(look, tables, folder, do)):
                bar.tell(note)
            for note in folder.caveats():
                bar.tell(note)
        results = load(folder.path)
        if report:
            bar.rename("Writing the report")
            write_report([results], folder.path)
    return results


def _tasks(plan: Plan) -> Iterator[Stored]:
    for cell in plan.cells:
        if plugins_of(plan, cell):
            yield BehaviourTask(cell.number)
        yield from (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
        yield from (MeasurementTask(cell.number, one) for one in measurements_of(plan, cell))


def _missing(plan: Plan, chunks: ChunkStore) -> list[Stored]:
    return [task for task in _tasks(plan) if chunks.load(task) is None]


def _trials_in(tasks: list[Stored]) -> int:
    return sum(task.count for task in tasks if isinstance(task, ChunkTask))


def _opening_notes(plan: Plan, folder: RunFolder, chunks: ChunkStore, to_go: int) -> Iterator[str]:
    yield from plan.notes
    yield from filter(folder.record_redoing, redone_cells(plan, chunks))
    if to_go < plan.trials * len(plan.cells):
        yield f"Carrying on in {folder.path}, with {to_go:,} trials to go."


@contextmanager
def _workers(
    plan: Plan,
    registry: Registry,
    count: int,
    scheduler: "Scheduler | None",
    record: Record,
    tell: Callable[[str], None],
) -> Iterator[tuple[Workers, Callable[[], int]]]:
    """With how many they are at any time."""
    if not scheduler and count <= 1:
        yield in_process(plan, record), lambda: 1
        return
    packed = PackedPlan.pack(plan, registry.files)
    with on_cluster(packed, scheduler, tell) if scheduler else spawned(packed, count) as pool:
        yield Pooled(pool, plan, record), pool.size
