"""What a protocol's own loop and optimal-linear cost, and an audit of another library's code."""

import time
from itertools import count
from typing import ClassVar

import numpy as np
import pytest

from leaklab.campaigns.claims.exact.loss import ExactLoss
from leaklab.defenses import Defense
from support.campaigns import assert_rate, quiet_run, row
from support.linear import Plain, plan_of
from support.memory import peak_bytes

RING = {"kind": "ring", "agents": 20}


@pytest.fixture
def campaign(tmp_path):
    """The results of some trials of a campaign, in a new folder each time."""
    folders = (tmp_path / str(number) for number in count())

    def run_it(trials, plugins=(Plain,), **tables):
        tables = {"alpha": [1e-3]} | tables
        return quiet_run(next(folders), tables, trials=trials, workers=1, plugins=plugins).results

    return run_it


def each_trial(campaign, trials, **tables):
    """Processor seconds for one more trial, which leaves out what a run costs once. And results."""
    campaign(10, **tables)
    seconds = []
    for size in (trials // 10, trials):
        start = time.process_time()
        results = campaign(size, **tables)
        seconds.append(time.process_time() - start)
    return (seconds[1] - seconds[0]) / (trials - trials // 10), results


def report(benchmark, **ratios):
    benchmark.extra_info.update(ratios)
    print("".join(f"\n  {name}: {ratio:.3g}" for name, ratio in ratios.items()))


def test_optimal_linear_on_masked_shares_costs_at_most_12_reference_trials(benchmark, campaign):
    attacks = ["recover-state", "sum-residuals", "l-guess"]
    reference, _ = each_trial(campaign, 40_000, secrets={"sizes": 33}, adversary=attacks)
    tables = {"defense": "masked-shares", "adversary": "optimal-linear"}
    ours, results = benchmark.pedantic(each_trial, (campaign, 8000), tables)
    assert_rate(row(results, "optimal-linear", "vector"), 0.8**19)
    report(benchmark, trial_us=ours * 1e6, reference_trials=ours / reference)
    assert ours / reference <= 12


@pytest.mark.parametrize("network", [{}, RING], ids=["cycle-random", "ring"])
@pytest.mark.parametrize(
    ("attack", "trials"), [("sum-residuals", 30_000), ("optimal-linear", 4000)]
)
def test_gossip_in_its_own_loop_costs_at_most_3_times_the_built_in(
    benchmark, campaign, network, attack, trials
):
    tables = {"network": network, "adversary": attack}
    built_in, _ = each_trial(campaign, trials, defense="none", **tables)
    ours, results = benchmark.pedantic(
        each_trial, (campaign, trials), tables | {"defense": "plain"}
    )
    assert row(results, attack, "vector")["estimate"] == 1
    report(benchmark, trial_us=ours * 1e6, times_the_built_in=ours / built_in)
    assert ours / built_in <= 3


def test_the_memory_of_an_own_loop_is_flat_in_the_trials(benchmark, campaign):
    def audit(trials):
        results = campaign(trials, defense="plain", adversary="optimal-linear", network=RING)
        assert row(results, "optimal-linear", "vector")["estimate"] == 1

    audit(10)
    few, many = peak_bytes(audit, 2000), benchmark.pedantic(peak_bytes, (audit, 20_000))
    report(benchmark, megabytes=many / 2**20, times_the_memory=many / few)
    assert many / few < 1.2


def test_exact_losses_for_each_of_20_curious_agents(benchmark):
    observation = {"members": [[str(agent)] for agent in range(1, 21)]}
    plan = plan_of("gopa", network=RING, observation=observation, secrets={"sizes": [1]})
    start = time.process_time()
    answers = benchmark.pedantic(lambda: [ExactLoss().measure(plan, cell) for cell in plan.cells])
    report(benchmark, seconds=time.process_time() - start)
    # All masked values are seen in the end. The honest agents form a path.
    laplacian = np.diag([1, *[2] * 17, 1]) - np.eye(19, k=1) - np.eye(19, k=-1)
    expected = np.sort(np.linalg.inv(np.eye(19) + laplacian).diagonal())
    for answer in answers:
        assert sorted(one["known"] for one in answer["targets"].values()) == pytest.approx(expected)


class Tvopt(Defense):
    """All the glue. For the optimisers, an agent's objective is (x - its secret)^2 / 2."""

    name = "tvopt"
    batched: ClassVar[bool] = False
    exact: ClassVar[bool] = False
    method: str

    def run(self, secrets, wire, rng):
        from tvopt import costs, distributed_solvers, networks

        class Tapped(networks.Network):
            def receive(self, *link):
                if all(pair in self.buffer for pair in links):
                    wire.send([np.ravel(self.buffer[pair]) for pair in links])
                    wire.next_round()
                return super().receive(*link)

        links, weights = list(zip(wire.receivers, wire.senders, strict=True)), wire.weights
        net = Tapped(weights - np.diag(weights.diagonal()) > 0, weights)
        objectives = costs.SeparableCost([costs.Quadratic_1D(1, -s) for s in secrets.values])
        problem, start = {"f": objectives, "network": net}, secrets.values.T
        arguments = {
            "average_consensus": (net, start),
            "aug_dgm": (problem, 0.1),
            "admm": (problem, 1, 0.5),
        }
        getattr(distributed_solvers, self.method)(*arguments[self.method], num_iter=10)


@pytest.mark.parametrize("method", ["average_consensus", "aug_dgm", "admm"])
@pytest.mark.parametrize(
    "observation", [{"kind": "all-links"}, {"members": ["1"]}], ids=["all-links", "one-agent"]
)
def test_tvopts_methods_disclose_every_secret(benchmark, campaign, method, observation):
    pytest.importorskip("tvopt")
    tables = {
        "defense": {"name": "tvopt", "method": method},
        "adversary": "optimal-linear",
        "network": {"kind": "ring", "agents": 6, "weights": "metropolis"},
        "secrets": {"sizes": [1]},
        "observation": observation,
    }
    results = benchmark.pedantic(campaign, (100, [Tvopt]), tables)
    assert row(results, "optimal-linear", "vector")["estimate"] == 1
