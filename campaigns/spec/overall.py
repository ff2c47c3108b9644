"""The keys above the first table of a campaign file."""

from typing import ClassVar, Literal

from pydantic import Field, field_validator

from ...defenses import limits
from ...defenses.base import Scale
from .section import CampaignSection, Seed

DEFAULT_TRIALS = 100_000


class Overall(CampaignSection):
    """The keys above the first table."""

    name: ClassVar[str] = "campaign"

    trials: int | None = Field(default=None, ge=1, le=limits.TRIALS)
    """Trials for each cell: 100,000, or all that a recording holds."""
    seed: Seed = 1
    """The same seed gives the same results."""
    confidence: float = Field(default=0.99, gt=0, lt=1)
    """The probability that all of the campaign's intervals hold at once."""
    alpha: tuple[Scale, ...] = Field(
        default=(1e-6, 0.1, 0.5), min_length=1, max_length=limits.ALPHAS
    )
    """How close an estimate must come to count as a disclosure."""
    estimator: Literal["plain", "importance"] = "plain"
    """`importance` tilts the overhearing probability, for rare events."""
    brackets: Literal["plain", "narrow"] = "plain"
    """`narrow` bounds more defenses, gains from a small variance, and gives a cell fewer than
    `trials` where those would narrow its bracket little."""
    precision: Scale = 1e-6
    """Rounds and numbers sent are counted until every agent is this close to the average."""
    to_the_end: bool | None = None
    """If true, claims are about the whole protocol, however few of its rounds the attacks hear."""

    @field_validator("alpha")
    @classmethod
    def _ascending(cls, alpha: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(alpha)))
