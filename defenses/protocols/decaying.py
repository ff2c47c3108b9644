"""Defenses whose noise shrinks geometrically, and is taken back one round after it went in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ..base import Defense, Rounds, Scale
from ..claim import Claim, Setting
from ..injection import Injection, Injections
from ..noise import Noise
from ..public import LinearScheme, Scheme
from ..secrets.laws import Secrets
from .limit_variances import limit_variances
from .links import needs_plain_edges

# At 0.997 the noise takes about 14,000 rounds to die out, which is within the limit on rounds.
Decay = Annotated[float, Field(gt=0, le=0.997)]
_NEGLIGIBLE = 2.0**-60
_MOST_AGENTS = 100


@dataclass(frozen=True)
class DecayingNoise:
    """Noise that shrinks geometrically, and is taken back a round later.

    Round k adds a fresh draw of `noise` times decay^k, and subtracts the share `refunded` of what
    round k - 1 added.
    """

    noise: Noise
    decay: float
    refunded: float = 1.0

    @property
    def noisy_rounds(self) -> int:
        """The number of rounds after which the noise is too small for float64 to show."""
        return math.ceil(math.log(_NEGLIGIBLE, self.decay))

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
        """Yield the injections. In theory they never end, but these stop after `noisy_rounds`."""
        due, real = secrets.values, secrets.real
        for k in range(self.noisy_rounds):
            fresh = self.noise.draw(due.shape, rng)
            fresh *= self.decay**k
            yield Injection(due + fresh, real)
            due = -self.refunded * fresh
        yield Injection(due, real)

    def linear_scheme(self, rounds: int) -> LinearScheme:
        """Return the injections of the first `rounds` rounds as a linear map."""
        steps = np.eye(rounds) - self.refunded * np.eye(rounds, k=-1)
        noise = steps * self.noise.std * self.decay ** np.arange(rounds)
        return LinearScheme(np.eye(rounds)[0], noise, gaussian=self.noise.law == "normal")


class DecayingDefense(Defense):
    """A base for defenses that inject the secret in round 1, under `DecayingNoise`."""

    rounds: Rounds = 20
    """How long the adversary listens, since the noise never ends."""

    def schedule(self) -> DecayingNoise:
        """Return the noise that this defense's keys describe."""
        raise NotImplementedError

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        return self.schedule().injections(secrets, rng)

    def scheme(self) -> Scheme:
        return Scheme(insertion_rounds=1, noise=self.schedule().noise)

    def linear_scheme(self) -> LinearScheme:
        return self.schedule().linear_scheme(self.rounds)


class Telescoping(DecayingDefense):
    """A base for defenses whose every round takes back all the noise of the round before."""

    def scheme(self) -> Scheme:
        return replace(super().scheme(), decay=self.schedule().decay)


class MoMurray(Telescoping):
    """Naive extension of Mo and Murray (2017): normal noise whose running sum decays."""

    name: ClassVar[str] = "mo-murray"
    is_naive_extension: ClassVar[bool] = True

    phi: Decay = 0.9
    """The noise shrinks by this factor each round."""
    noise_std: Scale = 1.0
    """The deviation of the first round's noise."""

    def schedule(self) -> DecayingNoise:
        return DecayingNoise(Noise("normal", self.noise_std), self.phi)

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """Claim a least variance for one curious agent's estimates, however long it listens."""
        network = setting.network
        if network is None or needs_plain_edges(network) or network.agents > _MOST_AGENTS:
            return
        weights = network.matrix().toarray()
        one_curious_agent = setting.members == 1 and not setting.all_links
        if not one_curious_agent or not np.allclose(weights, weights.T):
            return
        variances = limit_variances(weights, setting.curious[0], self.phi)
        if variances is None:
            return
        for target in setting.targets:
            bound = self.noise_std**2 * variances[target]
            yield Claim(
                float(bound),
                quantity="variance",
                target=target,
                source="its claim (after Mo and Murray)",
            )


class Scda(Telescoping):
    """Naive extension after He, Cai et al.: uniform noise whose running sum decays."""

    name: ClassVar[str] = "scda"
    is_naive_extension: ClassVar[bool] = True

    rho: Decay = 0.9
    """The noise shrinks by this factor each round."""
    noise_std: Scale = 1.0
    """The deviation of the first round's noise; the source's a is 2 sqrt3 noise_std / rho."""

    def schedule(self) -> DecayingNoise:
        return DecayingNoise(Noise("uniform", self.noise_std), self.rho)


class Opac(DecayingDefense):
    """After He, Cai et al.: decaying uniform noise, plus numbers that only neighbours share."""

    name: ClassVar[str] = "opac"
    noise_keys: ClassVar[tuple[str, ...]] = ("noise_std", "pair_std")

    phi: Decay = 0.9
    """The noise shrinks by this factor each round."""
    noise_std: Scale = 1.0
    """The deviation of the first round's noise."""
    pair_std: Scale = 1.0
    """The deviation of each number that two neighbours share."""

    def schedule(self) -> DecayingNoise:
        return DecayingNoise(Noise("uniform", self.noise_std), self.phi)

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        decaying = self.schedule().injections(secrets, rng)
        yield next(decaying)
        shared = partial(Noise("uniform", self.pair_std).draw, rng=rng)
        yield replace(next(decaying), exchange=shared)
        yield from decaying

    def linear_scheme(self) -> LinearScheme:
        return replace(super().linear_scheme(), exchange_std=self.pair_std, exchange_round=1)
