"""A repair of PR-CPOA that spreads the secret over many rounds, under large masks.

It is built so that an eavesdropper must hear every one of those rounds to recover the secret.
docs/reasons/theorem-2.md proves its claim.
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from .. import limits
from ..base import Defense, Scale
from ..claim import Claim, Setting
from ..injection import Injections
from ..proofs.pr_cpoa import bounds
from ..public import Knowledge, LinearScheme, Scheme
from ..secrets.laws import Secrets


class MaskedShares(Defense):
    """The repair: k2 equal shares of the padded secret, under normal masks that add up to 0."""

    name: ClassVar[str] = "masked-shares"
    claim_name: ClassVar[str] = "the masked-shares bound"

    k2: int = Field(default=20, ge=2, le=limits.ROUNDS)
    """Rounds 1..k2 each inject one share."""
    noise_std: Scale = 1000.0
    """The deviation of each mask before the masks' mean is taken off."""
    gamma: float = Field(default=bounds.GAMMA, ge=0, le=1)
    """Has no effect: the claim works out what guessing gets from the law of the secrets."""

    def listening_rounds(self) -> int:
        return self.k2

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        # Each share is drawn given what is still to be injected. The shares then have the law of
        # secret / k2 + z - mean(z), for k2 normal masks z, and the masks need not be stored.
        owed = secrets.values
        for left in range(self.k2, 1, -1):
            share = rng.standard_normal(owed.shape)
            share *= self.noise_std * math.sqrt(1 - 1 / left)
            share += owed / left
            owed = owed - share
            yield share
        yield owed

    def scheme(self) -> Scheme:
        return Scheme(settles_by=self.k2)

    def linear_scheme(self) -> LinearScheme:
        centring = np.eye(self.k2) - 1 / self.k2
        return LinearScheme(np.full(self.k2, 1 / self.k2), self.noise_std * centring, gaussian=True)

    def claim(self, setting: Setting, metric: str, alpha: float) -> Claim | None:
        if metric not in ("component", "vector"):
            return None
        if reason := _outside_the_proof(setting):
            return Claim(None, (reason,))
        weight, (size,) = setting.least_weight, setting.size_shares
        assert weight is not None and setting.p is not None
        edge, unmet = 0.0, tuple[str, ...]()
        if setting.half_width is not None:
            edge = bounds.uniform_edge(alpha, weight, setting.half_width)
        elif setting.secret_std is not None:
            edge = bounds.normal_edge(alpha, weight, setting.secret_std)
        else:
            unmet = (
                "These secrets are neither uniform nor normal, so blind guessing may succeed more "
                "often than the claim allows.",
            )
        components = size if metric == "vector" else 1
        bound = bounds.masked_shares_bound(
            alpha, setting.p, self.k2, self.noise_std, weight, components, edge=edge
        )
        return Claim(bound, unmet, grants=(Knowledge.LINKS, Knowledge.PRIOR))


def _outside_the_proof(setting: Setting) -> str | None:
    """Name a premise of the proof that this setting does not meet, or return None."""
    if setting.members:
        return "A coalition knows secrets that the proof needs to be unknown."
    if setting.all_links or setting.p is None:
        return "The proof needs an eavesdropper who misses rounds at random."
    if setting.least_weight is None or setting.least_weight <= 0:
        return "The claim needs sound links, positive weights, and an in-neighbour in every round."
    if setting.network is not None and not setting.network.keeps_the_sum:
        return "The claim needs weights whose columns add up to 1."
    if len(setting.size_shares) > 1:
        return "With mixed lengths, the final average can give a secret away."
    return None
