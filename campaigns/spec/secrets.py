"""The keys of [secrets], with one model for each kind."""

from typing import Annotated, ClassVar

from pydantic import Field

from ...defenses import limits
from ...defenses.base import Scale
from ..readers.options import ReadOptions
from .section import Section


class Uniform(Section):
    """Independent components, uniform on a wide range: the secrets that the theorem assumes."""

    name: ClassVar[str] = "uniform"

    sizes: tuple[Annotated[int, Field(ge=1, le=limits.COEFFICIENTS)], ...] = Field(
        default=(17,), min_length=1
    )
    """Each agent's vector length is drawn from these."""
    half_width: Scale = 1e5
    """Components lie within plus or minus this."""


class Objectives(Section):
    epsilon: Scale = 1e-10
    """The solution accuracy; each objective is interpolated to a third of it."""


class Paper(Objectives):
    """The paper's objectives, a / (1 + exp(-x)) + b log(1 + x^2) on [-1, 1], drawn afresh."""

    name: ClassVar[str] = "paper"


class SecretsFromFile(ReadOptions, Objectives):
    """A table of formulas, samples or coefficient vectors."""

    name: ClassVar[str] = "file"

    path: str
    """The table."""


SECRETS = (Uniform, Paper, SecretsFromFile)
