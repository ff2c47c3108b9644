"""Fresh trials on a network."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...adversaries import Observation, Truth
from ...defenses import Defense, Secrets, Setting
from ...defenses.network import Network
from ...defenses.public import Public
from ...defenses.secrets.laws import (
    FixedSecrets,
    ResampledSecrets,
    SecretLaw,
    UniformSecrets,
    shares_of,
)
from ...defenses.simulation import simulate
from ...metrics.arrays import Ints
from .seeds import Seeds, Stream
from .source import Batch, Source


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

    @cached_property
    def premises(self) -> Setting:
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

    def public(self, defense: Defense, observation: Observation) -> Public:
        faults = self.network.faults
        return replace(
            super().public(defense, observation),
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
