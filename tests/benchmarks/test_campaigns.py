"""Speed and memory of campaigns, each as a ratio between two measurements of one run."""

import os
import subprocess
import sys
import time
from itertools import count

import numpy as np
import pytest

from leaklab.campaigns import run
from support.campaigns import command

AGENTS, SIZE, K1, K2 = 20, 33, 10, 20
REFERENCE = {
    "secrets": {"sizes": SIZE},
    "adversary": ["recover-state", "sum-residuals", "l-guess"],
}


def per_agent_trial(rng):
    """The masking rounds as one would script them: NumPy vectors, and loops over agents."""
    plans = []
    for _ in range(AGENTS):
        secret, noise = rng.uniform(-1e5, 1e5, SIZE), rng.uniform(-1, 1, SIZE)
        parts = rng.integers(1, K2 - K1 + 1)
        plan = np.zeros((K2, SIZE))
        plan[np.sort(rng.integers(K1, size=SIZE)), np.arange(SIZE)] = secret + noise
        plan[K1 + rng.random((K2 - K1, SIZE)).argsort(axis=0)[:parts], np.arange(SIZE)] = (
            -noise / parts
        )
        plans.append(plan)
    states, weights = np.zeros((AGENTS, SIZE)), np.ones(AGENTS)
    for now in range(K2):
        inbox, weight_inbox = np.zeros_like(states), np.zeros_like(weights)
        for agent, plan in enumerate(plans):
            share = (states[agent] + plan[now]) / 3
            for hop in (0, 1, rng.integers(2, AGENTS)):
                inbox[(agent + hop) % AGENTS] += share
                weight_inbox[(agent + hop) % AGENTS] += weights[agent] / 3
        states, weights = inbox, weight_inbox
    return states


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture
def campaign(tmp_path):
    """Runs the reference campaign, with some changes, into a new folder each time."""
    folders = (tmp_path / str(number) for number in count())

    def run_it(trials, workers=1, **changes):
        options = {"trials": trials, "workers": workers, "report": False, "progress": False}
        return run(REFERENCE | changes, out=next(folders), **options)

    run_it(10)
    return run_it


def report(benchmark, **ratios):
    benchmark.extra_info.update(ratios)
    print("".join(f"\n  {name}: {ratio:.3g}" for name, ratio in ratios.items()))


def timed(benchmark, work, repeats=3):
    benchmark.pedantic(work, rounds=repeats)
    return benchmark.stats["min"]


def test_a_whole_campaign_outruns_the_per_agent_script(benchmark, campaign):
    rng = np.random.default_rng(0)
    scripts = []

    def time_the_script():
        scripts.append(seconds(lambda: [per_agent_trial(rng) for _ in range(800)], repeats=1) / 800)

    # Taking turns, for about as long each, lets a busy machine slow both alike.
    benchmark.pedantic(lambda: campaign(100_000), setup=time_the_script, rounds=5)
    script, ours = np.median(scripts), benchmark.stats["median"] / 100_000
    report(benchmark, script_us=script * 1e6, leaklab_us=ours * 1e6, times_as_fast=script / ours)
    assert script / ours >= 50


def test_a_whole_campaign_outruns_the_bare_rounds_of_tvopt(benchmark, campaign):
    networks = pytest.importorskip("tvopt.networks")
    # Its stock network takes links to run both ways, so it gets a ring: three packets per agent.
    ring = networks.Network(networks.circle_graph(AGENTS))

    def rounds():
        states = np.ones((SIZE + 1, AGENTS))
        for _ in range(200 * K2):
            states = ring.consensus(states)

    theirs = seconds(rounds) / 200
    ours = timed(benchmark, lambda: campaign(100_000)) / 100_000
    report(benchmark, tvopt_us=theirs * 1e6, times_as_fast=theirs / ours)
    assert theirs > ours


def test_two_workers_are_nearly_twice_as_fast(benchmark, campaign):
    one = seconds(lambda: campaign(1_000_000), repeats=1)
    two = timed(benchmark, lambda: campaign(1_000_000, workers=2), repeats=1)
    report(benchmark, times_as_fast=one / two)
    assert one / two >= 1.7


@pytest.mark.parametrize(
    ("trials", "usual", "larger"),
    [
        (30_000, {}, {"network": {"agents": 200}}),
        (600, {"network": {"agents": 1000}}, {"network": {"agents": 10_000}}),
        (30_000, {}, {"secrets": {"sizes": 330}}),
        (30_000, {}, {"defense": {"k1": 100, "k2": 200}}),
        (30_000, {}, {"trials": 300_000}),
    ],
    ids=["agents", "10000-agents", "coefficients", "rounds", "trials"],
)
def test_ten_times_the_size_costs_at_most_twelve_times_the_time(
    benchmark, campaign, trials, usual, larger
):
    small = seconds(lambda: campaign(trials, **usual), repeats=2)
    large = timed(benchmark, lambda: campaign(**{"trials": trials} | larger), repeats=1)
    report(benchmark, times_the_time=large / small)
    assert large / small <= 12


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
def test_memory_is_flat_in_the_number_of_trials(benchmark, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f"adversary = {REFERENCE['adversary']}\n[secrets]\nsizes = {SIZE}")

    def peak_megabytes(trials):
        """Of the largest process. A bare launcher keeps this one's own memory out of the count."""
        launcher = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        options = (
            "--trials",
            trials,
            "--workers",
            2,
            "--no-report",
            "--out",
            tmp_path / str(trials),
        )
        printed = subprocess.check_output(
            [sys.executable, "-c", launcher, *command("run", study, *options)]
        )
        return int(printed.split()[-1]) / 1024

    few, many = peak_megabytes(100_000), benchmark.pedantic(peak_megabytes, (10_000_000,))
    report(benchmark, megabytes=many, times_the_memory=many / few)
    assert many / few < 1.2


def test_help_is_quicker_than_importing_numpy(benchmark):
    numpy = seconds(lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True))
    ours = timed(
        benchmark, lambda: subprocess.run(command("--help"), check=True, capture_output=True)
    )
    report(benchmark, help_seconds=ours, times_numpy=ours / numpy)
    assert ours < numpy


def test_compiled_code_is_cached_between_runs(benchmark, tmp_path):
    (study := tmp_path / "study.toml").write_text("trials = 10")
    folders, environment = count(), os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start():
        arguments = command("run", study, "--no-report", "--out", tmp_path / str(next(folders)))
        subprocess.run(arguments, env=environment, check=True, capture_output=True)

    first, later = seconds(start, repeats=1), timed(benchmark, start)
    report(benchmark, first_seconds=first, later_seconds=later)
    assert later < 0.8 * first
