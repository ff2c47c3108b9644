"""Offsets until a private horizon."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from .. import limits
from ..base import Defense, Scale
from ..injection import Injection, Injections
from ..noise import Noise, NoiseName
from ..public import Scheme
from ..secrets.laws import Secrets


class Manitara(Defense):
    """Naive extension after Manitara and Hadjicostis (2013): offsets, undone at a private time."""

    name: ClassVar[str] = "manitara"
    is_naive_extension: ClassVar[bool] = True

    rounds: int = Field(default=20, ge=2, le=limits.ROUNDS)
    """Each agent's horizon is uniform on rounds 2 to this one."""
    noise: NoiseName = "uniform"
    """The law of the offsets."""
    noise_std: Scale = 1.0
    """Their standard deviation."""

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        law, real = Noise(self.noise, self.noise_std), secrets.real
        horizon = rng.integers(2, self.rounds + 1, (*secrets.sizes.shape, 1))
        owed = law.draw(real.shape, rng)
        yield Injection(secrets.values + owed, real)
        for now in range(2, self.rounds + 1):
            offset = np.where(now < horizon, law.draw(real.shape, rng), -owed)
            owed += offset
            yield Injection(offset, real)

    def scheme(self) -> Scheme:
        law = Noise(self.noise, self.noise_std)
        return Scheme(insertion_rounds=1, noise=law, settles_by=self.rounds)
