"""The repair: a defense that reaches the floor. docs/theorem-2.md proves its claim."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...metrics import bounds
from .. import limits
from ..base import Defense, Scale
from ..claim import Claim, Setting, blind_guessing
from ..injection import Injections
from ..public import LinearScheme, Scheme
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
    """The claim's allowance for guessing from the range of the secrets."""

    def listening_rounds(self) -> int:
        return self.k2

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        # Drawing each share given what is still owed has the law of secret / k2 + z - mean(z),
        # and needs no array over all rounds.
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
        if setting.members or setting.p is None:
            return Claim(None, ("A coalition knows secrets that the proof needs to be unknown.",))
        if setting.least_weight is None:
            return Claim(
                None, ("The claim needs sound links, and an in-neighbour in every round.",)
            )
        if len(setting.size_shares) > 1:
            return Claim(None, ("With mixed lengths, the final average can give a secret away.",))
        (size,) = setting.size_shares
        weight, components = setting.least_weight, size if metric == "vector" else 1
        bound = bounds.masked_shares_bound(
            alpha, setting.p, self.k2, self.noise_std, weight, components, self.gamma
        )
        return Claim(bound, blind_guessing(setting, guessing_reach(alpha, weight), self.gamma))


def guessing_reach(alpha: float, least_weight: float) -> float:
    """The proof moves the neighbours' secrets too, so the ends of their ranges help a guess."""
    return alpha * max(1.0, 2 * (1 - least_weight) / least_weight)
