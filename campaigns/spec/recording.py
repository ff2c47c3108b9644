"""The keys of [recording]."""

from typing import ClassVar, Literal

from pydantic import Field, field_validator

from ...defenses.base import Scale
from ..readers.options import ReadOptions
from .section import Section


class Recording(ReadOptions, Section):
    """Messages logged by another implementation. It stands in for [network] and [secrets]."""

    name: ClassVar[str] = "recording"

    messages: str
    """The log of messages."""
    secrets: str
    """The secrets behind them."""
    half_width: Scale | None = None
    """State that the secrets were drawn uniformly within plus or minus this."""
    interval: tuple[float, float] | None = None
    """State that the secrets are Chebyshev series on this interval, which adds `function`."""
    digits: int | None = Field(default=None, ge=1, le=17)
    """The significant digits of x that can be trusted. Detected if left out."""
    on_mismatch: Literal["refuse", "continue"] = "refuse"
    """If the log does not behave as the defense: refuse it, or go on with all rows out of scope."""

    @field_validator("interval")
    @classmethod
    def _ascending(cls, interval: tuple[float, float] | None) -> tuple[float, float] | None:
        if interval is not None and interval[0] >= interval[1]:
            raise ValueError("the lower end comes first, as in [-1, 1]")
        return interval
