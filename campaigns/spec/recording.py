"""The keys of [recording]."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...defenses.base import Scale
from ..naming import Name
from ..readers.options import ValueOptions
from .secrets import Place, check_ends
from .section import CampaignSection

Axes = tuple[Literal["trial", "round", "agent", "sender", "receiver", "component"], ...]
FIRST_ROUND = "first-round"
_FORMS = ("history", "packets", "messages")
_OF_A_HISTORY = ("x", "s", "w", "axes", "s_axes", "w_axes", "transpose", "node_order")


class Recording(ValueOptions, CampaignSection):
    """What another implementation logged. It stands in for [secrets], and may for [network]."""

    name: ClassVar[str] = "recording"

    history: Name | None = None
    """A .mat or .npz file of what each agent broadcast, X, with the secrets S and the weights W;
    or one run as a bare matrix."""
    packets: Name | None = None
    """A table of exactly what travelled on each link."""
    messages: Name | None = None
    """A table of push-sum's messages, each with its weight."""
    secrets: Name | None = None
    """The secrets behind them. A history may hold its own."""

    x: tuple[Name, ...] | None = Field(default=None, min_length=1)
    """The variable of a history that was broadcast, if not X; or one for each channel."""
    s: Name | None = None
    """The variable that holds the secrets, if not S; or "first-round" for the first saved state."""
    w: Name | None = None
    """The variable that holds the weights, if not W."""
    axes: Axes | None = None
    """The order of X's axes, such as ["agent", "round", "trial"], where shapes do not settle it."""
    s_axes: Axes | None = None
    """Likewise for S."""
    w_axes: Axes | None = None
    """Likewise for a W that changes, such as ["agent", "agent", "round"]."""
    transpose: bool | None = None
    """Turn W round, for a program that computes x <- x W. Detected if left out."""
    node_order: Literal["file", "sorted"] | None = None
    """Which nodes of a [network]'s file the agents are, in turn. Detected if left out."""
    after_mixing: bool | None = None
    """Each round was logged after it was mixed, which is then undone. Detected if left out."""

    half_width: Scale | None = None
    """State that the secrets were drawn uniformly within plus or minus this."""
    lower: Place | None = None
    """With `upper`, state that they were drawn uniformly between the two."""
    upper: Place | None = None
    """The other end."""
    std: Scale | None = None
    """State that they were drawn from a normal law with this deviation."""
    mean: Place | None = None
    """That law's mean, if not 0."""
    interval: tuple[float, float] | None = None
    """State that the secrets are Chebyshev series on this interval, which adds `function`."""

    digits: int | None = Field(default=None, ge=1, le=17)
    """The significant digits of x that can be trusted. Detected if left out."""
    on_mismatch: Literal["refuse", "continue"] = "refuse"
    """If the log is not what it is said to be: refuse it, or go on with all rows out of scope."""

    @field_validator("interval")
    @classmethod
    def _ascending(cls, interval: tuple[float, float] | None) -> tuple[float, float] | None:
        if interval is not None and interval[0] >= interval[1]:
            raise ValueError("the lower end comes first, as in [-1, 1]")
        return interval

    @field_validator("axes", "s_axes", "w_axes", mode="before")
    @classmethod
    def _as_words(cls, axes: Any) -> Any:
        """Normalise the names of axes, so that "Agents, rounds" means ["agent", "round"]."""
        if not isinstance(axes, list | tuple):
            return axes
        words = " ".join(map(str, axes)).replace(",", " ").lower().split()
        return [word.removesuffix("s") for word in words]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(getattr(self, form) is not None for form in _FORMS) != 1:
            raise ValueError("name the log with exactly one of history, packets and messages")
        if self.history is None:
            if self.secrets is None:
                raise ValueError("secrets is needed, the table of the secrets behind the log")
            if stray := [key for key in _OF_A_HISTORY if getattr(self, key) is not None]:
                raise ValueError(f"{stray[0]} is a key of a history alone")
        return self

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        check_ends(self.lower, self.upper)
        if self.mean is not None and self.std is None:
            raise ValueError("mean goes with std")
        if sum(key is not None for key in (self.half_width, self.lower, self.std)) > 1:
            raise ValueError("the secrets have one law: give half_width, lower and upper, or std")
        return self
