"""Protocols that are not linear, put together from a seed, with the two ends of their brackets."""

import math
import random

import numpy as np

from leaklab.campaigns.claims.game.playing import Game
from leaklab.campaigns.claims.releases import ReleaseLoss
from leaklab.defenses import Claim, clip_norm
from leaklab.defenses.proofs.releases.values import upper_end
from leaklab.metrics.quantities.distinguishing import mu_lower

from .linear import plan_of
from .verdicts import looped

# From the state x and the secret s, what is to be noised.
BEFORE = [
    lambda x, s: np.clip(s, -3, 3) + x / 2,
    lambda x, s: x - clip_norm(x - s, 2),
    lambda x, s: 3 * np.tanh(s / 3),
    lambda x, s: np.sign(s - x) / 2,
    lambda x, s: np.maximum(s, x - 2),
    lambda x, s: np.round(s) / 2,
    lambda x, s: np.abs(s + 3) * np.cos(x),
    lambda x, s: np.where(x > 0, s, -s),
    lambda x, s: np.clip((x - s) ** 3, -0.5, 0.5),
    lambda x, s: np.clip(s + 2, 0, 2) ** 2 / 3,
]
NOISES = [
    lambda u, rng, std: rng.normal(u, std),
    lambda u, rng, std: u - std * rng.laplace(size=u.shape),
    lambda u, rng, std: (u + rng.normal(0, std, u.shape)) * 2 + rng.normal(1, std, u.shape),
    lambda u, rng, std: rng.normal(0, std, u.shape) + u + rng.uniform(-0.1, 0.1, u.shape),
]
AFTER = [lambda y: y, lambda y: np.round(y, 1), lambda y: np.clip(y, -4, 4), np.tanh]
# From what the agent had before the noise, and its mix of what was sent, to its next state.
NEXT = [
    lambda u, mixed: mixed,
    lambda u, mixed: (u + mixed) / 2,
    lambda u, mixed: np.minimum(u, mixed),
]
NETWORKS = [
    {"kind": "ring", "agents": 4, "weights": "metropolis"},
    {"kind": "ring", "agents": 4, "weights": "metropolis", "link_failure": 0.2},
    {"kind": "cycle-random", "agents": 4},
]


def ends_of(seed, trials, risk):
    """The game's lower end on mu, and the release bound. Some steps leave none."""
    rng = random.Random(seed)
    steps = [
        [*map(rng.choice, (BEFORE, NOISES, AFTER, NEXT)), rng.uniform(0.7, 2)]
        for _ in range(rng.randint(1, 3))
    ]

    def body(s, wire, rng):
        x = np.zeros_like(s)
        for before, noise, after, next_state, std in steps:
            u = before(x, s)
            wire.broadcast(sent := after(noise(u, rng, std)))
            x = next_state(u, wire.mix(sent))
            wire.next_round()
        return x

    neighbours, sensitivity = rng.choice(["one", "l2", "every"]), rng.choice([0.5, 1.5])
    observation = rng.choice([{"kind": "all-links"}, {"members": ["2"]}]) | {"target": "1"}
    secrets = {"kind": "normal", "sizes": [rng.randint(1, 2)]}
    tables = {"network": rng.choice(NETWORKS), "observation": observation, "secrets": secrets}
    plan = plan_of("looped", [looped(body)], seed=seed, adversary="blind", **tables)
    (cell,) = plan.cells
    bound = ReleaseLoss(neighbours, sensitivity).measure(plan, cell)["targets"].get("1")
    if bound is None:
        return 0, math.inf
    game = Game("mu", 0.0, sensitivity, trials, 0, neighbours, cell.public.links_fail)
    played = game.measure(plan, cell)
    lower = mu_lower(played["hits"], played["false_hits"], played["trials"], risk)
    return lower, upper_end(*bound, Claim(None, quantity="mu"))
