"""GOPA, which adds noise that cancels between neighbours, and independent noise that stays."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...claim import Claim, Setting
from ...network import Network
from ...own_loop.wire import Wire
from ...secrets.laws import Secrets
from ..links import honest_laplacian, needs_plain_edges, summed_by
from .gossip import gossip

_MOST_AGENTS = 2000


class Gopa(Defense):
    """After Sabater, Bellet and Ramon (2022): pairwise noise that cancels, and some that stays."""

    name: ClassVar[str] = "gopa"
    noise_keys: ClassVar[tuple[str, ...]] = ("noise_std", "pair_std")
    exact: ClassVar[bool] = False

    pair_std: Scale = 1.0
    """The deviation of the number that the two ends of each edge share."""
    noise_std: Scale = 1.0
    """The deviation of each agent's own noise."""
    rounds: Rounds = 20
    """The rounds of gossip."""

    def unfit_for(self, network: Network) -> str | None:
        return needs_plain_edges(network)

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        trials, agents, width = secrets.values.shape
        # Each end draws a term with half of the variance, so that one agent makes each draw.
        halves = rng.normal(0, self.pair_std / math.sqrt(2), (trials, len(wire.senders), width))
        wire.send(halves, "pairwise", private=True)
        masks = summed_by(wire.receivers, halves, agents) - summed_by(wire.senders, halves, agents)
        own = rng.normal(0, self.noise_std, secrets.values.shape)
        return gossip(secrets.values + masks + own, wire, self.rounds)

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        network = setting.network
        if network is None or network.agents > _MOST_AGENTS:
            return
        laplacian, honest = honest_laplacian(network, setting.curious)
        covariance = self.noise_std**2 * np.eye(len(honest)) + self.pair_std**2 * laplacian
        worst = np.linalg.inv(covariance).diagonal()[np.isin(honest, setting.targets)].max()
        source = "its claim (after Sabater, Bellet and Ramon)"
        yield Claim(
            math.sqrt(worst), quantity="mu", sensitivity=1.0, neighbours="first", source=source
        )
