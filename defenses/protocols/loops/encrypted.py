"""Consensus in which neighbours exchange encrypted differences, each times a private factor."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...network import Network
from ...own_loop.wire import Wire
from ...secrets.laws import Secrets
from ..links import needs_plain_edges, reverse_links, summed_by


class Encrypted(Defense):
    """After Ruan, Gao and Wang (2019): encrypted differences, under private factors.

    No cipher is run. What an agent would decrypt is simply given to that agent, and an eavesdropper
    hears only that something was sent.
    """

    name: ClassVar[str] = "encrypted"

    noise_std: Scale = 1.0
    """The deviation of the first round's factors."""
    least_factor: float = Field(default=0.5, gt=0, le=1)
    """Later factors are uniform between this and 1."""
    rounds: Rounds = 60
    """How long it runs."""

    def unfit_for(self, network: Network) -> str | None:
        return needs_plain_edges(network)

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        x, senders, back = secrets.values, wire.senders, reverse_links(wire)
        shape = (len(x), len(senders), x.shape[2])
        step = 1 / (1 + np.bincount(senders).max())
        for now in range(self.rounds):
            if now == 0:
                factors = rng.normal(0, self.noise_std, shape)
            else:
                factors = rng.uniform(self.least_factor, 1, shape)
            # The entry for the link from i to j is what i decrypts: j's factor times x_j - x_i.
            decrypted = factors[:, back] * (x[:, wire.receivers] - x[:, senders])
            wire.send(np.zeros(shape[:2]), "ciphertext")
            wire.deal_for_links(decrypted, "decrypted")
            # Each end knows the flow on its link, which is its own factor times what it decrypts.
            wire.send(factors * decrypted, "flow", private=True)
            x = x + step * summed_by(senders, factors * decrypted, wire.agents)
            wire.next_round()
        return x
