"""Small graphs with known answers, and a way to run a defense on them."""

import numpy as np

from leaklab.defenses.graphs.graph import Graph
from leaklab.defenses.network import Network
from leaklab.defenses.runner import RunInputs, runner_of

G5_EDGES = [(1, 2), (2, 3), (1, 5), (3, 5), (4, 5)]


def g5(**options):
    arcs = np.array(G5_EDGES + [edge[::-1] for edge in G5_EDGES]) - 1
    graph = Graph(tuple("12345"), (arcs,), directed=False)
    return Network(graph, **{"weights": "max-degree"} | options)


def g5_table(folder):
    """The [network] table of a campaign on the same graph."""
    path = folder / "g5.txt"
    path.write_text("".join(f"{a} {b}\n" for a, b in G5_EDGES))
    return {"path": path, "weights": "max-degree"}


def matrix(links, trial=0):
    """One trial's weights as a dense (receiver, sender) matrix."""
    pick = lambda array: array[trial if len(array) > 1 else 0]  # noqa: E731
    weights = np.diag(pick(links.kept))
    np.add.at(weights, (pick(links.receivers), links.senders), pick(links.weights))
    return weights


def generators(seed=0):
    """The defense's generator and the links'."""
    return np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])


def simulate(defense, secrets, network, targets, keep_traffic=False, rounds=None):
    """The Transcript of a defense on push-sum."""
    inputs, rounds = RunInputs(secrets, network, generators), rounds or defense.listening_rounds()
    return runner_of(defense).simulate(inputs, targets, rounds, keep_traffic)


def run_for(rounds, defense, secrets, network, seed=0):
    dynamics = defense.start(secrets, network, *generators(seed))
    for _ in range(rounds):
        dynamics.step()
    return dynamics
