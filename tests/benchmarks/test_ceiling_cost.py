"""What the ceiling costs, and how close `auto` comes to it."""

import math
import time

import pytest

from leaklab.campaigns.claims.ceiling.rank import RankCeiling
from leaklab.campaigns.trials.scoring import Scorer
from support.campaigns import quiet_run, row
from support.ceilings import PR_CPOA, planned

REFERENCE = {"secrets": {"sizes": 33}, "adversary": ["recover-state", "sum-residuals", "l-guess"]}


def timed(work):
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


@pytest.mark.parametrize(("size", "vector"), [(17, 0.4253), (33, None)])
def test_a_trial_of_the_ceiling_costs_at_most_ten_reference_trials(size, vector, benchmark):
    scorer = Scorer(*planned(**REFERENCE, defense="pr-cpoa", alpha=[1e-3, 0.1, 0.5]))
    plan, cell = planned(secrets={"sizes": size})
    scorer.tally(0, 10)
    RankCeiling(16).measure(plan, cell)
    reference, _ = timed(lambda: scorer.tally(0, 20_000))
    seconds, answer = benchmark.pedantic(
        timed, (lambda: RankCeiling(4000).measure(plan, cell),), rounds=1
    )
    benchmark.extra_info["ratio"] = ratio = (seconds / 4000) / (reference / 20_000)
    print(f"\n  {seconds / 4:.2f} ms a trial, {ratio:.3g} times the reference")
    sums = answer["horizons"][0]["sums"]
    # The residuals alone give four components in five.
    assert 0.8 < sums["component"][0] / 4000 < 0.95
    if vector is not None:
        assert abs(sums["vector"][0] / 4000 - vector) <= 4 * math.sqrt(0.25 / 4000)
    assert ratio <= 10


def test_auto_gets_72_percent_of_vectors_on_the_complete_graph(benchmark, tmp_path):
    campaign = {
        "trials": 10_000,
        "alpha": [1e-3],
        "network": {"kind": "complete", "agents": 20},
        "defense": PR_CPOA,
        "adversary": "auto",
    }
    result = benchmark.pedantic(quiet_run, (tmp_path, campaign), rounds=1)
    assert row(result.results, "twins", "vector")["estimate"] >= 0.72
