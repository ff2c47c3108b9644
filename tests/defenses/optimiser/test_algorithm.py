from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from scipy import optimize

from leaklab.defenses import limits
from leaklab.defenses.base import Defense
from leaklab.defenses.errors import InputError
from leaklab.defenses.graphs.graph import Graph
from leaklab.defenses.network import Faults, Network, cycle_random
from leaklab.defenses.optimiser import optimise
from leaklab.defenses.paper_family import paper_objectives
from leaklab.defenses.protocols import (
    BUILT_IN,
    DpLaplace,
    MaskedShares,
    PrCpoa,
    StateDecomposition,
    Unmasked,
)
from leaklab.defenses.secrets.objective import Objective


def paper_problem(agents):
    objectives = paper_objectives(agents, np.random.default_rng(agents))
    return objectives, lambda x: np.mean([objective.function(x) for objective in objectives])


def least(function, lower, upper):
    options = {"xatol": 1e-12}
    return optimize.minimize_scalar(function, bounds=(lower, upper), options=options).fun


def split(function, lower, upper, agents=4):
    """Objectives that differ, in shape and in interval, and whose average is `function`."""

    def part(tilt):
        return lambda x: (1 + tilt) * function(x) + tilt * np.cos(x)

    tilts = np.linspace(-0.5, 0.5, agents) * (agents > 1)
    return [
        Objective(str(i), part(tilt), lower - i, upper + (agents - 1 - i))
        for i, tilt in enumerate(tilts)
    ]


def assert_every_agent_is_within_epsilon(solution, function, minimum):
    for agent in solution.agents:
        assert abs(agent.minimum - minimum) <= solution.epsilon
        assert solution.lower_bound <= minimum
        assert solution.interval[0] <= agent.minimizer <= solution.interval[1]
        assert function(agent.minimizer) <= minimum + 4 / 3 * solution.epsilon


def undirected(agents, edges, **keys):
    arcs = np.array([*edges, *(edge[::-1] for edge in edges)])
    return Network(Graph(tuple(map(str, range(agents))), (arcs,), directed=False), **keys)


def path(agents, **keys):
    return undirected(agents, [(i, i + 1) for i in range(agents - 1)], **keys)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
def test_the_papers_problem_is_solved_to_every_precision(epsilon):
    objectives, average = paper_problem(20)
    solution = optimise(objectives, cycle_random(20), PrCpoa(), epsilon)
    assert_every_agent_is_within_epsilon(solution, average, least(average, -1, 1))
    assert solution.method == "sdp"


def two_sines(x):
    return np.sin(x) + np.sin(10 * x / 3)


PROBLEMS = {
    "narrow well": (lambda x: -np.exp(-(((x - 0.35) / 0.02) ** 2)), -1, 1, -1),
    "aliased": (lambda x: np.cos(8 * np.arccos(x)), -1, 1, -1),
    "three local minima": (two_sines, 2.7, 7.5, least(two_sines, 4.5, 5.5)),
    "tied": (lambda x: 2 * np.cos(x) + np.cos(2 * x), -np.pi / 2, 2 * np.pi, -1.5),
    "steep ends": (lambda x: -np.sqrt(x * (1 - x)), 0.001, 0.99, -0.5),
    "lower end": (np.exp, 0.1, 2, np.exp(0.1)),
    "upper end": (lambda x: -(x**3), -1, 2, -8),
    "constant": (lambda x: 0 * x + 7, -3, 4, 7),
    "zero": (lambda x: 0 * x, 0, 1, 0),
    "single point": (np.exp, 1, 1, np.e),
    "large offset": (lambda x: 1e5 + np.sin(40 * x), -1, 1, 1e5 - 1),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("agents", [1, 2, 5])
def test_awkward_problems_are_solved_by_any_number_of_agents(name, agents):
    function, lower, upper, minimum = PROBLEMS[name]
    solution = optimise(split(function, lower, upper, agents), cycle_random(agents), PrCpoa())
    assert solution.interval == (lower, upper)
    assert_every_agent_is_within_epsilon(solution, function, minimum)


@pytest.mark.parametrize(
    "network",
    [
        cycle_random(8, Faults(window=3)),
        cycle_random(8, Faults(link_failure=0.5)),
        cycle_random(20, Faults(packet_loss=0.5)),
        cycle_random(8, Faults(max_delay=5)),
        cycle_random(8, Faults(wake_probability=0.3)),
        cycle_random(4, Faults(2, 0.2, 0.5, 3, 0.7)),
        path(5, weights="metropolis", faults=Faults(packet_loss=0.5, max_delay=2)),
        path(5, weights="max-degree", faults=Faults(window=2)),
    ],
    ids=lambda network: f"{network.weights} {network.faults}",
)
def test_faults_cost_rounds_but_no_accuracy(network):
    objectives, average = paper_problem(network.agents)
    solution = optimise(objectives, network, PrCpoa())
    assert_every_agent_is_within_epsilon(solution, average, least(average, -1, 1))
    assert (
        solution.rounds > optimise(objectives, replace(network, faults=Faults()), PrCpoa()).rounds
    )


ON_PUSH_SUM = [k for k in BUILT_IN if k is not StateDecomposition and not k().has_own_loop()]


@pytest.mark.parametrize("kind", [kind for kind in ON_PUSH_SUM if kind.exact])
def test_every_exact_defense_solves_with_vectors_of_mixed_lengths(kind):
    objectives = [
        Objective("line", lambda x: x, -1, 1),
        Objective("wave", lambda x: 3 * np.cos(8 * np.arccos(x)), -1, 1),
        Objective("other line", lambda x: 3 - x, -1, 1),
    ]
    solution = optimise(objectives, cycle_random(3), kind())
    assert [agent.degree for agent in solution.agents] == [2, 8, 2]
    assert_every_agent_is_within_epsilon(solution, lambda x: 1 + np.cos(8 * np.arccos(x)), 0)


def test_masks_of_a_thousand_still_allow_1e_8_at_high_degree():
    function, lower, upper, minimum = PROBLEMS["narrow well"]
    network = cycle_random(6, Faults(packet_loss=0.5))
    solution = optimise(split(function, lower, upper, 6), network, MaskedShares(noise_std=1000))
    assert_every_agent_is_within_epsilon(solution, function, minimum)
    assert solution.method == "roots"


def test_a_seed_fixes_the_whole_run():
    def run(seed):
        network = cycle_random(5, Faults(link_failure=0.3))
        return optimise(paper_problem(5)[0], network, PrCpoa(), 1e-3, seed)

    assert run(1) == run(1) != run(2)


class Endless(Defense):
    name: ClassVar[str] = "endless"

    def injections(self, secrets, rng):
        while True:
            yield secrets.values


class Doubling(Defense):
    name: ClassVar[str] = "doubling"

    def injections(self, secrets, rng):
        yield 2 * secrets.values


class Gossip(Defense):
    name: ClassVar[str] = "gossip"

    def run(self, secrets, wire, rng):
        wire.broadcast(secrets.values)
        return wire.mix(secrets.values)


@pytest.mark.parametrize(
    ("network", "defense", "complaint"),
    [
        (cycle_random(4), MaskedShares(noise_std=1e12), "floating point"),
        (cycle_random(4), DpLaplace(), "leaves noise"),
        (path(4), StateDecomposition(), "dynamics of its own"),
        (path(4), Gossip(), "its own loop"),
        (cycle_random(4), Doubling(), "do not add up"),
        (cycle_random(4), Endless(), "still injecting"),
        (undirected(4, [(0, 1), (2, 3)]), PrCpoa(), "2 strong components.*0 and 2"),
        (cycle_random(4, Faults(packet_loss=1)), PrCpoa(), "no packet ever"),
        (cycle_random(4, Faults(link_failure=1)), PrCpoa(), "no packet ever"),
        (cycle_random(4, Faults(wake_probability=0)), PrCpoa(), "no packet ever"),
        (cycle_random(4, Faults(link_failure=1 - 1e-9)), PrCpoa(), "not heard of each other"),
        (cycle_random(4, Faults(window=10_000)), PrCpoa(), "shorter window"),
        (cycle_random(4, Faults(max_delay=10**8)), PrCpoa(), "numbers at once"),
        (path(4, weights="max-degree", step=1e-6), Unmasked(), "too slowly. After 2,000 rounds"),
        (cycle_random(5), PrCpoa(), "4 objectives for the network's 5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_reach_epsilon_is_refused(monkeypatch, network, defense, complaint):
    monkeypatch.setattr(limits, "ROUNDS", 500)
    with pytest.raises(InputError, match=complaint):
        optimise(paper_problem(4)[0], network, defense)


def test_the_default_epsilon_gives_way_to_large_masks_but_not_to_a_wrong_defense():
    objectives, average = paper_problem(4)
    solution = optimise(objectives, cycle_random(4), MaskedShares(noise_std=1e9), None)
    assert 1e-8 < solution.epsilon < 1e-3
    assert_every_agent_is_within_epsilon(solution, average, least(average, -1, 1))
    with pytest.raises(InputError, match="do not add up"):
        optimise(objectives, cycle_random(4), Doubling(), None)


@pytest.mark.parametrize(
    "keys", [{"epsilon": bad} for bad in (0, -1, np.nan, np.inf, "1e-8", 1e-16)] + [{"seed": -1}]
)
def test_a_bad_epsilon_or_seed_is_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        optimise(paper_problem(2)[0], cycle_random(2), PrCpoa(), **keys)
