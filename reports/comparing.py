"""The records of `compare`, as calibrations.json has them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal

from . import notation


def noise_settings(noise: Mapping[str, float]) -> list[str]:
    """Write "key = value" for each noise key, rounded up so that a copy has enough noise."""
    rounded = (Context(7, ROUND_CEILING).plus(Decimal(repr(value))) for value in noise.values())
    return [f"{key} = {float(value):.7g}" for key, value in zip(noise, rounded, strict=True)]


@dataclass(frozen=True, kw_only=True)
class CalibrationRecord:
    """The least noise that was found for one defense, under the claim whose number is `claim`.

    `label` is the defense's in the run's tables. It is empty, as `noise` is, where no noise was
    found, and `note` then says why. `conditions` has the rest of the claim in words.
    """

    defense: str
    label: str
    claim: int
    quantity: str
    bound: float
    is_maximum: bool
    conditions: str
    noise: dict[str, float] = field(default_factory=dict)
    proved: bool = False
    note: str = ""

    @property
    def statement(self) -> str:
        """The claim as an inequality, such as "epsilon ≤ 1"."""
        return f"{self.quantity} {'≤' if self.is_maximum else '≥'} {notation.amount(self.bound)}"


@dataclass(frozen=True, kw_only=True)
class LeakRecord:
    """A proved bracket on a quantity at `count` rounds or colluders. `along` says which.

    An end is a number, "inf", or None if it is not known.
    """

    defense: str
    quantity: str
    along: str
    observation: str
    count: int
    lower: float | str | None
    upper: float | str | None
