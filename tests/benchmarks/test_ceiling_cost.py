"""What the ceiling costs, and how close `auto` comes to it."""

import math
import time

from leaklab.campaigns.claims.ceiling import RankCeiling
from support.campaigns import quiet_run, row
from support.ceilings import PR_CPOA, planned

REFERENCE = {"secrets": {"sizes": 33}, "adversary": ["recover-state", "sum-residuals", "l-guess"]}


def timed(work):
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


def test_a_trial_of_the_ceiling_costs_about_ten_of_the_reference_campaign(benchmark, tmp_path):
    plan, cell = planned()
    quiet_run(tmp_path / "warm", REFERENCE, trials=10)
    # The campaign pays for a ceiling of its own, which is taken off again.
    own = RankCeiling.for_cell(*(reference := planned(**REFERENCE, trials=40_000)))
    whole, _ = timed(lambda: quiet_run(tmp_path / "run", REFERENCE, trials=40_000))
    of_its_ceiling, _ = timed(lambda: own.measure(*reference))
    per_trial = (whole - of_its_ceiling) / 40_000

    seconds, answer = benchmark.pedantic(
        timed, (lambda: RankCeiling(8000).measure(plan, cell),), rounds=1
    )
    ratios = {
        "at the paper's setting": seconds / 8000 / per_trial,
        "on the reference campaign": of_its_ceiling / own.trials / per_trial,
    }
    benchmark.extra_info.update(ratios)
    print("".join(f"\n  {name}: {ratio:.3g}" for name, ratio in ratios.items()))
    (vector,) = answer["horizons"][0]["sums"]["vector"]
    assert abs(vector / 8000 - 0.4253) <= 4 * math.sqrt(0.25 / 8000)
    assert ratios["at the paper's setting"] <= 12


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
