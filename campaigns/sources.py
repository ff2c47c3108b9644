"""Where a cell's trials come from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..adversaries import Adversary, Truth
from ..defenses import Defense, Secrets, Setting
from ..defenses.network import Network
from ..defenses.public import Public
from ..defenses.secrets import FixedSecrets, ResampledSecrets, SecretLaw, UniformSecrets, shares_of
from ..defenses.simulation import simulate
from ..defenses.transcript import Transcript
from ..metrics.arrays import Floats, Ints

# A linear scheme is a rounds-by-rounds matrix, which is of no use to anyone past this.
_LINEAR_ROUNDS = 1000


class Stream(IntEnum):
    SECRETS = 0
    TARGETS = 1
    DEFENSE = 2
    LINKS = 3
    HEARING = 4


@dataclass(frozen=True)
class Seeds:
    """The random streams of one batch.

    They do not depend on the cell, so all defenses meet the same secrets, links, targets and
    overheard rounds, and comparisons are paired. `key` keeps scored and training trials apart.
    """

    seed: int
    key: tuple[int, ...]

    def __call__(self, stream: Stream) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(*self.key, stream))
        return np.random.Generator(np.random.SFC64(sequence))


@dataclass(frozen=True, eq=False)
class Batch:
    """Some trials, with their answers. `folds` says which trained copy of an attack each faces."""

    transcript: Transcript
    truth: Truth
    folds: Ints
    member_secrets: Floats | None = None


class Source(ABC):
    """Trials to score, and other trials to train on.

    Where secrets are given rather than drawn, a learner could memorise them. Such a source has two
    folds, and whatever faces one fold is trained on the other alone.
    """

    names: tuple[str, ...]
    # The length of the longest vector.
    width: int
    # The indices of a coalition's members.
    members: Ints | None = None
    # The number of trials, where there are only so many.
    trials: int | None = None
    folds: int = 1
    # What was read, and anything that the user should know about it.
    notes: tuple[str, ...] = ()
    # Signs that the trials are not of the defense they are said to be. No row is then in scope.
    doubts: tuple[str, ...] = ()
    # How far rounding can move a recovered component, where the source knows more than the View.
    resolution: float = 0.0

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """A phrase each for the `network` and the `secrets`."""

    @abstractmethod
    def setting(self, p: float | None) -> Setting: ...

    @abstractmethod
    def scored(
        self, defense: Defense, start: int, count: int, seeds: Seeds, traffic: bool
    ) -> Batch:
        """Trials start, start + 1, ...: `count` of them, or as many as are left."""

    @abstractmethod
    def training(
        self, fold: int, defense: Defense, start: int, count: int, seeds: Seeds, traffic: bool
    ) -> Batch | None:
        """Likewise from the trials that an attack on `fold` may train on; None past their end."""

    @abstractmethod
    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        """Up to `count` secrets that an attack on `fold` may train on."""

    def unfit_for(self, adversary: Adversary) -> str | None:
        """Why this source cannot give the adversary what it needs, if it cannot."""
        return None

    def public(self, defense: Defense, p: float | None) -> Public:
        rounds = defense.listening_rounds()
        return Public(
            defense=defense.name,
            scheme=defense.scheme(),
            rounds=rounds,
            agents=len(self.names),
            p=p,
            parameters=defense.model_dump(),
            linear=defense.linear_scheme() if rounds <= _LINEAR_ROUNDS else None,
            exact=defense.exact,
        )


class Simulated(Source):
    """Fresh trials on a network. Each one's target is drawn from `candidates`."""

    def __init__(
        self,
        network: Network,
        law: SecretLaw,
        candidates: Ints,
        members: Ints | None = None,
        secrets_phrase: str = "",
        notes: tuple[str, ...] = (),
    ) -> None:
        self.network, self.law, self.candidates = network, law, candidates
        self.names, self.width, self.members, self.notes = (
            network.graph.names,
            law.width,
            members,
            notes,
        )
        self.folds = 2 if isinstance(law, FixedSecrets) else 1
        self._secrets_phrase = secrets_phrase

    def describe(self) -> dict[str, str]:
        return {"network": self.network.describe(), "secrets": self._secrets_phrase}

    def setting(self, p: float | None) -> Setting:
        return replace(self._setting, p=p)

    @cached_property
    def _setting(self) -> Setting:
        law = self.law
        everyone = law.size_shares()
        fixed = isinstance(law, FixedSecrets) and shares_of(law.sizes[self.candidates])
        return Setting(
            p=None,
            size_shares=everyone,
            target_size_shares=fixed or everyone,
            half_width=law.half_width if isinstance(law, UniformSecrets) else None,
            least_weight=self.network.least_weight,
            late_packets=self.network.faults.hold_mass,
        )

    def public(self, defense: Defense, p: float | None) -> Public:
        faults = self.network.faults
        return replace(
            super().public(defense, p),
            random_links=self.network.is_random,
            links_fail=faults.cut_links,
            late_packets=faults.hold_mass,
            running_sums=faults.packet_loss > 0,
            interval=self.law.interval,
        )

    def scored(
        self, defense: Defense, start: int, count: int, seeds: Seeds, traffic: bool
    ) -> Batch:
        return self._simulate(self.law, defense, count, seeds, traffic)

    def training(
        self, fold: int, defense: Defense, start: int, count: int, seeds: Seeds, traffic: bool
    ) -> Batch:
        return self._simulate(self._law_without(fold), defense, count, seeds, traffic)

    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        sample = self._law_without(fold).draw(count, 1, rng)
        return Truth(sample.values[:, 0], sample.sizes[:, 0])

    def draw(self, count: int, seeds: Seeds) -> Secrets:
        return self.law.draw(count, len(self.names), seeds(Stream.SECRETS))

    def _law_without(self, fold: int) -> SecretLaw:
        if isinstance(self.law, FixedSecrets):
            return ResampledSecrets(self.law, np.arange(1 - fold, len(self.names), 2))
        return self.law

    def _simulate(
        self, law: SecretLaw, defense: Defense, count: int, seeds: Seeds, traffic: bool
    ) -> Batch:
        secrets = law.draw(count, len(self.names), seeds(Stream.SECRETS))
        # The answers are read from these afterwards, so a defense must not change them.
        secrets.values.flags.writeable = secrets.sizes.flags.writeable = False
        targets = seeds(Stream.TARGETS).choice(self.candidates, count)
        streams = seeds(Stream.DEFENSE), seeds(Stream.LINKS)
        transcript = simulate(defense, secrets, self.network, targets, *streams, traffic)
        chosen = (np.arange(count), targets)
        return Batch(
            transcript,
            Truth(secrets.values[chosen], secrets.sizes[chosen]),
            targets % self.folds,
            None if self.members is None else secrets.values[:, self.members],
        )
