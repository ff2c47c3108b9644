"""Differentially private consensus with decaying Laplace noise."""

import math
from collections.abc import Iterator
from typing import ClassVar, Self

from pydantic import Field, model_validator

from ..base import Scale
from ..claim import Claim, Setting
from ..noise import Noise
from ..public import Knowledge
from .decaying import Decay, DecayingDefense, DecayingNoise


def nozari_claim(epsilon: float) -> Claim:
    """Claim this `epsilon` against any adversary, for a change of 1 in the first component."""
    return Claim(
        epsilon,
        grants=(Knowledge.LINKS,),
        quantity="epsilon",
        sensitivity=1.0,
        neighbours="first",
        source="its claim (after Nozari, Tallapragada and Cortes)",
    )


class DpLaplace(DecayingDefense):
    """After Nozari, Tallapragada and Cortes (2017): Laplace noise that is not all taken back.

    The source sends m = x + n, and updates x <- x - h L m + s n, where L is the Laplacian. That is
    the same as mixing m with the weights I - h L, and then taking back (1 - s) n. So its step size
    h is the network's key `step`.
    """

    name: ClassVar[str] = "dp-laplace"
    noise_keys: ClassVar[tuple[str, ...]] = ("c",)
    exact: ClassVar[bool] = False

    c: Scale = 1.0
    """The scale of the first round's Laplace noise."""
    q: Decay = 0.5
    """The scale shrinks by this factor each round."""
    s: float = Field(default=1.0, gt=0, lt=2)
    """The share of each round's noise that stays in the state."""

    @model_validator(mode="after")
    def _check_decay(self) -> Self:
        if self.q <= abs(self.s - 1):
            raise ValueError(
                f"q is {self.q:g}, but privacy needs q > |s - 1| = {abs(self.s - 1):g}"
            )
        return self

    def schedule(self) -> DecayingNoise:
        return DecayingNoise(Noise("laplace", math.sqrt(2) * self.c), self.q, refunded=1 - self.s)

    def epsilon(self, delta: float = 1.0) -> float:
        """Return the source's epsilon. `delta` is the sensitivity: the change in one secret."""
        return delta * self.q / (self.c * (self.q - abs(self.s - 1)))

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        yield nozari_claim(self.epsilon())

    def remark(self) -> str:
        return (
            f"Differentially private with epsilon = {self.epsilon():.6g} for a change of 1 in one "
            "value. The final average keeps some of the noise."
        )
