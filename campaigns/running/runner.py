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
from .behaviour import plugins_of
from .chunks import ChunkStore, Stored
from .cluster import Scheduler, on_cluster
from .interrupts import noting_ctrl_c
from .measurements import measurements_of
from .processes import spawned
from .progress import Progress
from .publishing import publish
from .remote import PackedPlan
from .resuming import open_run, redone_cells
from .tasks import BehaviourTask, ChunkTask, MeasurementTask, WitnessTask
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
) -> Result:
    """Run a campaign, or carry on with the one in `out`, and return its results.

    `campaign` is a TOML file, a preset's name, or a mapping laid out like the file. `plugins` are
    Python files or classes. `out` defaults to a folder under runs/. `scheduler` is a Dask Client or
    a scheduler's address. With more than one worker, a script must call this under
    `if __name__ == "__main__":`.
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
        finished = {task for task in _tasks(plan) if chunks.load(task) is not None}
        total = plan.trials * len(plan.cells)
        done = sum(task.count for task in finished if isinstance(task, ChunkTask))
        for note in _opening_notes(plan, folder, chunks, done):
            bar.tell(note)
        bar.begin(f"{len(plan.cells)} x {plan.trials:,} trials", total, done)

        chunks_left = -((done - total) // min(cell.chunk_trials for cell in plan.cells))
        count = min(workers, chunks_left)
        with _workers(plan, registry, count, scheduler, folder.record_versions, bar.tell) as do:
            for task, result in do(task for task in _tasks(plan) if task not in finished):
                assert not isinstance(task, WitnessTask)
                chunks.save(task, result)
                bar.advance(task.count if isinstance(task, ChunkTask) else 0)
                heed_ctrl_c()
            bar.rename("Summing up")
            for note in (*publish(plan, folder, chunks, do), *folder.mixed_versions()):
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


def _opening_notes(plan: Plan, folder: RunFolder, chunks: ChunkStore, done: int) -> Iterator[str]:
    yield from plan.notes
    yield from filter(folder.record_redoing, redone_cells(plan, chunks))
    if done:
        to_go = plan.trials * len(plan.cells) - done
        yield f"Carrying on in {folder.path}, with {to_go:,} trials to go."
    if folder.earlier_trials > plan.trials:
        yield (
            f"{folder.path} has results of {folder.earlier_trials:,} trials, which these replace. "
            f"Their chunks stay, so --trials {folder.earlier_trials} brings them back."
        )


@contextmanager
def _workers(
    plan: Plan,
    registry: Registry,
    count: int,
    scheduler: "Scheduler | None",
    record: Record,
    tell: Callable[[str], None],
) -> Iterator[Workers]:
    if not scheduler and count <= 1:
        yield in_process(plan, record)
        return
    packed = PackedPlan.pack(plan, registry.files)
    with on_cluster(packed, scheduler, tell) if scheduler else spawned(packed, count) as pool:
        yield Pooled(pool, plan, record)
