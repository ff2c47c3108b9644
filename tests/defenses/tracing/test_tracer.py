"""A trace is accepted only if it replays real trials, so NumPy itself gives the expected values."""

import math
import random
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from numpy import zeros
from numpy.random import normal
from scipy import sparse, special, stats

from leaklab.defenses import Secrets
from leaklab.defenses.network import Faults, cycle_random
from leaklab.defenses.tracing import Subject, Untraceable, replay
from support.tracing import as_defense, network, traced
from support.verdicts import gossip

MATRIX = np.random.default_rng(3).normal(size=(4, 4))
RING = network("ring", 4)
ELSEWHERE = np.random.default_rng(5)


def in_a_buffer(x):
    buffer = zeros((len(x), 4, 3))
    rows = buffer[:, 1:]
    rows[..., 0] += 2 * x[:, :3, 1]
    np.subtract.at(buffer, (slice(None), [0, 0, 2]), x[:, 1:])
    return buffer


def at_random_places(x, rng):
    trials, places = np.arange(len(x)), rng.integers(-4, 4, len(x))
    x[trials, places] = x[trials, rng.integers(4, size=len(x))] * 3
    np.add.at(x, (trials[:, None], rng.integers(4, size=(len(x), 5))), 1.5)
    return x


def by_a_mask(x):
    other = 2 * x
    other[x > 0.3] = 0.25
    mask = x[..., 0] < 0
    chosen = x[mask]
    x += 1
    other[mask] = chosen
    return other


LINEAR = {
    "matmul": lambda x, rng: (
        MATRIX @ x + x @ MATRIX[:3, :3] - (x.swapaxes(1, 2) @ MATRIX[0])[:, None]
    ),
    "einsum": lambda x, rng: (
        np.einsum("ij,...jk,kl", MATRIX, x, MATRIX[:3]) + np.einsum("tij->ti", x)[..., None]
    ),
    "dot": lambda x, rng: np.dot(MATRIX, x).transpose(1, 0, 2) + np.tensordot(x, MATRIX[:3, :3], 1),
    "solve": lambda x, rng: np.linalg.solve(MATRIX, x),
    "sparse": lambda x, rng: np.array([sparse.csr_array(MATRIX) @ one for one in x]),
    "moves": lambda x, rng: np.concatenate([np.roll(x, 1, 1), np.flip(x, 2), np.tile(x, 2)], -1),
    "sums": lambda x, rng: x.cumsum(1) - x.mean(1, keepdims=True) + np.diff(x, axis=1, prepend=2),
    "average": lambda x, rng: np.average(x, 2, [1, 2, 4]) + np.sum([x[..., 0], x[..., 1]], axis=0),
    "buffer": lambda x, rng: in_a_buffer(np.asarray(deepcopy(x), float)),
    "laws": lambda x, rng: (
        rng.laplace(x, 2) + rng.uniform(1, 3, x.shape) - rng.gamma(3, 2, x.shape)
    ),
    "axes": lambda x, rng: x + rng.normal(size=(3, len(x), 4)).transpose(1, 2, 0),
    "flat": lambda x, rng: x + rng.exponential(2, x.size).reshape(x.shape),
    "correlated": lambda x, rng: x + rng.multivariate_normal([1, 2, 3], 1 + np.eye(3), x.shape[:2]),
    "global": lambda x, rng: x + normal(0, 2, x.shape) + np.random.randn(*x.shape),  # noqa: NPY002
    "python": lambda x, rng: x + random.gauss(1, 2),
    "scipy": lambda x, rng: (
        stats.norm.rvs(x, 2) + stats.laplace(0, 3).rvs(x.shape, random_state=rng)
    ),
    "float32": lambda x, rng: x + rng.standard_normal(x.shape, dtype=np.float32),
}
NOT_LINEAR = {
    "ufuncs": lambda x, rng: np.tanh(x) * x**3 / (1 + abs(x)) + special.erf(x) + x % 0.7,
    "where": lambda x, rng: np.where((x > 0) & ~(x > 1), np.clip(x, 0.2, 0.5), np.round(x, 1)),
    "orders": lambda x, rng: np.sort(x, 1) + np.median(x, 1, keepdims=True) + x.argsort(2),
    "norms": lambda x, rng: np.linalg.norm(x, axis=2) + x.std(2) + np.percentile(x, 30, axis=2),
    "casts": lambda x, rng: x.astype(np.float32) + (3 * x).astype(int) + (x > 0),
    "discrete": lambda x, rng: x * rng.choice([-1, 1], x.shape) + rng.binomial(3, special.expit(x)),
    "partners": at_random_places,
    "masks": lambda x, rng: by_a_mask(x),
    "products": lambda x, rng: x @ x.swapaxes(1, 2),
}


@pytest.mark.parametrize("name", LINEAR | NOT_LINEAR)
def test_ordinary_numpy_is_traced_and_replays_real_trials(name):
    work = (LINEAR | NOT_LINEAR)[name]
    trace = traced(lambda x, wire, rng: wire.broadcast(work(x, rng)), RING, width=3)
    assert trace.graph.is_function.any() == (name in NOT_LINEAR)


def test_a_linear_graph_is_the_map_and_equal_operations_are_one_node():
    def code(x, wire, rng):
        z = rng.normal(1, 3, x.shape)
        wire.broadcast(x + z)
        wire.broadcast(wire.mix(z + x), "mixed")

    trace = traced(code, RING)
    (first, second), graph = trace.paths[0].sent, trace.graph
    rows = graph.linear[second.nodes[:, 0]][:, first.nodes[:, 0]].toarray()
    assert np.allclose(rows, RING.matrix().toarray())
    assert graph.laws.tolist() == ["secret"] * 4 + ["normal"] * 4


def test_each_way_through_an_if_is_a_path_but_an_assertion_is_none():
    def code(x, wire, rng):
        assert x.max() < 1e9
        for _ in range(5):
            x = gossip(x, wire, 1)
            if np.ptp(x) < 0.5:
                break

    trace = traced(code, RING, batched=False)
    assert sorted(path.rounds for path in trace.paths) == [1, 2, 3, 4, 5, 5]
    assert sorted(len(path.forks) for path in trace.paths) == [1, 2, 3, 4, 5, 5]


def test_a_loop_without_a_last_round_is_given_up_on_in_a_few_runs():
    runs = []

    def code(x, wire, rng):
        runs.append(1)
        x = gossip(x, wire, 1)
        while np.ptp(x) > 0.1:
            x = gossip(x, wire, 1)

    with pytest.raises(Untraceable, match="too many ways"):
        traced(code, RING, batched=False)
    assert len(runs) < 10


def test_pythons_min_and_max_do_not_fork():
    trace = traced(
        lambda x, wire, rng: wire.broadcast([max(-1, min(one, 1)) for one in x[:, 0]]),
        batched=False,
    )
    assert len(trace.paths) == 1


@pytest.mark.parametrize("on", [cycle_random(5), network(faults=Faults(link_failure=0.3))])
@pytest.mark.parametrize("batched", [True, False])
def test_random_links_are_leaves_that_replay_the_links_of_real_trials(on, batched):
    trace = traced(lambda x, wire, rng: gossip(x, wire, 3), on, batched=batched)
    assert trace.has_random_links


def swallowed(x):
    try:
        return float(x[0, 0])
    except Exception:
        return 0.0


def reseeded(x):
    np.random.seed(3)  # noqa: NPY002
    return x


STOPS = {
    "Python number": lambda x, rng: x + math.exp(x[0, 0]),
    "Leave the conversion out": lambda x, rng: x + swallowed(x),
    "compiled code": lambda x, rng: x + np.polynomial.Polynomial([1, 2])(x),
    "calls `interp`": lambda x, rng: np.interp(x, [0, 1], [1, 2]),
    "a = a + b": lambda x, rng: MATRIX[:, :1].copy().__iadd__(x),
    "np.where(mask": lambda x, rng: x + x[x > 0].sum(),
    "too many ways": lambda x, rng: x + sum(1 for k in range(20) if x[0, 0] > k),
    "bit_generator": lambda x, rng: x + np.random.Generator(rng.bit_generator).normal(),
    "seeds, saves or restores": lambda x, rng: reseeded(x),
    "generator of its own": lambda x, rng: x * (np.random.default_rng().random() > 1e-9),
    "copies the generator": lambda x, rng: x + deepcopy(rng).normal(),
}


@pytest.mark.parametrize("words", STOPS)
def test_what_leaves_the_graph_stops_the_trace_at_the_users_line(words):
    with pytest.raises(Untraceable, match=r"line \d+ of test_tracer.py") as stop:
        traced(lambda x, wire, rng: wire.broadcast(STOPS[words](x, rng)), RING, batched=False)
    assert words in str(stop.value)
    line = int(str(stop.value).split()[5])
    first = STOPS[words].__code__.co_firstlineno
    assert line in (
        first,
        swallowed.__code__.co_firstlineno + 2,
        reseeded.__code__.co_firstlineno + 1,
    )
    assert (np.random.normal, np.zeros) == (normal, zeros) and "max" not in globals()


@pytest.mark.parametrize("own", [lambda: ELSEWHERE, cache(np.random.default_rng)])
def test_a_generator_that_moves_unseen_stops_the_trace_though_no_message_shows_it(own):
    with pytest.raises(Untraceable, match="generator that is not traced") as stop:
        traced(lambda x, wire, rng: wire.broadcast(x * (own().random() > 1e-9)))
    assert stop.value.bars_probing


def test_the_replay_shows_state_that_is_kept_and_trials_that_are_mixed():
    calls = []

    def forgetful(x, wire, rng):
        calls.append(1)
        wire.broadcast(x + rng.normal(0, 1 / len(calls), x.shape))

    for code in (forgetful, lambda x, wire, rng: wire.broadcast(x - x.mean(axis=0) / 2)):
        with pytest.raises(Untraceable, match="does not follow the trace"):
            traced(code)


def test_the_replay_at_the_real_size_of_a_batch_shows_noise_that_depends_on_it():
    def code(x, wire, rng):
        wire.broadcast(x + rng.normal(0, 2 if len(x) < 100 else 1, x.shape))

    subject = Subject(as_defense(code)(), RING, 1)
    trace = traced(code, RING)
    replay(subject, trace, Secrets(np.ones((99, 4, 1)), np.ones((99, 4), int)))
    with pytest.raises(Untraceable, match="in round 1 differs"):
        replay(subject, trace, Secrets(np.ones((100, 4, 1)), np.ones((100, 4), int)))
