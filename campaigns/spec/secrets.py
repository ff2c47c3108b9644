"""The keys of [secrets], with one pydantic model for each kind of secrets."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ...defenses import limits
from ...defenses.base import Scale
from ..naming import Name
from ..readers.options import SecretOptions
from .section import CampaignSection

# A point on the real line, such as a mean or an end of a range.
Place = Annotated[float, Field(ge=-1e100, le=1e100)]


def check_ends(lower: float | None, upper: float | None) -> None:
    """Raise ValueError unless both ends are missing, or both are given and in order."""
    if (lower is None) != (upper is None):
        raise ValueError("lower and upper go together")
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"lower is {lower:g}, but it must be below upper")


class Drawn(CampaignSection):
    """Secrets whose components are drawn at random in each trial."""

    sizes: tuple[Annotated[int, Field(ge=1, le=limits.COEFFICIENTS)], ...] = Field(
        default=(17,), min_length=1
    )
    """Each agent's vector length is drawn from these."""


class Uniform(Drawn):
    """Independent components, uniform on a wide range: the secrets that the theorem assumes."""

    name: ClassVar[str] = "uniform"

    half_width: Scale = 1e5
    """Components lie within plus or minus this."""
    lower: Place | None = None
    """With `upper`, the ends of any other range, in place of `half_width`."""
    upper: Place | None = None
    """The other end."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        check_ends(self.lower, self.upper)
        if self.lower is not None and self.half_width != Uniform.model_fields["half_width"].default:
            raise ValueError("give either half_width, or lower and upper")
        return self

    def half_width_and_centre(self) -> tuple[float, float]:
        """Return the range's half-width and centre, whichever keys gave it."""
        if self.lower is None or self.upper is None:
            return self.half_width, 0.0
        return (self.upper - self.lower) / 2, (self.upper + self.lower) / 2


class Normal(Drawn):
    """Independent normal components."""

    name: ClassVar[str] = "normal"

    std: Scale = 1.0
    """Their standard deviation."""
    mean: Place = 0.0
    """Their mean."""


class Objectives(CampaignSection):
    """Secrets that may be the Chebyshev coefficients of the agents' cost functions."""

    epsilon: Scale = 1e-10
    """The solution accuracy; each objective is interpolated to a third of it."""


class Paper(Objectives):
    """The paper's objectives, a / (1 + exp(-x)) + b log(1 + x^2) on [-1, 1], drawn afresh."""

    name: ClassVar[str] = "paper"


class SecretsFromFile(SecretOptions, Objectives):
    """A table of formulas, samples or plain values, or an array of values."""

    name: ClassVar[str] = "file"

    path: Name
    """The file."""

    @property
    def asks_for_epsilon(self) -> bool:
        """Whether the user set epsilon. If not, it is raised when rounding makes it unreachable."""
        return "epsilon" in self.model_fields_set

    @model_serializer(mode="wrap")
    def _without_default_epsilon(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Omit the default epsilon, which a replay would mistake for the user's choice."""
        keys: dict[str, Any] = dump(self)
        if not self.asks_for_epsilon:
            keys.pop("epsilon", None)
        return keys


SECRETS = (Uniform, Normal, Paper, SecretsFromFile)
