"""Expected values are compositions of Gaussian and Laplace mechanisms, worked out by hand."""

import math

import numpy as np
import pytest

from leaklab.defenses import clip_norm
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.proofs.releases import NoBound
from leaklab.defenses.protocols import DpDgd
from leaklab.defenses.tracing.knowledge import TraceObserver
from support.tracing import EAVESDROPPER, network, release_bound, traced
from support.verdicts import gossip


def noised(x, rng, std=2):
    return x + rng.normal(0, std, x.shape)


def until_agreed(x, wire, rng):
    x = noised(np.clip(x, -0.5, 0.5), rng)
    for _ in range(12):
        x = gossip(x, wire, 1)
        if np.ptp(x) < 0.5:
            break
    return x


def cubic_descent(s, wire, rng):
    x = np.zeros_like(s)
    for _ in range(10):
        x = gossip(noised(x - 0.1 * np.clip((x - s) ** 3, -1, 1), rng, 0.3), wire, 1)
    return x


def decaying_laplace(x, wire, rng):
    for now in range(30):
        x = (x + gossip(x + rng.laplace(0, 3 * 0.9**now, x.shape), wire, 1)) / 2
    return x


def second_try(std):
    def code(s, wire, rng):
        x = gossip(noised(s, rng), wire)
        return gossip(noised(s, rng, std), wire) if np.ptp(x) > 3 else x

    return code


def once(work):
    return lambda x, wire, rng: gossip(work(x, rng), wire)


def refunded(x, wire, rng):
    z = rng.normal(0, 2, x.shape)
    return gossip(gossip(np.tanh(x) + z, wire, 1) - z, wire)


def triggered(x, wire, rng):
    wire.broadcast(noised(x, rng), where=x[..., 0] > 0)


def pairwise(x, wire, rng):
    x, trials, i, j = noised(x, rng), np.arange(len(x)), wire.senders, wire.receivers
    for _ in range(3):
        link = rng.integers(len(i), size=len(x))
        a, b = i[link][:, None], j[link][:, None]
        on = (i == a) & (j == b) | (i == b) & (j == a)
        wire.send(np.where(on[..., None], x[:, i], 0), where=on)
        x[trials, i[link]] = x[trials, j[link]] = (x[trials, i[link]] + x[trials, j[link]]) / 2
        wire.next_round()
    return x


BOUNDS = {
    "clip": (once(lambda x, rng: noised(np.clip(x, -0.5, 0.5), rng)), 0.5, 0),
    "round after": (once(lambda x, rng: np.round(noised(x, rng), 2)), 0.5, 0),
    "float32": (once(lambda x, rng: noised(x, rng).astype(np.float32)), 0.5, 0),
    "stop on convergence": (until_agreed, 0.5, 0),
    "narrow clip": (once(lambda x, rng: noised(np.clip(x, 0, 0.2), rng)), 0.1, 0),
    "descent": (cubic_descent, math.sqrt(10) * 0.2 / 0.3, 0),
    "laplace": (decaying_laplace, 0, sum(1 / 3 * (0.5 / 0.9) ** t for t in range(30))),
    "second try": (second_try(2), math.sqrt(0.5), 0),
    "two draws": (once(lambda x, rng: 3 * noised(noised(x, rng, 3), rng, 4)), 0.2, 0),
    "noise first": (once(lambda x, rng: rng.normal(5, 2, x.shape) + 3 * np.sin(x)), 1.5, 0),
    "sign": (once(lambda x, rng: noised(np.sign(x), rng, 5)), 0.4, 0),
    "round before": (once(lambda x, rng: noised(np.round(x / 3), rng)), (1 / 3 + 1) / 2, 0),
    "square": (once(lambda x, rng: noised(np.clip(x, 2, 9) ** 2, rng)), 9, 0),
    "huge units": (once(lambda x, rng: 1e200 * noised(np.tanh(x), rng)), 0.5, 0),
    "pairwise": (pairwise, 0.5, 0),
}
NO_BOUNDS = {
    "second try without noise": second_try(0),
    "noise times a coin": once(lambda x, rng: x + rng.binomial(1, 0.9) * rng.normal(0, 2, x.shape)),
    "noise times the secret": once(lambda x, rng: x + x * rng.normal(0, 2, x.shape)),
    "one draw for all": once(lambda x, rng: x + rng.normal(0, 2, (len(x), 1, 1))),
    "uniform noise": once(lambda x, rng: x + rng.uniform(-9, 9, x.shape)),
    "no clip": once(lambda x, rng: noised(x**3, rng)),
    "clipped noise": once(lambda x, rng: x + np.clip(rng.normal(0, 2, x.shape), -5, 5)),
    "refunded": refunded,
    "silence tells": triggered,
    "branch tells": lambda x, wire, rng: gossip(noised(x, rng), wire, 2 if x[0, 0, 0] > 9 else 1),
}


@pytest.mark.parametrize("name", BOUNDS)
def test_releases_compose(name):
    code, mu, epsilon = BOUNDS[name]
    trace = traced(code)
    for observer in (EAVESDROPPER, TraceObserver((1,))):
        found = release_bound(trace, observer)
        assert (found.mu, found.epsilon) == pytest.approx((mu, epsilon), rel=1e-12)
        assert sum(release.share for release in found.releases) == pytest.approx(1)


@pytest.mark.parametrize("name", NO_BOUNDS)
def test_what_still_differs_gives_no_bound_and_names_its_line(name):
    with pytest.raises(NoBound, match=r"line \d+ of (test_releases|verdicts).py"):
        release_bound(traced(NO_BOUNDS[name]))


def test_a_difference_without_limit_is_told_to_be_clipped():
    with pytest.raises(NoBound, match="Clip it"):
        release_bound(traced(once(lambda x, rng: np.round(noised(x**3, rng)))))


def test_the_average_of_an_exact_defense_is_a_message():
    with pytest.raises(NoBound, match="the network ends at"):
        release_bound(traced(BOUNDS["clip"][0], exact=True))


def test_a_message_that_the_observer_cannot_hear_passes_its_difference_on():
    def code(x, wire, rng):
        gossip(noised(gossip(x, wire, 1), rng), wire, 1)

    trace = traced(code, network("ring", 7))
    # Agent 3's secret goes bare to agent 2, whose noised third of it reaches agent 1.
    assert release_bound(trace, TraceObserver((1,)), target=3).mu == pytest.approx(1 / 6)
    with pytest.raises(NoBound):
        release_bound(trace, TraceObserver((2,)), target=3)


def test_noise_that_the_observer_touches_hides_nothing():
    def code(x, wire, rng):
        z = rng.normal(0, 2, x.shape)
        wire.keep(np.roll(z, 1, axis=1))
        gossip(np.tanh(x) + z, wire)

    trace = traced(code)
    assert release_bound(trace, TraceObserver((3,))).mu == pytest.approx(0.5)
    with pytest.raises(NoBound):
        release_bound(trace, TraceObserver((1,)))


@pytest.mark.parametrize("on", [cycle_random(6), network(faults=Faults(link_failure=0.4))])
def test_failing_links_and_random_partners_do_not_differ(on):
    found = release_bound(traced(cubic_descent, on), TraceObserver((3,)))
    assert found.mu == pytest.approx(math.sqrt(10) * 0.2 / 0.3)


def length(x):
    return np.linalg.norm(x, axis=-1, keepdims=True)


@pytest.mark.parametrize(
    "clipped",
    [
        lambda x: clip_norm(x, 0.7),
        lambda x: x * np.minimum(1, 0.7 / (length(x) + 1e-12)),
        lambda x: x / np.maximum(1, np.sqrt((x**2).sum(-1, keepdims=True)) / 0.7),
        lambda x: 0.7 * x / np.maximum(length(x), 0.7),
    ],
)
def test_a_clipped_vector_moves_by_twice_the_limit_or_as_its_input_does(clipped):
    trace = traced(once(lambda x, rng: noised(clipped(x), rng)), width=4)
    for neighbours, moved in {"one": 0.5, "l1": 0.5, "l2": 0.5, "every": 1}.items():
        found = release_bound(trace, neighbours=neighbours, sensitivity=0.5)
        assert found.mu == pytest.approx(moved / 2)
    assert release_bound(trace, sensitivity=30).mu == pytest.approx(0.7)
    assert release_bound(trace, sensitivity=30, smoothly=True).mu == pytest.approx(15)


def test_neighbours_cover_every_component():
    def code(x, wire, rng):
        wire.broadcast(np.tanh(x) + rng.normal(0, [4, 2, 4], x.shape))
        wire.broadcast(x + rng.laplace(0, [4, 2, 4], x.shape), "y")

    trace = traced(code, width=3)
    expected = {
        "first": (1 / 4, 1 / 4),
        "one": (1 / 2, 1 / 2),
        "l1": (1 / 2, 1 / 2),
        "l2": (1 / 2, math.sqrt(3 / 8)),
        "every": (math.sqrt(3 / 8), 1),
    }
    for neighbours, both in expected.items():
        found = release_bound(trace, neighbours=neighbours)
        assert (found.mu, found.epsilon) == pytest.approx(both)


def test_dp_dgd_is_a_gaussian_mechanism_in_each_round():
    trace = traced(DpDgd(rounds=9, clip=0.4, noise_std=3), width=2)
    assert release_bound(trace, neighbours="every").mu == pytest.approx(2 * 0.4 * 3 / 3)
    assert release_bound(trace, sensitivity=0.1).mu == pytest.approx(0.1 * 3 / 3)
