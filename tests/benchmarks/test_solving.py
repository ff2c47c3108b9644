import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import optimize

from leaklab.campaigns import solve
from leaklab.defenses.optimiser.roots import minimise_by_roots
from leaklab.defenses.optimiser.sdp import minimise_by_sdp
from leaklab.defenses.paper_family import PaperSecrets, paper_objectives
from support.problems import PROBLEMS, assert_solved, split


@pytest.mark.parametrize(
    ("epsilon", "campaign"),
    [(1e-10, None), (1e-8, {"network": {"packet_loss": 0.5}})],
    ids=["sound links", "half the packets lost"],
)
def test_the_papers_twenty_agents(benchmark, epsilon, campaign):
    objectives = paper_objectives(20, np.random.default_rng(0))
    keys = {"epsilon": epsilon, "campaign": campaign}
    # The warm-up round pays for importing cvxpy and for loading the compiled loops.
    solution = benchmark.pedantic(solve, (objectives,), keys, rounds=5, warmup_rounds=1)
    least = optimize.minimize_scalar(
        lambda x: np.mean([objective.function(x) for objective in objectives]), (-1, 0, 1)
    ).fun
    assert max(abs(agent.minimum - least) for agent in solution.agents) <= epsilon


def least_on_a_grid(series):
    return chebyshev.chebval(np.cos(np.linspace(0, np.pi, 100_000)), series).min()


@pytest.mark.parametrize("degree", [32, 64])
def test_the_sdp(benchmark, degree):
    series = np.random.default_rng(0).normal(size=degree + 1)
    found = benchmark.pedantic(minimise_by_sdp, (series,), rounds=3, warmup_rounds=1)
    assert found.value == pytest.approx(least_on_a_grid(series), abs=1e-3)


@pytest.mark.parametrize("degree", [32, 64, 8192])
def test_root_finding(benchmark, degree):
    series = np.random.default_rng(0).normal(size=degree + 1)
    value, point = benchmark(minimise_by_roots, series)
    assert value == pytest.approx(chebyshev.chebval(point, series), abs=1e-6)
    assert value <= least_on_a_grid(series) + 1e-6


def test_drawing_a_thousand_trials_of_the_papers_secrets(benchmark):
    secrets = benchmark(lambda: PaperSecrets().draw(1000, 20, np.random.default_rng(0)))
    # a / (1 + exp(-x)) + b log(1 + x^2) is a / 2 at 0, and a is normal with mean 10 and variance 2.
    at_zero = chebyshev.chebval(0, secrets.values.T)
    assert abs(2 * at_zero.mean() - 10) <= 4 * np.sqrt(2 / at_zero.size)


@pytest.mark.parametrize("name", ["camel", "branin", "coupled"])
def test_twenty_agents_in_several_variables(benchmark, name):
    function, box, minimum = PROBLEMS[name]
    keys = {"interval": box, "epsilon": 1e-6}
    solution = benchmark.pedantic(solve, (split(function, 20),), keys, rounds=3, warmup_rounds=1)
    assert_solved(solution, function, minimum)
