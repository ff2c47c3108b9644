"""Small protocols, and the rows that proofs alone give them."""

import numpy as np

from leaklab.campaigns.results.proofs_alone import decide_by_proofs
from leaklab.defenses import Defense
from support.cells import plan_for

SMALL = {
    "trials": 8,
    "alpha": [0.1],
    "network": {"kind": "ring", "agents": 4, "weights": "metropolis"},
    "secrets": {"kind": "normal", "sizes": [1]},
    "observation": {"kind": "all-links"},
    "defense": "looped",
    "adversary": "blind",
}


def looped(body, exact=False):
    """A defense whose `run` is body(the secrets' values, wire, rng)."""

    class Looped(Defense):
        name = "looped"

        def run(self, secrets, wire, rng):
            return body(secrets.values, wire, rng)

    Looped.exact = exact
    return Looped


def gossip(x, wire, rounds=2):
    for _ in range(rounds):
        wire.broadcast(x)
        x = wire.mix(x)
        wire.next_round()
    return x


def noised(noise):
    """Gossip of the secrets plus noise(their shape, rng)."""
    return looped(lambda s, wire, rng: gossip(s + noise(s.shape, rng), wire))


def pair_masks(x, wire, rng, std, sent=True):
    """Each link's sender takes off a mask that its receiver adds."""
    masks = rng.normal(0, std, (len(x), len(wire.senders), x.shape[2]))
    if sent:
        wire.send(masks, "mask", private=True)
    ends = np.eye(wire.agents)
    return x + (ends[:, wire.receivers] - ends[:, wire.senders]) @ masks


def mu(bound=None, **keys):
    return {"quantity": "mu", "bound": bound, "sensitivity": 1.0} | keys


def proved(campaign, *plugins):
    """The rows of claims.csv for the campaign's own claims, with no trial run."""
    rows = decide_by_proofs(plan_for(SMALL | campaign, *plugins))
    return [row for row in rows if row.source == "campaign" or "claim" not in campaign]
