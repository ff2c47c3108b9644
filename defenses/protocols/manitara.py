"""A defense that adds random offsets, and cancels them all in a round that each agent keeps secret.

That round is the agent's *horizon*.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...metrics.arrays import Bools, Ints
from .. import limits
from ..base import Defense, Scale
from ..injection import Injection, Injections
from ..noise import Noise, NoiseName
from ..public import Scheme
from ..secrets.laws import Secrets
from .choices import Choices


@dataclass(frozen=True, eq=False)
class _Horizons(Choices):
    """Each agent's horizon and the length of its secret, both (trials, agents).

    An agent's draw t is the offset that it adds in round t.
    """

    horizons: Ints
    sizes: Ints

    def coefficients(self, trial: Ints, component: Ints) -> Ints:
        horizons, real = self.horizons[trial], self.sizes[trial] > component[:, None]
        offsets = real[..., None] & (np.arange(1, self.rounds) < horizons[..., None])
        case, agent, now = np.nonzero(offsets)
        coefficients = np.zeros((len(real), self.rounds, real.shape[1], self.rounds), np.int16)
        coefficients[:, 0, :, 0] = real
        coefficients[case, now, agent, 1 + now] = 1
        coefficients[case, horizons[case, agent] - 1, agent, 1 + now] = -1
        return coefficients

    def given_away(self, targets: Ints, known: Bools) -> Bools:
        horizons = self.horizons[np.arange(len(targets)), targets]
        known_or_idle = known | (np.arange(self.rounds) >= horizons[:, None])
        return np.broadcast_to(known_or_idle.all(axis=1, keepdims=True), self.kinds.shape)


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
        horizon = self._horizons(secrets, rng)[..., None]
        owed = law.draw(real.shape, rng)
        yield Injection(secrets.values + owed, real)
        for now in range(2, self.rounds + 1):
            offset = np.where(now < horizon, law.draw(real.shape, rng), -owed)
            owed += offset
            yield Injection(offset, real)

    def discrete_choices(self, secrets: Secrets, rng: np.random.Generator) -> Choices:
        return _Horizons(
            noise=Noise(self.noise, self.noise_std),
            holes=np.zeros(secrets.sizes.shape),
            divisors=np.ones(secrets.sizes.shape, np.int64),
            # Two components have the same coefficients if the same agents have them. Secrets differ
            # only in where they end, so it is enough to count those agents.
            kinds=secrets.real.sum(axis=1),
            rounds=self.rounds,
            draws=self.rounds - 1,
            horizons=self._horizons(secrets, rng),
            sizes=secrets.sizes,
        )

    def _horizons(self, secrets: Secrets, rng: np.random.Generator) -> Ints:
        return rng.integers(2, self.rounds + 1, secrets.sizes.shape)

    def scheme(self) -> Scheme:
        law = Noise(self.noise, self.noise_std)
        return Scheme(insertion_rounds=1, noise=law, settles_by=self.rounds)
