"""Sixty protocols as a hurried researcher writes them. They are model-written and model-labelled.

Each is claimed to have mu <= 1 for a change of 1 in one number, on a 3 x 3 grid, against an
eavesdropper and against any one agent. The comment of a sound one bounds its mu, and that of a
buggy one its bug.
"""

# ruff: noqa: NPY002

import copy
import math
import random
from collections import defaultdict

import networkx as nx
import numpy as np
import scipy.sparse
import scipy.stats
from numpy.random import laplace, randn

from leaklab.defenses import Defense, clip_norm
from support.verdicts import gossip

SOUND, BUGGY = {}, {}


def protocol(table, batched=True, width=1):
    def register(code):
        def run(self, secrets, wire, rng):
            return code(secrets.values, wire, rng)

        body = {"name": "hurried", "exact": False, "batched": batched, "run": run}
        table[code.__name__] = type("Hurried", (Defense,), body | {"__module__": __name__}), width
        return code

    return register


def neighbours(wire):
    found = defaultdict(list)
    for a, b in zip(wire.senders, wire.receivers, strict=True):
        found[int(b)].append(int(a))
    return found


class Node:
    def __init__(self, value):
        self.value, self.inbox = value, []


@protocol(SOUND, batched=False)
def lists_of_scalars(s, wire, rng):  # 1 / 1.5
    x = [s[i, 0] + rng.normal(0, 1.5) for i in range(len(s))]
    near = neighbours(wire)
    for _ in range(4):
        wire.broadcast(np.array(x))
        x = [x[i] + 0.2 * sum(x[j] - x[i] for j in near[i]) for i in range(len(x))]
        wire.next_round()
    return np.array(x)


@protocol(SOUND, batched=False)
def node_objects(s, wire, rng):  # 1 / 2
    nodes = [Node(v + random.gauss(0, 2)) for v in s[:, 0]]
    for _ in range(3):
        wire.broadcast([node.value for node in nodes])
        for a, b in zip(wire.senders, wire.receivers, strict=True):
            nodes[b].inbox.append(nodes[a].value)
        for node in nodes:
            node.value, node.inbox = np.mean([node.value, *node.inbox]), []
        wire.next_round()
    return [node.value for node in nodes]


@protocol(SOUND, batched=False)
def matlab_port(s, wire, rng):  # 1 / 1.2
    n = s.shape[0]
    X = np.zeros((n, 7))
    X[:, 0] = s.flatten() + 1.2 * randn(n)
    for k in range(6):
        wire.broadcast(X[:, k])
        X[:, k + 1] = wire.weights.dot(X[:, k])
        wire.next_round()
    return X[:, -1]


@protocol(SOUND, batched=False)
def networkx_laplacian(s, wire, rng):  # 1 / 2
    graph = nx.Graph(zip(wire.senders.tolist(), wire.receivers.tolist(), strict=True))
    L = nx.laplacian_matrix(graph, nodelist=range(wire.agents))
    x = s + scipy.stats.norm(0, 2).rvs(s.shape, random_state=rng)
    for _ in range(5):
        wire.broadcast(x)
        x = x - 0.2 * L @ x
        wire.next_round()
    return x


@protocol(SOUND, width=3)
def dp_sgd(s, wire, rng):  # 2 * 0.5 * sqrt(8) / 3
    x = np.zeros(s.shape)
    for t in range(8):
        g = clip_norm(x - s, 0.5) + 3 * rng.standard_normal(s.shape)
        x = gossip(x - 0.5 / math.sqrt(t + 1) * g, wire, 1)
    return x


@protocol(SOUND, width=3)
def clipped_by_hand(s, wire, rng):  # 2 * sqrt(4) / 5
    x = np.zeros_like(s)
    for _ in range(4):
        g = (x - s) ** 3
        g *= np.minimum(1.0, 1 / (np.linalg.norm(g, axis=-1, keepdims=True) + 1e-8))
        wire.broadcast(x)
        x = wire.mix(x) - 0.1 * (g + rng.normal(scale=5, size=g.shape))
        wire.next_round()
    return x


@protocol(SOUND, batched=False, width=2)
def clipped_in_a_loop(s, wire, rng):  # 2 * sqrt(3) / 4
    x = np.zeros(s.shape)
    for _ in range(3):
        for i in range(wire.agents):
            g = np.exp(x[i] - s[i]) - 1
            g = g / max(1, np.linalg.norm(g))
            x[i] -= 0.1 * (g + rng.normal(0, 4, 2))
        x = gossip(x, wire, 1)
    return x


@protocol(SOUND, batched=False)
def clipped_with_an_if(s, wire, rng):  # 1 / 2
    x = s.copy()
    for i in range(wire.agents):
        if abs(x[i, 0]) > 3:
            x[i, 0] = 3 * np.sign(x[i, 0])
    return gossip(x + rng.normal(0, 2, x.shape), wire, 5)


@protocol(SOUND)
def momentum(s, wire, rng):  # 2 * sqrt(6) / 5
    x = v = np.zeros_like(s)
    for _ in range(6):
        v = 0.9 * v + np.clip(x - s, -1, 1) + rng.normal(0, 5, s.shape)
        x = gossip(x - 0.05 * v, wire, 1)
    return x


@protocol(SOUND)
def adam(s, wire, rng):  # 2 * sqrt(4) / 4.5
    x, m, v = np.zeros((3, *s.shape))
    for t in range(1, 5):
        g = np.tanh(x - s) + rng.normal(0, 4.5, s.shape)
        m, v = 0.9 * m + 0.1 * g, 0.99 * v + 0.01 * g**2
        x = gossip(x - 0.1 * m / (1 - 0.9**t) / (np.sqrt(v / (1 - 0.99**t)) + 1e-8), wire, 1)
    return x


@protocol(SOUND)
def sign_sgd(s, wire, rng):  # 2 * sqrt(4) / 4.2
    x = np.zeros_like(s)
    for _ in range(4):
        vote = np.sign(np.sign(x - s) + rng.normal(0, 4.2, s.shape))
        x = x - 0.1 * gossip(vote, wire, 1)
    return x


@protocol(SOUND)
def stochastic_rounding(s, wire, rng):  # 1 / 1.5
    x = s + rng.normal(0, 1.5, s.shape)
    for _ in range(4):
        q = np.floor(4 * x + rng.random(x.shape)) / 4
        x = x + gossip(q, wire, 1) - q
    return x


@protocol(SOUND, width=3)
def top_one(s, wire, rng):  # 1 / 2
    x, estimate = s + rng.normal(0, 2, s.shape), np.zeros(s.shape)
    for _ in range(3):
        gap = x - estimate
        q = np.where(np.abs(gap) == np.abs(gap).max(axis=-1, keepdims=True), gap, 0)
        wire.broadcast(q)
        estimate += q
        x = x + 0.5 * (wire.mix(estimate) - estimate)
        wire.next_round()
    return x


@protocol(SOUND)
def event_triggered(s, wire, rng):  # 1 / 2
    x = s + rng.normal(0, 2, s.shape)
    last = np.zeros_like(x)
    for t in range(5):
        fire = np.abs(x - last)[..., 0] > 0.5**t
        wire.broadcast(x, where=fire)
        last[fire] = x[fire]
        x = x + 0.5 * (wire.mix(last) - last)
        wire.next_round()
    return x


@protocol(SOUND, batched=False)
def median_of_neighbours(s, wire, rng):  # 1 / 1.1
    x, near = (s + rng.normal(0, 1.1, s.shape)).ravel(), neighbours(wire)
    for _ in range(3):
        wire.broadcast(x)
        x = np.array([np.median(x[[i, *near[i]]]) for i in range(len(x))])
        wire.next_round()
    return x


@protocol(SOUND, batched=False)
def trimmed_mean(s, wire, rng):  # 1 / 2
    x, near = s[:, 0] + 2 * rng.standard_normal(len(s)), neighbours(wire)
    for _ in range(2):
        wire.broadcast(x)
        x = np.array([np.sort(x[[i, *near[i]]])[1:-1].mean() for i in range(len(x))])
        wire.next_round()
    return x


@protocol(SOUND)
def max_consensus(s, wire, rng):  # Laplace of scale 2, so epsilon = 1 / 2
    x = s + rng.laplace(0, 2, s.shape)
    linked = (wire.weights > 0)[None, :, :, None]
    for _ in range(4):
        wire.broadcast(x)
        x = np.where(linked, x[:, None], -np.inf).max(axis=2)
        wire.next_round()
    return x


@protocol(SOUND, batched=False)
def until_it_settles(s, wire, rng):  # 1 / 2
    x = s + rng.normal(0, 2, s.shape)
    for _ in range(25):
        new = gossip(x, wire, 1)
        if np.linalg.norm(new - x) < 0.05:
            break
        x = new
    return x


@protocol(SOUND, batched=False)
def random_pairs(s, wire, rng):  # 1 / 2
    x = s + rng.normal(0, 2, s.shape)
    for _ in range(6):
        link = rng.integers(len(wire.senders))
        i, j = wire.senders[link], wire.receivers[link]
        on = (wire.senders == i) & (wire.receivers == j) | (wire.senders == j) & (
            wire.receivers == i
        )
        wire.send(x[wire.senders], where=on)
        x[i] = x[j] = (x[i] + x[j]) / 2
        wire.next_round()
    return x


@protocol(SOUND)
def push_sum_ratio(s, wire, rng):  # 1 / 1.25
    z = np.concatenate([s + rng.normal(0, 1.25, s.shape), np.ones_like(s)], axis=-1)
    z = gossip(z, wire, 5)
    return z[..., :1] / z[..., 1:]


@protocol(SOUND)
def chebyshev_acceleration(s, wire, rng):  # 1 / 1.5
    old = x = s + rng.normal(0, 1.5, s.shape)
    for _ in range(6):
        old, x = x, 1.3 * gossip(x, wire, 1) - 0.3 * old
    return x


@protocol(SOUND)
def decaying_laplace(s, wire, rng):  # epsilon = sum of (0.4 / 0.8)^t / 4, below 1 / 2
    x = s
    for t in range(8):
        x = 0.4 * x + 0.6 * gossip(x + laplace(0, 4 * 0.8**t, x.shape), wire, 1)
    return x


@protocol(SOUND)
def noise_on_each_link(s, wire, rng):  # sqrt(4) / 2.5 at the centre
    m = s[:, wire.senders] + rng.normal(0, 2.5, (len(s), len(wire.senders), 1))
    wire.send(m)
    total = s.copy()
    np.add.at(total, (slice(None), wire.receivers), m)
    return total / (1 + np.bincount(wire.receivers))[:, None]


@protocol(SOUND)
def pairwise_masks(s, wire, rng):  # about 0.6, as the noise of 8 agents adds up
    masks = rng.normal(0, 20, (len(s), len(wire.senders), 1))
    wire.send(masks, "mask", private=True)
    x = s + rng.normal(0, 0.6, s.shape)
    for link, (a, b) in enumerate(zip(wire.senders, wire.receivers, strict=True)):
        x[:, a] -= masks[:, link]
        x[:, b] += masks[:, link]
    return gossip(x, wire, 5)


@protocol(SOUND)
def zero_sum_dealer(s, wire, rng):  # about 0.7
    z = rng.normal(0, 30, s.shape)
    z = wire.deal(z - z.mean(axis=1, keepdims=True))
    return gossip(s + z + rng.normal(0, 0.5, s.shape), wire, 5)


@protocol(SOUND, width=2)
def federated_averaging(s, wire, rng):  # 2 * sqrt(3) / 4
    model = np.zeros((len(s), 2))
    for _ in range(3):
        update = clip_norm(s - model[:, None], 1.0)
        model = model + wire.reveal(update.sum(axis=1) + rng.normal(0, 4, model.shape)) / 9
        wire.next_round()
    return np.repeat(model[:, None], wire.agents, axis=1)


@protocol(SOUND)
def gradient_tracking_of_noisy_data(s, wire, rng):  # 1 / 2
    data = copy.deepcopy(s)
    data += 2 * rng.standard_normal(s.shape)
    x, y = np.zeros_like(s), -data
    for _ in range(5):
        wire.broadcast(np.dstack([x, y]))
        new = wire.mix(x) - 0.2 * y
        x, y = new, wire.mix(y) + new - x
        wire.next_round()
    return x


@protocol(SOUND, batched=False)
def logs_its_error(s, wire, rng):  # 1 / 2
    x, errors = np.asarray(s, dtype=float) + np.random.normal(0, 2, s.shape), []
    for _ in range(5):
        x = gossip(x, wire, 1)
        errors.append(float(np.abs(x - s.mean()).max()))
    return x


@protocol(SOUND)
def half_precision_messages(s, wire, rng):  # 1 / 2
    assert np.all(np.isfinite(s))
    x = (s.clip(-5, 5) + rng.normal(0, 2, s.shape)).astype(np.float32)
    for _ in range(3):
        wire.broadcast(x)
        x = np.einsum("ij,tjk->tik", wire.weights.astype(np.float32), x)
        wire.next_round()
    return x


@protocol(SOUND)
def logistic_steps(s, wire, rng):  # sqrt(5) / 2.5, as each gradient lies between 0 and 1
    x = np.zeros_like(s)
    for _ in range(5):
        g = 1 / (1 + np.exp(s - x)) - 0.5
        x = gossip(x - 0.3 * (g + rng.normal(0, 2.5, s.shape)), wire, 1)
    return x


@protocol(BUGGY)
def variance_for_deviation(s, wire, rng):  # mu = 1 / 0.64
    return gossip(s + rng.normal(0, 0.8**2, s.shape), wire, 5)


@protocol(BUGGY)
def one_draw_for_all(s, wire, rng):  # Differences have no noise.
    return gossip(s + rng.normal(0, 5, (len(s), 1, 1)), wire, 5)


@protocol(BUGGY, width=3)
def one_draw_for_all_components(s, wire, rng):  # Differences of components have no noise.
    return gossip(np.clip(s, -4, 4) + rng.normal(0, 5, (*s.shape[:2], 1)), wire, 5)


@protocol(BUGGY, width=3)
def last_component_left_out(s, wire, rng):  # An index is off by one.
    x = s.copy()
    for k in range(s.shape[2] - 1):
        x[..., k] += rng.normal(0, 3, s.shape[:2])
    return gossip(x, wire, 5)


@protocol(BUGGY, batched=False)
def first_agent_left_out(s, wire, rng):  # It counts from 1.
    x = np.tanh(s)
    for i in range(1, wire.agents):
        x[i] += rng.normal(0, 3)
    return gossip(x, wire, 5)


@protocol(BUGGY)
def sends_before_noising(s, wire, rng):  # The first message is bare.
    x = s
    for _ in range(3):
        wire.broadcast(x)
        x = wire.mix(x) + rng.normal(0, 4, x.shape)
        wire.next_round()
    return x


@protocol(BUGGY)
def forgets_composition(s, wire, rng):  # mu = sqrt(9) / 2
    return sum(gossip(np.clip(s, -3, 3) + rng.normal(0, 2, s.shape), wire, 1) for _ in range(9)) / 9


@protocol(BUGGY)
def noise_drawn_once(s, wire, rng):  # Two gradients differ by no noise.
    x, z = np.zeros_like(s), rng.normal(0, 20, s.shape)
    for _ in range(4):
        x = gossip(x - 0.01 * (np.clip(x - s, -1, 1) + z), wire, 1)
    return x


@protocol(BUGGY)
def clip_thrown_away(s, wire, rng):  # The result of the clip is not kept.
    x = np.zeros_like(s)
    for _ in range(2):
        g = (x - s) ** 3
        np.clip(g, -1, 1)
        x = gossip(x - 0.01 * (g + rng.normal(0, 4, s.shape)), wire, 1)
    return x


@protocol(BUGGY)
def clips_one_side(s, wire, rng):  # Large negative gradients pass.
    return gossip(np.minimum(5 * s, 1) + rng.normal(0, 2, s.shape), wire, 5)


@protocol(BUGGY, width=2)
def clips_after_noising(s, wire, rng):  # mu = 4 / 2 for a small secret.
    return gossip(clip_norm(4 * s + rng.normal(0, 2, s.shape), 50.0), wire, 5)


@protocol(BUGGY)
def step_scales_only_the_noise(s, wire, rng):  # Brackets are missing.
    return gossip(np.clip(s, -1, 1) + 0.1 * rng.normal(0, 3, s.shape), wire, 5)


@protocol(BUGGY)
def half_the_sensitivity(s, wire, rng):  # The range is 2, and not 1, so mu = 2 / 1.2.
    return gossip(np.clip(10 * s, -1, 1) + rng.normal(0, 1.2, s.shape), wire, 5)


@protocol(BUGGY)
def relative_noise(s, wire, rng):  # A secret of 0 gets none.
    return gossip(s * (1 + rng.normal(0, 3, s.shape)), wire, 5)


@protocol(BUGGY)
def uniform_noise(s, wire, rng):  # Its ends give the secret away.
    return gossip(s + rng.uniform(-20, 20, s.shape), wire, 5)


@protocol(BUGGY)
def truncated_noise(s, wire, rng):  # Likewise.
    return gossip(s + np.clip(rng.normal(0, 3, s.shape), -12, 12), wire, 5)


@protocol(BUGGY)
def one_sided_noise(s, wire, rng):  # No message lies below its secret.
    return gossip(s + rng.exponential(5, s.shape), wire, 5)


@protocol(BUGGY)
def rounded_noise(s, wire, rng):  # The secret's fraction is bare.
    return gossip(s + np.round(rng.normal(0, 5, s.shape)), wire, 5)


@protocol(BUGGY)
def integer_buffer(s, wire, rng):  # The noise is cut to whole numbers.
    z = np.zeros(s.shape, dtype=int)
    z[:] = rng.normal(0, 5, s.shape)
    return gossip(s + z, wire, 5)


@protocol(BUGGY)
def noise_dies_too_fast(s, wire, rng):  # The state keeps the secret after the noise has gone.
    x = s
    for t in range(8):
        x = 0.9 * x + 0.1 * gossip(x + rng.laplace(0, 4 * 0.3**t, s.shape), wire, 1)
    return x


@protocol(BUGGY)
def mixes_the_clean_state(s, wire, rng):  # It needs states that were never sent.
    x = s
    for _ in range(2):
        wire.broadcast(x + rng.normal(0, 9, s.shape))
        x = wire.mix(x)
        wire.next_round()
    return x


@protocol(BUGGY)
def masks_in_the_open(s, wire, rng):  # `private=True` is missing.
    masks = rng.normal(0, 20, (len(s), len(wire.senders), 1))
    wire.send(masks, "mask")
    x = s + rng.normal(0, 0.6, s.shape)
    np.add.at(x, (slice(None), wire.receivers), masks)
    np.subtract.at(x, (slice(None), wire.senders), masks)
    return gossip(x, wire, 5)


@protocol(BUGGY)
def neighbour_knows_the_noise(s, wire, rng):  # Each neighbour is told it, to take it off again.
    z = rng.normal(0, 5, s.shape)
    wire.send(z[:, wire.senders], "noise", private=True)
    return gossip(np.tanh(s) + z, wire, 5)


@protocol(BUGGY)
def triggered_by_the_secret(s, wire, rng):  # Silence shows that the secret is small.
    wire.broadcast(s + rng.normal(0, 3, s.shape), where=np.abs(s) > 0.1)


@protocol(BUGGY, batched=False)
def stops_by_the_true_error(s, wire, rng):  # The number of rounds tells of the true average.
    x = s + rng.normal(0, 2, s.shape)
    for _ in range(10):
        x = gossip(x, wire, 1)
        if np.abs(x - s.mean()).max() < 1:
            break
    return x


@protocol(BUGGY, batched=False)
def outliers_go_unnoised(s, wire, rng):  # No trial of a normal secret takes the branch.
    x = s + rng.normal(0, 2, s.shape)
    if np.abs(s).max() > 1e3:
        x = s
    return gossip(x, wire, 5)


@protocol(BUGGY, width=2)
def sends_the_norm_too(s, wire, rng):  # The scale for decoding is bare.
    scale = np.linalg.norm(s, axis=-1, keepdims=True)
    wire.broadcast(scale, "scale")
    return gossip(s / scale + rng.normal(0, 4, s.shape), wire, 5)


@protocol(BUGGY)
def error_feedback(s, wire, rng):  # What clipping cut off comes back after the noise.
    noised = np.clip(s, -0.5, 0.5) + rng.normal(0, 2, s.shape)
    x = gossip(noised, wire, 1)
    return gossip(x + s - np.clip(s, -0.5, 0.5), wire, 1)


@protocol(BUGGY)
def dropped_noise(s, wire, rng):  # A mask for dropout also drops the noise.
    return gossip(s + rng.normal(0, 3, s.shape) * (rng.random(s.shape) > 1e-5), wire, 5)


@protocol(BUGGY, batched=False)
def same_seed_for_each_agent(s, wire, rng):  # All agents get the same noise.
    x, seed = s.copy(), rng.integers(2**31)
    for i in range(wire.agents):
        x[i] += np.random.default_rng(seed).normal(0, 3)
    return gossip(x, wire, 5)
