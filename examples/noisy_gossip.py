"""A plug-in defense with its own loop.

leaklab audit examples/noisy_gossip.py --claim "epsilon <= 1, delta = 1e-5"
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from leaklab.defenses import Claim, Defense, Secrets, Setting, Wire


class NoisyGossip(Defense):
    """Add noise once, then average in the open."""

    name = "noisy-gossip"
    exact = False
    noise_std: float = 2.0
    rounds: int = 10

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> NDArray[np.float64]:
        x = secrets.values + rng.normal(0, self.noise_std, secrets.values.shape)
        for _ in range(self.rounds):
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """All that is sent follows from one Gaussian mechanism, so this covers any adversary."""
        yield Claim(1 / self.noise_std, quantity="mu", sensitivity=1.0)
