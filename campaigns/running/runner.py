"""Running a campaign from its file to its report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from ...defenses.errors import InputError
from ..planning.cells import make_plan
from ..plugins.registry import Plugin, Registry
from ..results.manifest import describe_run
from ..results.result import Result, load, write_report
from ..results.run_folder import RunFolder, default_folder, locked
from ..spec.campaign import check_campaign
from ..spec.file import CampaignLike, open_campaign
from ..trials.plan import Plan
from . import workers as places
from .chunks import ChunkStore
from .measurements import measurements_of
from .progress import Progress
from .publishing import publish
from .tasks import ChunkTask, MeasurementTask, WitnessTask
from .workers import Workers


def run(
    campaign: CampaignLike,
    *,
    out: str | Path | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    report: bool = True,
    progress: bool = True,
) -> Result:
    """Run a campaign, or carry on with the one in `out`, and return its results.

    `campaign` is a TOML file, a preset's name, or a mapping laid out like the file. `plugins` are
    Python files or classes. `out` defaults to a folder under runs/. With more than one worker, a
    script must call this under `if __name__ == "__main__":`.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}, but it must be at least 1.")
    file, registry = open_campaign(campaign), Registry(plugins)
    checked = check_campaign(file.overridden(trials=trials, seed=seed), registry)
    plan = make_plan(checked)
    name = Path(out).resolve().name if out and isinstance(campaign, Mapping) else file.name
    provenance = describe_run(name, checked, plan, registry)
    path = default_folder(name, provenance) if out is None else Path(out)

    with locked(path), Progress(progress) as bar:
        folder = RunFolder(path, provenance)
        chunks = ChunkStore(path, provenance.fingerprint, plan)
        for note in plan.notes:
            bar.tell(note)
        finished = {task for task in _tasks(plan) if chunks.load(task) is not None}
        total = plan.trials * len(plan.cells)
        done = sum(task.count for task in finished if isinstance(task, ChunkTask))
        if done:
            bar.tell(f"Carrying on in {path}, with {total - done:,} trials to go.")
        if folder.earlier_trials > plan.trials:
            bar.tell(
                f"{path} has results of {folder.earlier_trials:,} trials, which these replace. "
                f"Their chunks stay, so --trials {folder.earlier_trials} brings them back."
            )
        bar.begin(f"{len(plan.cells)} x {plan.trials:,} trials", total, done)

        chunks_left = -((done - total) // min(cell.chunk_trials for cell in plan.cells))
        with _workers(plan, registry, min(workers, chunks_left), scheduler, bar.tell) as do:
            for task, result in do(task for task in _tasks(plan) if task not in finished):
                assert not isinstance(task, WitnessTask)
                chunks.save(task, result)
                bar.advance(task.count if isinstance(task, ChunkTask) else 0)
            bar.rename("Summing up")
            for doubt in publish(plan, folder, chunks, do):
                bar.tell(doubt)
        results = load(path)
        if report:
            bar.rename("Writing the report")
            write_report([results], path)
    return results


def _workers(
    plan: Plan, registry: Registry, count: int, scheduler: str | None, tell: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    if scheduler:
        return places.on_cluster(plan, registry.files, scheduler, tell)
    return places.spawned(plan, registry.files, count) if count > 1 else places.in_process(plan)


def _tasks(plan: Plan) -> Iterator[ChunkTask | MeasurementTask]:
    for cell in plan.cells:
        yield from (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
        yield from (MeasurementTask(cell.number, one) for one in measurements_of(plan, cell))
