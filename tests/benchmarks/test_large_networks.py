"""Exact values at the size of real papers, as multiples of a whole run on nine agents.

Each run is a process of its own, timed in processor time. Each answer is checked.
"""

import math
import os
import subprocess
import time
from itertools import combinations

import numpy as np
import pytest
from threadpoolctl import threadpool_limits
from tomli_w import dumps

from leaklab.campaigns import load
from leaklab.defenses.proofs.exact.large import in_floats
from leaklab.defenses.tracing.knowledge import KnowledgeAnalysis, TraceObserver
from leaklab.defenses.tracing.linear import equations_of
from support.campaigns import command
from support.cells import plan_and_cell
from support.tracing import traced
from support.verdicts import gossip

PLUGIN = """
from leaklab.defenses import Defense


class Noisy(Defense):
    name, exact = "noisy", False
    rounds: int = 10

    def run(self, secrets, wire, rng):
        x = secrets.values
        for _ in range(self.rounds):
            x = x + rng.normal(0, 1, x.shape)
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x
"""
ONE_AGENT, MOST_BYTES = {"members": ["1"]}, 2 * 1024**3


def tables(name, agents, rounds, observation):
    return {
        "trials": 4,
        "defense": {"name": name, "rounds": rounds},
        "adversary": "blind",
        "secrets": {"kind": "normal", "sizes": [1]},
        "network": {"kind": "erdos-renyi", "agents": agents, "weights": "metropolis"},
        "observation": observation,
        "claim": [{"quantity": "mu", "bound": 1.0, "sensitivity": 1.0}],
    }


def network_of(agents):
    return plan_and_cell(tables("muffliato", agents, 1, ONE_AGENT))[1].source.network


def timed(folder, *arguments):
    """Its processor time, and its peak memory."""
    flags = "--workers", "1", "--no-report"
    process = subprocess.Popen(command(*arguments, *flags), cwd=folder, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return used.ru_utime + used.ru_stime, 1024 * used.ru_maxrss


def whole_run(folder, name, *campaign):
    (folder / "noisy.py").write_text(PLUGIN)
    (folder / "campaign.toml").write_text(dumps(tables(name, *campaign)))
    out = folder / f"run-{len(list(folder.iterdir()))}"
    return *timed(folder, "run", "campaign.toml", "--plugin", "noisy.py", "--out", out), out


def at_scale(folder, reach, name, agents, rounds, observation):
    # The first of the small runs may have to compile.
    small = min(whole_run(folder, name, 9, 10, observation)[0] for _ in range(2))
    seconds, memory, out = whole_run(folder, name, agents, rounds, observation)
    print(
        f"\n{name}, {agents} x {rounds}, {observation}: {seconds:.1f} s, {seconds / small:.2f} "
        f"times the small run; {memory / 1e6:.0f} MB"
    )
    assert seconds <= reach * small and memory <= MOST_BYTES
    result = load(out)
    return result, result.claims.query("source == 'campaign'").iloc[0]


def plain_precisions(weights, rounds):
    """For agent 0 under noise in each round, where others are known, drawn or unknown."""
    others, heard = weights[1:, 1:], np.flatnonzero(weights[0, 1:])
    walks = [np.eye(len(others))[heard]]
    for _ in range(rounds - 1):
        walks.append(walks[-1] @ others)
    secrets, size = np.vstack(walks), len(heard)
    # The noise of round k is heard as the secrets are, k rounds later.
    covariance, products = np.zeros((len(secrets), len(secrets))), secrets @ secrets.T
    for late in range(0, len(secrets), size):
        covariance[late:, late:] += products[: len(secrets) - late, : len(secrets) - late]
    white = np.linalg.solve(np.linalg.cholesky(covariance), secrets)
    fisher = white.T @ white
    drawn = 1 / np.linalg.inv(fisher + np.eye(len(fisher))).diagonal() - 1
    inverse = np.linalg.pinv(white)
    is_shown = np.isclose((inverse * white.T).sum(axis=1), 1)
    return fisher.diagonal(), drawn, is_shown / np.maximum((inverse**2).sum(axis=1), 1e-300)


@pytest.mark.parametrize(("agents", "rounds", "reach"), [(271, 10, 2), (1000, 100, 30)])
def test_noise_in_each_round(agents, rounds, reach, tmp_path):
    result, _ = at_scale(tmp_path, reach, "noisy", agents, rounds, ONE_AGENT)
    known, *_ = plain_precisions(network_of(agents).matrix().toarray(), rounds)
    for end in ("lower", "upper"):
        found = result.exposure.query("quantity == 'mu'")[end]
        assert found.tolist() == pytest.approx(np.sqrt(known), rel=1e-7)


@pytest.mark.parametrize("observation", [{"kind": "all-links"}, {"size": 1}])
def test_muffliato(observation, tmp_path):
    _, found = at_scale(tmp_path, 15, "muffliato", 1000, 100, observation)
    assert (found.verdict, found.lower, found.upper) == (
        "holds",
        pytest.approx(1),
        pytest.approx(1),
    )


@pytest.mark.parametrize(("agents", "size"), [(100, 1), (30, 2)])
def test_gopa(agents, size, tmp_path):
    """Gossip soon shows every noised value, so mu follows from the honest agents' Laplacian."""
    _, found = at_scale(tmp_path, 15, "gopa", agents, 20, {"size": size})
    linked = (network_of(agents).matrix().toarray() != 0) & ~np.eye(agents, dtype=bool)
    worst = 0
    for members in combinations(range(agents), size):
        honest = np.delete(np.delete(linked, members, 0), members, 1)
        worst = max(worst, np.linalg.inv(np.diag(1 + honest.sum(1)) - honest).diagonal().max())
    assert [found.lower, found.upper] == pytest.approx([math.sqrt(worst)] * 2, rel=1e-7)


def test_the_solve_beside_a_calculation_for_that_one_protocol():
    def noisy(x, wire, rng):
        for _ in range(10):
            x = gossip(x + rng.normal(0, 1, x.shape), wire, 1)
        return x

    network = network_of(271)
    knowing, weights = KnowledgeAnalysis(traced(noisy, network)), network.matrix().toarray()

    def ours():
        equations = equations_of(knowing.trace.graph, knowing.of(TraceObserver((0,))).most)
        return in_floats(equations, 1, np.arange(1), np.arange(1, 271), 1.0)

    def fastest(solve):
        starts = [time.process_time()] + [solve() and time.process_time() for _ in range(7)]
        return np.diff(starts).min()

    with threadpool_limits(1):
        general, plain = fastest(ours), fastest(lambda: plain_precisions(weights, 10))
    print(f"\n{general * 1e3:.1f} ms, {general / plain:.1f} times a plain calculation")
    found = [[b.fisher.item(), b.drawn.item(), b.unknown.item()] for (b,) in ours().least.values()]
    assert np.transpose(found) == pytest.approx(np.array(plain_precisions(weights, 10)), abs=1e-9)


def test_an_audits_first_verdict_does_not_wait_for_a_compiler(tmp_path):
    small = min(whole_run(tmp_path, "noisy", 9, 10, ONE_AGENT)[0] for _ in range(2))
    arguments = command("audit", "noisy.py", "--claim", "epsilon <= 1, delta = 1e-5")
    # With a cache of its own, it is a first run.
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    process = subprocess.Popen(arguments, cwd=tmp_path, env=fresh, stdout=subprocess.PIPE)
    line = process.stdout.readline().decode()
    process.kill()
    _, _, used = os.wait4(process.pid, 0)
    seconds = used.ru_utime + used.ru_stime
    print(f"\nThe first verdict after {seconds:.1f} s, {seconds / small:.2f} times the small run")
    assert line.startswith("Proved:") and "exactly 4.377" in line and seconds <= 2 * small
