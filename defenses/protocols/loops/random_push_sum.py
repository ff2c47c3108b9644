"""Push-sum whose weights are private."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...own_loop.wire import Wire
from ...public import Scheme
from ...secrets.laws import Secrets
from ..links import at_senders, summed_by


class RandomPushSum(Defense):
    """After Gao, Wang et al. (2018): push-sum whose first shares have any real weights."""

    name: ClassVar[str] = "random-push-sum"

    k: int = Field(default=1, ge=0, le=10)
    """Rounds 0..k have real weights. Rounding spoils the average if there are many."""
    noise_std: Scale = 2.0
    """The deviation of those weights."""
    rounds: Rounds = 60
    """How long it runs."""

    def scheme(self) -> Scheme:
        return Scheme(private_weights=True)

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        s = secrets.values
        w = np.ones((*s.shape[:2], 1))
        for now in range(self.rounds):
            shape, up = (len(s), wire.senders.shape[-1]), wire.up[..., None]
            if now <= self.k:
                weights = rng.normal(0, self.noise_std, (*shape, s.shape[2])) * up
            else:
                weights = rng.uniform(0.05, 1, (*shape, 1)) * up
                kept = rng.uniform(0.05, 1, w.shape)
                total = kept + summed_by(wire.senders, weights, wire.agents)
                weights = weights / at_senders(total, wire)
                w = _push(w, weights, wire, "w")
            s = _push(s, weights, wire, "s")
            wire.next_round()
        return s / w


def _push(x: Floats, weights: Floats, wire: Wire, channel: str) -> Floats:
    shares = weights * at_senders(x, wire)
    wire.send(shares, channel)
    gained = summed_by(wire.receivers, shares, wire.agents)
    given = summed_by(wire.senders, shares, wire.agents)
    return x + gained - given
