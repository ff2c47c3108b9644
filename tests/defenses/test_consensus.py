from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leaklab.defenses.consensus import PushSum
from leaklab.defenses.injection import Injection
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.protocols.pr_cpoa import PrCpoa
from leaklab.defenses.protocols.unmasked import Unmasked
from leaklab.defenses.secrets.laws import UniformSecrets
from support import reference
from support.networks import g5, generators, matrix, run_for, simulate

FAULTS = st.builds(
    Faults,
    window=st.integers(1, 3),
    link_failure=st.sampled_from([0, 0.5]),
    packet_loss=st.sampled_from([0, 0.5, 0.9]),
    max_delay=st.integers(0, 3),
    wake_probability=st.sampled_from([1, 0.4]),
)


@pytest.mark.parametrize(
    "defense", [PrCpoa(), PrCpoa(k1=3, k2=17, noise="laplace", shared_rounds=True, min_share=0.1)]
)
def test_the_engine_matches_the_agent_by_agent_reference_on_the_same_draws(defense):
    trials, agents, network = 3, 7, cycle_random(7)
    secrets = UniformSecrets((1, 5, 12), 100).draw(trials, agents, np.random.default_rng(1))
    targets = np.array([0, 3, 6])
    fast = simulate(defense, secrets, network, targets, keep_traffic=True)

    rng, link_rng = generators()
    draws, schedule = defense.draw(secrets, rng), network.rounds(trials, link_rng)
    links = [next(schedule) for _ in range(defense.k2)]
    for trial, target in enumerate(targets):
        sizes = secrets.sizes[trial]
        choices = [
            reference.Choices(
                noise=draws.noise[trial, i],
                blocks=np.bincount(draws.insertion_round[trial, i, :size], minlength=defense.k1),
                parts=draws.parts[trial, i],
                refund_rounds=[
                    set(defense.k1 + 1 + np.flatnonzero(draws.refunds[:, trial, i, k]))
                    for k in range(size)
                ],
            )
            for i, size in enumerate(sizes)
        ]
        neighbours = [
            [now.receivers[trial, now.senders == i] for i in range(agents)] for now in links
        ]
        vectors = [secrets.values[trial, i, :size] for i, size in enumerate(sizes)]
        received = np.zeros_like(fast.received[trial])
        for message in reference.run_pr_cpoa(vectors, choices, neighbours, defense.k1):
            place = (trial, message.round - 1, message.sender)
            assert fast.traffic.lengths[place] == len(message.x)
            padded = np.pad(message.x, (0, 12 - len(message.x)))
            np.testing.assert_allclose(fast.traffic.messages[place], padded, atol=1e-11)
            if message.receiver == target:
                received[message.round - 1] += message.weight * padded
        np.testing.assert_allclose(fast.received[trial], received, atol=1e-11)
        np.testing.assert_array_equal(fast.sent[trial], fast.traffic.messages[trial, :, target])


@settings(max_examples=40)
@given(FAULTS, st.integers(1, 6), st.sampled_from([None, "push-sum", "metropolis", "max-degree"]))
def test_mass_held_plus_mass_in_flight_is_what_was_injected(faults, agents, weights):
    network = g5(weights=weights, faults=faults) if weights else cycle_random(agents, faults)
    rng = np.random.default_rng(agents)
    engine, injected = PushSum(network, 3, 2, rng), 0
    for _ in range(12):
        amounts = rng.normal(size=engine.x.shape)
        engine.inject(amounts)
        engine.mix()
        injected += amounts.sum(axis=1)
        np.testing.assert_allclose(engine.mass(), injected, atol=1e-12)
        in_flight = engine.transit.shares[:, -1].sum() if engine.transit else 0
        assert engine.y.sum() + in_flight == pytest.approx(3 * network.agents)


@pytest.mark.parametrize(
    "faults",
    [
        Faults(window=3),
        Faults(link_failure=0.5),
        Faults(packet_loss=0.5),
        Faults(max_delay=4),
        Faults(wake_probability=0.3),
    ],
)
def test_the_average_is_reached_to_rounding_under_each_fault(faults):
    secrets = UniformSecrets((2, 4), 1).draw(2, 6, np.random.default_rng(0))
    estimates = run_for(900, PrCpoa(), secrets, cycle_random(6, faults)).estimates()
    assert np.abs(estimates - secrets.values.mean(axis=1, keepdims=True)).max() < 1e-13


def test_packet_loss_behaves_as_running_sums_in_exact_arithmetic():
    network = cycle_random(5, Faults(packet_loss=0.5))
    secrets = UniformSecrets((1,), 1).draw(1, 5, np.random.default_rng(0))
    engine = Unmasked().start(secrets, network, *generators())
    x = [Fraction(value) for value in secrets.values[0, :, 0]]
    sent, got, lost = defaultdict(Fraction), defaultdict(Fraction), 0
    for now in range(60):
        step = engine.step()
        fresh = step.arrivals()[step.arrivals().sent == now]
        through = set(zip(fresh.sender, fresh.receiver, strict=True))
        x = [value / 3 for value in x]
        links = list(zip(step.links.senders, step.links.receivers[0], strict=True))
        for link in links:
            sent[link] += x[link[0]]
        for link in through:
            x[link[1]] += sent[link] - got[link]
            got[link] = sent[link]
        lost += len(links) - len(through)
        np.testing.assert_allclose(engine.x[0, :, 0], np.array(x, float), atol=1e-14)
    assert abs(lost - 300) < 4 * np.sqrt(600 / 4)


def test_delays_are_uniform_up_to_their_bound():
    engine = PushSum(g5(faults=Faults(max_delay=2)), 200, 1, np.random.default_rng(0))
    packets = [engine.mix().arrivals() for _ in range(5)][-1]
    shares = np.bincount(packets.arrived - packets.sent) / len(packets)
    np.testing.assert_allclose(shares, [1 / 3] * 3, atol=4 * np.sqrt(2 / 9 / len(packets)))


def test_the_weight_rules_give_their_textbook_matrices():
    adjacency = np.array(
        [[0, 1, 0, 0, 1], [1, 0, 1, 0, 0], [0, 1, 0, 0, 1], [0, 0, 0, 0, 1], [1, 0, 1, 1, 0]]
    )
    degree = adjacency.sum(axis=0)
    laplacian = np.diag(degree) - adjacency
    metropolis = adjacency / (1 + np.maximum.outer(degree, degree))
    expected = {
        g5(weights="push-sum"): (adjacency + np.eye(5)) / (degree + 1),
        g5(): np.eye(5) - laplacian / 4,
        g5(step=0.2): np.eye(5) - 0.2 * laplacian,
        g5(weights="metropolis"): metropolis + np.diag(1 - metropolis.sum(axis=0)),
    }
    for network, weights in expected.items():
        np.testing.assert_allclose(matrix(next(network.rounds(1, generators()[1]))), weights)


def test_symmetric_weights_stay_symmetric_under_faults():
    network = g5(weights="metropolis", faults=Faults(link_failure=0.4, wake_probability=0.7))
    links = next(network.rounds(30, generators()[1]))
    assert 0 < np.mean(links.weights == 0) < 1
    for trial in range(30):
        np.testing.assert_allclose(matrix(links, trial), matrix(links, trial).T)


def test_each_link_is_up_once_in_every_window():
    schedule = g5(faults=Faults(window=3)).rounds(1, generators()[1])
    up = np.array([next(schedule).weights[0] > 0 for _ in range(9)])
    assert (up.reshape(3, 3, -1).sum(axis=1) == 1).all()


def test_the_random_link_is_uniform_over_those_not_yet_linked():
    links = next(cycle_random(6).rounds(4000, generators()[1]))
    hops = (links.receivers - links.senders) % 6
    assert (hops[:, :6] == 1).all()
    shares = np.bincount(hops[:, 6:].ravel()) / 24_000
    np.testing.assert_allclose(shares, [0, 0, *[0.25] * 4], atol=4 * np.sqrt(3 / 16 / 24_000))


def test_a_time_varying_graph_repeats_its_rounds():
    phases = (np.array([[0, 1]]), np.array([[1, 0]]))
    graph = replace(cycle_random(2).graph, phases=phases)
    schedule = replace(cycle_random(2), graph=graph).rounds(1, generators()[1])
    assert [next(schedule).senders[0] for _ in range(5)] == [0, 1, 0, 1, 0]


@settings(max_examples=60)
@given(
    FAULTS.map(lambda f: replace(f, packet_loss=0, max_delay=0)) | st.just(Faults()),
    st.integers(1, 4),
    st.integers(1, 4),
    st.sampled_from([None, 2, 5]),
    st.sampled_from([(1, 6), (11,), (12,), (9, 17, 33), (36,), (5, 80)]),
    st.booleans(),
)
def test_running_ahead_gives_the_very_numbers_of_single_rounds(
    faults, k1, window, agents, sizes, goes_on
):
    network = cycle_random(agents, faults) if agents else g5(weights="metropolis", faults=faults)
    secrets = UniformSecrets(sizes, 100).draw(9, network.agents, np.random.default_rng(1))
    defense, targets = PrCpoa(k1=k1, k2=k1 + window), np.arange(9) % network.agents
    ahead, stepwise = (
        simulate(defense, secrets, network, targets, keep, defense.k2 + 2 * goes_on)
        for keep in (False, True)
    )
    np.testing.assert_equal(vars(ahead), vars(stepwise) | {"traffic": None})


@pytest.mark.parametrize("width", [3, 36, 40])
def test_running_ahead_from_any_states_leaves_those_of_single_rounds(
    width,
):
    rng, network = np.random.default_rng(0), cycle_random(4, Faults(link_failure=0.3))
    start, amounts = rng.normal(size=(2, 5, 4, width))
    injection = Injection(amounts, rng.random((3, 5, 4, width)) < 0.1)
    ahead, stepwise = (PushSum(network, 5, width, generators()[1], iter([injection])) for _ in "ab")
    ahead.x[:] = stepwise.x[:] = start
    tap = (*np.empty((2, 5, 3, width)), np.empty((5, 3), np.int64), np.empty((5, 3)))
    assert ahead.run_ahead(np.zeros(5, np.int64), tap)
    for _ in range(3):
        stepwise.step()
    for part in ("x", "y", "lengths"):
        np.testing.assert_array_equal(getattr(ahead, part), getattr(stepwise, part))
