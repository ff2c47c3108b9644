from itertools import islice

import numpy as np
import pytest

from leaklab.defenses.graphs.graph import Graph
from leaklab.defenses.network import Network, cycle_random
from leaklab.defenses.optimiser.asy_sonata import AsySonata
from leaklab.defenses.optimiser.diadsp import diadsp, doubly_stochastic

CURVATURES, CENTRES = np.array([1, 2, 3, 2, 2]), np.arange(1, 6)
SLOPES = [lambda x, h=h, m=m: h * (x - m) for h, m in zip(CURVATURES, CENTRES, strict=True)]
MINIMISER = np.average(CENTRES, weights=CURVATURES)
EDGES = np.array([(0, 1), (1, 2), (0, 4), (2, 4), (3, 4)])
FIVE = Network(
    Graph(tuple("12345"), (np.vstack([EDGES, EDGES[:, ::-1]]),), directed=False),
    weights="max-degree",
)
DIGRAPH = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (0, 3)])


@pytest.mark.parametrize("network", [FIVE, cycle_random(5)], ids=["fixed", "adapted digraph"])
def test_diadsp_ends_unbiased_with_the_variance_of_its_closed_form(network):
    runs = 3000
    ends = next(islice(diadsp(SLOPES, network, runs, np.random.default_rng(0)), 200, None))
    variance = 2 * 5 * (1 / 3) ** 2 / ((1 - 0.95**2) * CURVATURES.sum() ** 2)
    assert np.ptp(ends, axis=1).max() < 1e-3
    assert ends[:, 0].mean() == pytest.approx(MINIMISER, abs=4 * np.sqrt(variance / runs))
    assert ends[:, 0].var() == pytest.approx(variance, rel=4 * np.sqrt(2 / runs))


def test_diadsp_without_noise_is_exact():
    ends = next(islice(diadsp(SLOPES, FIVE, 1, np.random.default_rng(0), d=0), 600, None))
    assert ends == pytest.approx(MINIMISER, abs=1e-9)


def test_the_weights_adapted_to_a_digraph_are_doubly_stochastic():
    network = cycle_random(20)
    matrix = doubly_stochastic(next(network.rounds(7, np.random.default_rng(0))), network)
    assert matrix.min() >= 0
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert matrix.sum(axis=2) == pytest.approx(1)


def test_asy_sonata_tracks_the_gradient_and_reaches_the_minimiser():
    rng, solver = np.random.default_rng(0), AsySonata(SLOPES, DIGRAPH, step=0.05)
    for agent in rng.integers(0, 5, 9000):
        solver.wake(agent)
        # The z that is held or on its way always equals the sum of the gradients.
        uncounted = solver._sums[solver._senders] - solver._counted_sums
        tracked = solver._z.sum() + solver._share[solver._senders] @ uncounted
        assert abs(tracked - CURVATURES @ (solver.x - CENTRES)) < 1e-10
    assert solver.x == pytest.approx(MINIMISER, abs=1e-8)
