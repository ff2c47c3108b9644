"""Checking that plug-ins still behave as they did when a run folder's work was stored."""

from collections.abc import Iterable

import numpy as np

from ..machine import one_thread
from ..plugins.registry import is_built_in
from ..trials.attacking import TrainedAttack
from ..trials.plan import Cell, Plan
from ..trials.utility import Utility
from .behaviour import Behaviour, changed_plugins, observe_behaviour, plugins_of
from .chunks import ChunkStore
from .tasks import BehaviourTask, MeasurementTask, Stored, TaskRunner


class PluginCheck:
    """Repeats a little of each cell's stored work, since a change may show in one cell alone."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Cached, because a run without --out may check many folders before it finds its own.
        self._seen: dict[int, Behaviour] = {}

    def change(self, chunks: ChunkStore, cells: Iterable[Cell]) -> str | None:
        """Describe the first change that is found, in words that can follow "differs in"."""
        for cell in cells:
            if plugins_of(self._plan, cell) and (changed := self._changed(chunks, cell)):
                return (
                    f"{' or '.join(f'plug-in.{name}' for name in changed)}, which now gives other "
                    f"numbers in cell {cell.number}: a file, model or value that it uses has "
                    "changed, or it draws from a generator without a seed"
                )
        return None

    def _changed(self, chunks: ChunkStore, cell: Cell) -> list[str]:
        plugins, runner = plugins_of(self._plan, cell), TaskRunner(self._plan)
        if (stored := chunks.load(BehaviourTask(cell.number))) is not None:
            changed = changed_plugins(stored, self._behaviour(cell), plugins)
        else:
            changed = [] if _first_chunk_repeats(runner, chunks, cell) else plugins
        if not (changed or is_built_in(cell.defense) or _cost_repeats(runner, chunks, cell)):
            return [cell.defense.name]
        return changed

    def _behaviour(self, cell: Cell) -> Behaviour:
        if cell.number not in self._seen:
            attacks = self._plan.attacks
            with one_thread():
                self._seen[cell.number] = observe_behaviour(
                    self._plan, cell, lambda place: TrainedAttack(attacks[place].model, cell)
                )
        return self._seen[cell.number]


def drop_unchecked(plan: Plan, chunks: ChunkStore) -> None:
    """Delete the stored proofs and other calculations of cells whose plug-ins cannot be checked.

    A run that was stopped early may have stored those, but neither trials nor a fingerprint (a
    summary of the plug-ins' output) to compare with.
    """
    for cell in plan.cells:
        if plugins_of(plan, cell):
            checkable: list[Stored] = [BehaviourTask(cell.number), *chunks.spans(cell.number)]
            if all(chunks.load(task) is None for task in checkable):
                chunks.drop_measurements(cell.number)


def _first_chunk_repeats(runner: TaskRunner, chunks: ChunkStore, cell: Cell) -> bool:
    """Check a cell that has no stored fingerprint, by running its first stored trials again.

    Run folders of format 1 have no fingerprint, and neither has a run that was killed before
    storing it.
    """
    for task in chunks.spans(cell.number):
        if (old := chunks.load(task)) is not None:
            new = runner.do(task)
            # An event is a metric at one alpha. Compare only those that the stored run scored, as a
            # later release may score more.
            events = old.scored.any(axis=0)
            return (
                np.array_equal(old.first[:, events], new.first[:, events])
                and np.allclose(old.hits[:, events], new.hits[:, events], 1e-9, 0)
                # The rounding error `resolution` grows with the messages, so it shows a change even
                # where no attack succeeds.
                and np.allclose(old.resolution, new.resolution, 1e-9, 0)
            )
    return True


def _cost_repeats(runner: TaskRunner, chunks: ChunkStore, cell: Cell) -> bool:
    """Whether the defense's final error and its number of masking rounds are as stored.

    A change in those need not show in any overheard message.
    """
    task = MeasurementTask(cell.number, Utility())
    if (old := chunks.load(task)) is None:
        return True
    new = runner.do(task)
    if any(old[key] != new[key] for key in ("masking_rounds", "beyond_rounding")):
        return False
    return not new["beyond_rounding"] or bool(np.isclose(old["error"], new["error"], 1e-4, 0))
