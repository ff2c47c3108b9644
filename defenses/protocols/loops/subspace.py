"""Subspace perturbation: noise in the part of the dual variables that never converges."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...claim import Claim, Setting
from ...network import Network
from ...own_loop.wire import Wire
from ...secrets.laws import Secrets
from ..links import needs_plain_edges, reverse_links, summed_by

_ONE_MESSAGE = "The bound is for one message. The whole view also gives the honest agents' sum."


class Subspace(Defense):
    """After Li, Heusdens and Christensen (2020): PDMM or ADMM from private random duals."""

    name: ClassVar[str] = "subspace"

    noise_std: Scale = 1.0
    """The deviation of each dual variable at the start."""
    c: Scale = 0.5
    """The penalty."""
    theta: float = Field(default=0.0, ge=0, lt=1)
    """The share of each dual that is kept: 0 is PDMM, and 0.5 is ADMM."""
    rounds: Rounds = 40
    """How long it runs."""

    def unfit_for(self, network: Network) -> str | None:
        return needs_plain_edges(network)

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        trials, agents, width = secrets.values.shape
        senders, back = wire.senders, reverse_links(wire)
        sign = np.where(senders < wire.receivers, 1.0, -1.0)[:, None]
        degree = np.bincount(senders, minlength=agents)[:, None]
        z = rng.normal(0, self.noise_std, (trials, len(senders), width))
        wire.send(z, "z", private=True)
        for _ in range(self.rounds):
            x = (secrets.values - summed_by(senders, sign * z, agents)) / (1 + self.c * degree)
            wire.broadcast(x)
            z = self.theta * z + (1 - self.theta) * (z + 2 * self.c * sign * x[:, senders])[:, back]
            wire.next_round()
        return np.asarray(x)

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        if setting.secret_std:
            bound = math.log1p((setting.secret_std / self.noise_std) ** 2) / 2
            source = "its claim (after Li, Heusdens and Christensen)"
            yield Claim(bound, (_ONE_MESSAGE,), quantity="mutual-information", source=source)
