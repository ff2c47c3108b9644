"""The records that `leaklab compare` stores in calibrations.json."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal

from . import notation


def noise_settings(noise: Mapping[str, float]) -> list[str]:
    """Write "key = value" for each noise key, rounded up so that the printed noise is enough."""
    rounded = (Context(7, ROUND_CEILING).plus(Decimal(repr(value))) for value in noise.values())
    return [f"{key} = {float(value):.7g}" for key, value in zip(noise, rounded, strict=True)]


@dataclass(frozen=True, kw_only=True)
class CalibrationRecord:
    """The least noise at which one defense was found to meet the claim whose number is `claim`.

    `label` is what the run's tables call the defense with that noise. If no noise was enough,
    `label` and `noise` are empty, and `note` says why. `conditions` has the claim's other keys,
    such as delta, in words.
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
    """A proved bracket on a quantity, for `count` rounds heard or `count` colluders.

    `along` says which of the two is counted. An end is a number, "inf", or None if it is not known.
    """

    defense: str
    quantity: str
    along: str
    observation: str
    count: int
    lower: float | str | None
    upper: float | str | None
