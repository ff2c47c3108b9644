"""Speed and memory of campaigns, each as a ratio between two measurements of one run.

Work in this process is timed by the processor's clock, and work in others by the wall's.
"""

import os
import subprocess
import sys
import time
from itertools import count

import numpy as np
import pytest

from leaklab.campaigns import load
from leaklab.campaigns.running.tasks import MeasurementTask, TaskRunner
from support.campaigns import assert_rate, command, quiet_run, row

AGENTS, SIZE, K1, K2 = 20, 33, 10, 20
REFERENCE = {
    "secrets": {"sizes": SIZE},
    "adversary": ["recover-state", "sum-residuals", "l-guess"],
}
PAPER = {"defense": {"name": "pr-cpoa", "min_share": 1e-3}, "alpha": [1e-3]}


def per_agent_trial(rng):
    """The masking rounds as one would script them: NumPy vectors, and loops over agents."""
    plans, total = [], np.zeros(SIZE)
    for _ in range(AGENTS):
        secret, noise = rng.uniform(-1e5, 1e5, SIZE), rng.uniform(-1, 1, SIZE)
        parts = rng.integers(1, K2 - K1 + 1)
        plan = np.zeros((K2, SIZE))
        plan[np.sort(rng.integers(K1, size=SIZE)), np.arange(SIZE)] = secret + noise
        plan[K1 + rng.random((K2 - K1, SIZE)).argsort(axis=0)[:parts], np.arange(SIZE)] = (
            -noise / parts
        )
        plans.append(plan)
        total += secret
    states, weights = np.zeros((AGENTS, SIZE)), np.ones(AGENTS)
    for now in range(K2):
        inbox, weight_inbox = np.zeros_like(states), np.zeros_like(weights)
        for agent, plan in enumerate(plans):
            share = (states[agent] + plan[now]) / 3
            for hop in (0, 1, rng.integers(2, AGENTS)):
                inbox[(agent + hop) % AGENTS] += share
                weight_inbox[(agent + hop) % AGENTS] += weights[agent] / 3
        states, weights = inbox, weight_inbox
    return states, total


def seconds(work, repeats=3, clock=time.process_time):
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def timed(benchmark, work, repeats=3, clock=time.process_time):
    return benchmark.pedantic(seconds, (work, repeats, clock))


def report(benchmark, **ratios):
    benchmark.extra_info.update(ratios)
    print("".join(f"\n  {name}: {ratio:.3g}" for name, ratio in ratios.items()))


def assert_summing_is_right(results, rounds=K1, alpha=1e-6, **where):
    """It must know the insertion, as it does in round 1, and all of 1 to `rounds` refunds."""
    for p in results["p"].unique():
        refunds = np.mean(p ** np.arange(1, rounds + 1))
        measured = row(results, "sum-residuals", "component", alpha, p=p, **where)
        assert_rate(measured, (1 + (rounds - 1) * p) / rounds * refunds, slack=1e-4)


@pytest.fixture
def campaign(tmp_path):
    """Runs the reference campaign, with some changes, into a new folder each time."""
    folders, done = (tmp_path / str(number) for number in count()), []

    def run_it(trials, workers=1, **changes):
        result = quiet_run(next(folders), REFERENCE | changes, trials=trials, workers=workers)
        done.append((result.results, changes.get("defense", {}).get("k1", K1)))

    run_it(10)
    yield run_it
    for results, rounds in done[1:]:
        assert_summing_is_right(results, rounds)


def test_a_whole_campaign_outruns_the_per_agent_script(benchmark, campaign, monkeypatch):
    rng, do, scripted, measuring = np.random.default_rng(0), TaskRunner.do, [], []
    states, total = per_agent_trial(rng)
    assert states.sum(axis=0) == pytest.approx(total, abs=1e-6)

    def in_turns(runner, task):
        """The script runs after every task, so that a machine's changing pace meets both alike."""
        start, result = time.process_time(), do(runner, task)
        if isinstance(task, MeasurementTask):
            measuring.append(time.process_time() - start)
        scripted.append(seconds(lambda: [per_agent_trial(rng) for _ in range(20)], repeats=1))
        return result

    def compare():
        del scripted[:], measuring[:]
        whole = seconds(lambda: campaign(100_000), repeats=1) - sum(scripted)
        script, ours = np.mean(scripted) / 20, whole / 100_000
        return script, ours, script / ours, script / (ours - sum(measuring) / 100_000)

    monkeypatch.setattr(TaskRunner, "do", in_turns)
    runs = np.array(benchmark.pedantic(lambda: [compare() for _ in range(9)]))
    script, ours, times, bare = np.median(runs, axis=0)
    report(benchmark, script_us=script * 1e6, leaklab_us=ours * 1e6, times_as_fast=times)
    report(benchmark, least=runs[:, 2].min(), most=runs[:, 2].max())
    report(benchmark, without_ceiling_and_checks=bare)
    assert times >= 100 and bare >= 120


def test_ten_values_of_p_cost_at_most_five_times_one(benchmark, campaign):
    sweep = {"p": [tenths / 10 for tenths in range(1, 11)]}
    one = seconds(lambda: campaign(100_000), repeats=2)
    ten = timed(benchmark, lambda: campaign(100_000, observation=sweep), repeats=1)
    report(benchmark, times_the_time=ten / one)
    assert ten / one <= 5


def test_stopping_early_finds_the_violation_in_a_fraction_of_the_time(benchmark, tmp_path):
    def judge(name, **options):
        return quiet_run(tmp_path / name, PAPER, **{"trials": 100_000} | options)

    judge("warm", trials=10)
    whole = seconds(lambda: judge("whole"), repeats=1)
    early = timed(benchmark, lambda: judge("early", until_decided=True), repeats=1)
    stopped = load(tmp_path / "early")
    assert set(stopped.claims["verdict"]) == {"violated"}
    report(benchmark, trials=stopped.manifest["trials"], seconds=early, times_as_fast=whole / early)
    assert stopped.manifest["trials"] < 1000


def test_auto_gives_10000_trials_and_its_report_within_a_minute(benchmark, tmp_path):
    def work():
        tables = PAPER | {"adversary": "auto", "secrets": {"sizes": [9, 17, 33]}}
        quiet_run(tmp_path, tables, trials=10_000, workers=2, report=True)

    took = timed(benchmark, work, repeats=1, clock=time.perf_counter)
    assert_summing_is_right(load(tmp_path).results, alpha=1e-3)
    assert "Theorem 2" in (tmp_path / "report.html").read_text("utf-8")
    report(benchmark, seconds=took)
    assert took <= 60


def test_a_whole_campaign_outruns_the_bare_rounds_of_tvopt(benchmark, campaign):
    networks = pytest.importorskip("tvopt.networks")
    # Its stock network takes links to run both ways, so it gets a ring: three packets per agent.
    ring = networks.Network(networks.circle_graph(AGENTS))

    def rounds():
        states = start = np.random.default_rng(0).random((SIZE + 1, AGENTS))
        for _ in range(200 * K2):
            states = ring.consensus(states)
        assert states == pytest.approx(start.mean(axis=1, keepdims=True) + 0 * start)

    theirs = seconds(rounds) / 200
    ours = timed(benchmark, lambda: campaign(100_000)) / 100_000
    report(benchmark, tvopt_us=theirs * 1e6, times_as_fast=theirs / ours)
    assert theirs > ours


def test_two_workers_are_nearly_twice_as_fast(benchmark, campaign):
    one = seconds(lambda: campaign(1_000_000), 1, time.perf_counter)
    two = timed(benchmark, lambda: campaign(1_000_000, workers=2), 1, time.perf_counter)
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
        assert_summing_is_right(load(tmp_path / str(trials)).results)
        return int(printed.split()[-1]) / 1024

    few, many = peak_megabytes(100_000), benchmark.pedantic(peak_megabytes, (3_000_000,))
    report(benchmark, megabytes=many, times_the_memory=many / few)
    assert many / few < 1.2


def test_help_is_quicker_than_importing_numpy(benchmark):
    def import_numpy():
        subprocess.run([sys.executable, "-c", "import numpy"], check=True)

    def ask_for_help():
        assert b"audit" in subprocess.check_output(command("--help"))

    numpy = seconds(import_numpy, clock=time.perf_counter)
    ours = timed(benchmark, ask_for_help, clock=time.perf_counter)
    report(benchmark, help_seconds=ours, times_numpy=ours / numpy)
    assert ours < numpy


def test_compiled_code_is_cached_between_runs(benchmark, tmp_path):
    (study := tmp_path / "study.toml").write_text("trials = 300")
    folders, environment = count(), os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start():
        arguments = command("run", study, "--no-report", "--out", tmp_path / str(next(folders)))
        subprocess.run(arguments, env=environment, check=True, capture_output=True)

    first = seconds(start, 1, time.perf_counter)
    later = timed(benchmark, start, clock=time.perf_counter)
    compiled, cached = (load(tmp_path / name).results for name in "01")
    assert_summing_is_right(compiled)
    assert cached.equals(compiled)
    report(benchmark, first_seconds=first, later_seconds=later)
    assert later < 0.8 * first
