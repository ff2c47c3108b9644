"""Masks that neighbours agree on in private, and that cancel over the network."""

from functools import partial
from typing import ClassVar

import numpy as np

from ..base import Defense, Rounds, Scale
from ..injection import Injection, Injections
from ..noise import Noise
from ..public import LinearScheme, Scheme
from ..secrets.laws import Secrets


class FunctionSharing(Defense):
    """After Gupta, Gade, Chopra and Vaidya (2020): normal masks traded over private links."""

    name: ClassVar[str] = "function-sharing"

    noise_std: Scale = 1.0
    """The deviation of the numbers that each agent hands to each out-neighbour of round 1."""
    rounds: Rounds = 20
    """How long the adversary listens."""

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        shared = partial(Noise("normal", self.noise_std).draw, rng=rng)
        yield Injection(secrets.values, secrets.real, exchange=shared)

    def scheme(self) -> Scheme:
        return Scheme(insertion_rounds=1)

    def linear_scheme(self) -> LinearScheme:
        no_own_noise = np.zeros((self.rounds, 0))
        return LinearScheme(np.eye(self.rounds)[0], no_own_noise, True, exchange_std=self.noise_std)
