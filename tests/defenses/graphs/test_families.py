import math

import networkx as nx
import numpy as np
import pytest

from leaklab.defenses.errors import InputError
from leaklab.defenses.graphs.families import family_graph

FAMILIES = ("ring", "grid", "complete", "erdos-renyi", "geometric", "small-world")


def links(graph):
    return {tuple(link) for link in graph.phases[0].tolist()}


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("agents", [1, 2, 3, 5, 6, 50])
def test_every_family_is_connected_symmetric_and_simple(kind, agents):
    graph = family_graph(kind, agents, rng_seed=1)
    found = links(graph)
    reference = nx.empty_graph(agents, nx.DiGraph)
    reference.add_edges_from(found)
    assert graph.names == tuple(str(n + 1) for n in range(agents))
    assert len(reference) == agents and nx.is_strongly_connected(reference)
    assert graph.phases[0].shape == (len(found), 2)
    assert all(a != b and (b, a) in found for a, b in found)


@pytest.mark.parametrize(
    ("kind", "keys", "reference"),
    [
        ("ring", {}, nx.cycle_graph(12)),
        ("ring", {"directed": True}, nx.cycle_graph(12, nx.DiGraph)),
        ("grid", {"columns": 3}, nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 3))),
        ("complete", {}, nx.complete_graph(12)),
        ("erdos-renyi", {"edge_probability": 1.0}, nx.complete_graph(12)),
        ("geometric", {"radius": 1.5}, nx.complete_graph(12)),
        ("small-world", {"rewiring": 0.0}, nx.circulant_graph(12, [1, 2])),
    ],
)
def test_families_match_networkx(kind, keys, reference):
    assert links(family_graph(kind, 12, rng_seed=0, **keys)) == set(reference.to_directed().edges)


def test_erdos_renyi_has_a_binomial_number_of_edges_at_ten_thousand_agents():
    graph = family_graph("erdos-renyi", 10_000, rng_seed=3, edge_probability=0.002)
    mean = math.comb(10_000, 2) * 0.002
    assert abs(len(graph.phases[0]) / 2 - mean) < 4 * math.sqrt(mean)


@pytest.mark.parametrize("kind", ["erdos-renyi", "geometric", "small-world"])
def test_the_seed_decides_a_random_graph(kind):
    first, again, other = (family_graph(kind, 40, rng_seed=seed).phases[0] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("kind", "agents", "keys", "cause"),
    [
        ("complete", 100_000, {}, "limit"),
        ("erdos-renyi", 100_000, {"edge_probability": 0.5}, "limit"),
        ("erdos-renyi", 50, {"edge_probability": 0.0}, "edge_probability is too small"),
        ("geometric", 100_000, {"radius": 0.5}, "limit"),
        ("geometric", 50, {"radius": 0.001}, "radius is too small"),
        ("small-world", 50, {"neighbours": 3}, "even"),
    ],
)
def test_bad_parameters_are_refused_by_name(kind, agents, keys, cause):
    with pytest.raises(InputError, match=cause):
        family_graph(kind, agents, rng_seed=0, **keys)
