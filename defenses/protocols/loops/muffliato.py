"""Muffliato, in which agents add noise to their secrets once, and then average in the open."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...claim import Claim, Setting
from ...own_loop.wire import Wire
from ...secrets.laws import Secrets
from ..links import needs_plain_edges
from .gossip import gossip


class Muffliato(Defense):
    """After Cyffers, Even, Bellet and Massoulie (2022): gossip of values that are noised once."""

    name: ClassVar[str] = "muffliato"
    exact: ClassVar[bool] = False

    noise_std: Scale = 1.0
    """The deviation of the noise."""
    rounds: Rounds = 10
    """T, the rounds of gossip."""

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        noised = secrets.values + rng.normal(0, self.noise_std, secrets.values.shape)
        return gossip(noised, wire, self.rounds)

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """Claim each target's mu against one curious agent, as the authors' 2022 code has it."""
        network = setting.network
        one_curious_agent = setting.members == 1 and not setting.all_links
        if network is None or needs_plain_edges(network) or not one_curious_agent:
            return
        weights, (curious,) = network.matrix().toarray(), setting.curious
        neighbours = (weights[curious] != 0) & (np.arange(network.agents) != curious)
        rows, loss = np.eye(network.agents)[neighbours], np.zeros(network.agents)
        for _ in range(self.rounds):
            rows = rows @ weights
            loss += (rows**2 / (rows**2).sum(axis=1, keepdims=True)).sum(axis=0)
        for target in setting.targets:
            yield Claim(
                math.sqrt(min(1.0, loss[target])) / self.noise_std,
                quantity="mu",
                sensitivity=1.0,
                neighbours="first",
                target=target,
                source="the 2022 code's formula (after Cyffers et al.)",
            )
