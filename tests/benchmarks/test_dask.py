"""The processor time of a Dask worker that is started as the manual says, under a nanny."""

import time

import pytest

from leaklab.campaigns.running import tasks
from support.campaigns import assert_rate, quiet_run, row

distributed = pytest.importorskip("distributed")
REFERENCE = {"secrets": {"sizes": 33}, "adversary": ["recover-state", "sum-residuals", "l-guess"]}
TRIALS = 100_000


def cost(folder, clock, **where):
    quiet_run(folder / "warm", REFERENCE, trials=10, **where)
    start = clock()
    results = quiet_run(folder / "timed", REFERENCE, trials=TRIALS, **where).results
    return clock() - start, results


def cost_on_a_worker(folder, reusing_memory):
    def leave_the_allocator_alone():
        tasks.reuse_freed_memory = lambda: None

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        if not reusing_memory:
            client.run(leave_the_allocator_alone)
        return cost(folder, lambda: sum(client.run(time.process_time).values()), scheduler=client)


def test_a_dask_worker_needs_little_more_processor_time_than_this_process(benchmark, tmp_path):
    here, expected = cost(tmp_path / "here", time.process_time)
    without, _ = cost_on_a_worker(tmp_path / "without", reusing_memory=False)
    there, results = benchmark.pedantic(cost_on_a_worker, (tmp_path / "there", True))
    assert results.equals(expected)
    # Summing must know the insertion, as it always does in round 1, and all of 1 to 10 refunds.
    rate = (0.1 + 0.9 * 0.8) * sum(0.8**refunds for refunds in range(1, 11)) / 10
    assert_rate(row(results, "sum-residuals", "component", 1e-6), rate)
    ratios = {"times_in_process": there / here, "without_reuse": without / here}
    benchmark.extra_info.update(ratios)
    print("".join(f"\n  {name}: {ratio:.3g}" for name, ratio in ratios.items()))
    assert there / here < 1.3
