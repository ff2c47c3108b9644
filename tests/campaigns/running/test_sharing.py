from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from leaklab.campaigns.claims.ceiling.rank import RankCeiling
from leaklab.campaigns.claims.needs import OF_THE_DEFENSE
from leaklab.campaigns.running.sharing import do_sharing
from leaklab.campaigns.running.tasks import (
    ChunkTask,
    MeasurementTask,
    SharedChunk,
    TaskRunner,
)
from leaklab.campaigns.running.workers import InProcess
from leaklab.campaigns.trials.simulated import Simulated
from support.cells import plan_for

SMALL = {
    "network": {"kind": "ring", "agents": 4},
    "secrets": {"sizes": 2},
    "adversary": ["sum-residuals", "first-message"],
    "defense": "none",
}
TEN = {"observation": {"p": [n / 10 for n in range(10)]}}


def plan_of(campaign):
    return plan_for(SMALL | campaign)


def tasks_of(plan):
    for cell in plan.cells:
        yield from (ChunkTask(cell.number, *span) for span in cell.chunks(plan.trials))
        yield from (MeasurementTask(cell.number, one) for one in OF_THE_DEFENSE)


def handed_out(plan, wanted, workers):
    given = []
    idle = SimpleNamespace(size=lambda: workers, do=lambda tasks: given.extend(tasks) or ())
    list(do_sharing(plan, wanted, idle))
    return given


@pytest.mark.parametrize(
    "varied",
    [
        {"seed": [1, 2], "secrets": {"sizes": 2, "half_width": [1, 2]}, "estimator": "importance"},
        {"defense": {"name": "mo-murray"}, "network": {"kind": "ring", "agents": [3, 4]}},
        {"defense": ["muffliato", {"name": "pr-cpoa", "k1": [1, 2], "k2": 3}]},
    ],
    ids=["seeds-and-secrets", "networks", "defenses"],
)
def test_each_cell_gets_what_it_would_alone(varied):
    watchers = [{"p": [0.3, 0.9]}]
    if "estimator" not in varied:
        watchers += [{"kind": "all-links"}, {"rounds": 2}, {"kind": "coalition", "members": ["2"]}]
    plan = plan_of({"trials": 20, "observation": watchers} | varied)
    wanted, runner = list(tasks_of(plan)), TaskRunner(plan)
    shared = dict(do_sharing(plan, wanted, InProcess(plan, lambda _: None)))
    assert set(shared) == set(wanted)
    for task, result in shared.items():
        alone = runner.do(task)
        is_tally = isinstance(task, ChunkTask)
        np.testing.assert_equal(*(map(vars, (result, alone)) if is_tally else (result, alone)))


def test_ten_values_of_p_are_simulated_and_measured_once(monkeypatch):
    plan, scored, starts = plan_of(TEN | {"trials": 300}), Simulated.scored, []

    def counting(source, request):
        starts.append(request.start)
        return scored(source, request)

    monkeypatch.setattr(Simulated, "scored", counting)
    wanted = list(tasks_of(plan))
    list(do_sharing(plan, wanted, InProcess(plan, lambda _: None)))
    assert starts == [0, 256]
    kinds = Counter(map(type, handed_out(plan, wanted, 1)))
    assert kinds == {SharedChunk: 1, MeasurementTask: 2}


@pytest.mark.parametrize(
    ("trials", "workers", "sizes"), [(300, 2, [5, 5]), (300, 16, [1] * 10), (16_384, 2, [10, 10])]
)
def test_few_chunks_are_still_spread_over_the_workers(trials, workers, sizes):
    plan = plan_of(TEN | {"trials": trials})
    given = handed_out(plan, list(tasks_of(plan)), workers)
    assert [len(task.cells) for task in given if isinstance(task, SharedChunk)] == sizes


def test_stored_chunks_are_not_done_again():
    wanted = [ChunkTask(3, 0, 300), ChunkTask(7, 0, 300)]
    assert handed_out(plan_of(TEN | {"trials": 300}), wanted, 1) == [SharedChunk((3, 7), 0, 300)]


def test_the_trials_of_a_ceiling_do_not_depend_on_the_other_cells():
    def trials(**swept):
        paper = {"trials": 200_000, "network": {}, "secrets": {"sizes": 33}, "defense": "pr-cpoa"}
        plan = plan_of(paper | swept)
        return RankCeiling.for_cell(plan, plan.cells[0]).trials

    alone = trials()
    assert trials(observation={"p": [0.8, 0.9]}) == alone
    assert trials(defense=["pr-cpoa", "one-shot"]) == alone
