"""Differential privacy by perturbing the objective itself, once."""

import math
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from ..base import Defense, Rounds, Scale
from ..claim import Claim, Setting
from ..injection import Injections
from ..public import LinearScheme, Scheme
from ..secrets.laws import Secrets
from .dp_laplace import nozari_claim


class FunctionalPerturbation(Defense):
    """After Nozari, Tallapragada and Cortes (2018): Laplace noise on each coefficient, for good.

    Noise is added to as many coefficients as the longest possible secret has, since that length is
    public. The source also projects onto convex functions. That is left out, since these objectives
    need not be convex.
    """

    name: ClassVar[str] = "functional-perturbation"
    noise_keys: ClassVar[tuple[str, ...]] = ("g",)
    exact: ClassVar[bool] = False

    g: Scale = 1.0
    """Coefficient k = 1, 2, ... gets Laplace noise of scale g / k^r."""
    r: float = Field(default=1.0, ge=0, le=20)
    """How fast that scale falls with k."""
    q: float = 2.5
    """Epsilon is stated for the norm that weights coefficient k by k^q."""
    rounds: Rounds = 20
    """How long the adversary listens."""

    @model_validator(mode="after")
    def _check_norm(self) -> Self:
        if self.q <= self.r + 0.5:
            raise ValueError(f"q is {self.q:g}, but epsilon is finite only for q > r + 1/2")
        return self

    def injections(self, secrets: Secrets, rng: np.random.Generator) -> Injections:
        shape = secrets.values.shape
        scales = self.g / np.arange(1.0, shape[-1] + 1) ** self.r
        yield secrets.values + scales * rng.laplace(size=shape)

    def scheme(self) -> Scheme:
        return Scheme(insertion_rounds=1)

    def linear_scheme(self) -> LinearScheme:
        # The scheme has the first coefficient's noise. The others' differs only in scale, which
        # does not change the best linear unbiased estimate of the secret.
        first = np.eye(self.rounds, 1)
        return LinearScheme(first[:, 0], first * math.sqrt(2) * self.g, gaussian=False)

    def epsilon(self) -> float:
        """Return the source's epsilon, for a change of 1 in the norm that the key `q` defines."""
        return math.sqrt(special.zeta(2 * (self.q - self.r))) / self.g

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        # A change of 1 in the first coefficient has norm 1.
        yield nozari_claim(self.epsilon())

    def remark(self) -> str:
        return (
            f"Differentially private with epsilon = {self.epsilon():.6g} in the norm "
            f"sqrt(sum of (k^{self.q:g} c_k)^2) over Chebyshev coefficients: a smoothness norm for "
            "the weight 1 / sqrt(1 - x^2), not for plain L2. The final average keeps the noise."
        )
