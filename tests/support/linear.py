"""Small protocols, linear and not, and a cell to run them in."""

import random
from typing import ClassVar

import numpy as np

from leaklab.defenses import Defense, LinearScheme
from leaklab.defenses.protocols.loops.gossip import gossip
from support.cells import plan_for


def plan_of(defense, plugins=(), **tables):
    campaign = {"secrets": {"sizes": [2]}, "defense": defense, "adversary": "optimal-linear"}
    return plan_for(campaign | tables, *PLUGINS, *plugins)


def cell_of(defense, **tables):
    (cell,) = plan_of(defense, **tables).cells
    return cell


# A mask for the secrets s, by its name.
MASKS = {
    "normal": lambda s, rng: rng.normal(0, 10, s.shape),
    "uniform": lambda s, rng: 10 * 12**0.5 * (rng.random(s.shape) - 0.5),
    "transposed": lambda s, rng: 10 * rng.standard_normal(s.shape[::-1]).T,
    "flat": lambda s, rng: 10 * rng.standard_normal(s.size).reshape(s.shape),
    "shifted": lambda s, rng: rng.normal(1e4, 10, s.shape),
    "constant": lambda s, rng: 1e3 * np.sin(np.arange(s[0].size)).reshape(s[0].shape) + 0 * s,
    "by-agent": lambda s, rng: rng.normal(0, 1 + np.arange(s.shape[1])[:, None], s.shape),
    "one-for-all-agents": lambda s, rng: rng.normal(0, 1e3, s[:, :1].shape) + 0 * s,
    "one-for-all-components": lambda s, rng: rng.normal(0, 10, s[..., :1].shape) + 0 * s,
    "correlated": lambda s, rng: rng.multivariate_normal(
        np.zeros(s.shape[2]), 4 * np.eye(s.shape[2]) + 1, s.shape[:2]
    ),
    "signs": lambda s, rng: rng.choice([-10.0, 10.0], s.shape),
    "rounded": lambda s, rng: np.round(rng.normal(0, 1e3, s.shape), 6),
    "single-precision": lambda s, rng: rng.normal(0, 10, s.shape).astype(np.float32),
    "proportional": lambda s, rng: rng.normal(0, 10, s.shape) * s,
    "clipped-at-six": lambda s, rng: np.clip(rng.normal(0, 1, s.shape), -6, 6),
    "off-for-large-secrets": lambda s, rng: rng.normal(0, 10, s.shape) * (abs(s) < 1e4),
    "unseen": lambda s, rng: np.random.Generator(rng.bit_generator).normal(0, 10, s.shape),
}


class Halves(Defense):
    """A mask goes in with the secret, and comes off in the next round."""

    name = "halves"
    mask: str = "normal"
    declared_std: float | None = None
    declared_normal: bool = True
    rounds: int = 2

    def injections(self, secrets, rng):
        mask = MASKS[self.mask](secrets.values, rng)
        yield secrets.values + mask
        yield -mask

    def linear_scheme(self):
        if self.declared_std is None:
            return None
        noise = self.declared_std * np.array([[1.0], [-1]])
        return LinearScheme(np.array([1.0, 0]), noise, self.declared_normal)


class Fading(Defense):
    """One draw, which fades from round to round."""

    name = "fading"

    def injections(self, secrets, rng):
        mask = rng.normal(0, 1000, secrets.values.shape)
        for now, share in enumerate(np.diff([0, *0.7 ** np.arange(19), 0])):
            yield (now == 0) * secrets.values + share * mask


class Noised(Defense):
    """Gossip of values that are masked once."""

    name = "noised"
    exact: ClassVar[bool] = False
    mask: str = "normal"
    rounds: int = 4

    def run(self, secrets, wire, rng):
        return gossip(secrets.values + MASKS[self.mask](secrets.values, rng), wire, self.rounds)


class Plain(Defense):
    """Gossip with no mask."""

    name = "plain"
    rounds: int = 20

    def run(self, secrets, wire, rng):
        return gossip(secrets.values, wire, self.rounds)


class OneAtATime(Defense):
    """As existing code has it: loops, and the global generators. Each mask has the variance 25."""

    name = "one-at-a-time"
    exact: ClassVar[bool] = False
    batched: ClassVar[bool] = False

    def run(self, secrets, wire, rng):
        x = secrets.values + 3 * np.random.randn(*secrets.values.shape)  # noqa: NPY002
        for place in np.ndindex(x.shape):
            x[place] += random.gauss(0, 4)
        return gossip(x, wire, 3)


class MoMurrayOnTheWire(Defense):
    """Nobody is told the average here, which leaves just the messages."""

    name = "mo-murray-on-the-wire"
    exact: ClassVar[bool] = False
    rounds: int = 11

    def run(self, secrets, wire, rng):
        x, before = secrets.values, 0
        for now in range(self.rounds):
            noise = 0.9**now * rng.standard_normal(x.shape)
            sent, before = x + noise - before, noise
            wire.broadcast(sent)
            x = wire.mix(sent)
            wire.next_round()
        return x


class HandedOn(Defense):
    """Each agent takes in its neighbours' masks unheard, so the links decide how well it hides."""

    name = "handed-on"
    exact: ClassVar[bool] = False

    def run(self, secrets, wire, rng):
        return gossip(secrets.values + wire.mix(rng.normal(0, 1, secrets.values.shape)), wire, 2)


PLUGINS = [Halves, Fading, Noised, Plain, OneAtATime, MoMurrayOnTheWire, HandedOn]


def graph_table(folder, edges, **keys):
    """A [network] table. Edges are pairs of names."""
    path = folder / "graph.txt"
    path.write_text("".join(f"{a} {b}\n" for a, b in edges))
    return {"path": path, "weights": "max-degree"} | keys


def path_table(folder, agents):
    """With W = I - L / 4."""
    return graph_table(folder, [(i, i + 1) for i in range(1, agents)], step=0.25)
