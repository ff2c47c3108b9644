"""A coalition of curious agents, with no eavesdropper."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from ..listening.vantage import Hops, Vantage
from ..observation import Observation


class Coalition(Observation):
    """Agents who pool their secrets and all that they hear."""

    name: ClassVar[str] = "coalition"

    members: tuple[str, ...] = ()
    """Their names."""
    size: int | None = Field(default=None, ge=1)
    """In place of names: the worst of all coalitions of this many agents."""

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if bool(self.members) == bool(self.size):
            raise ValueError("a coalition needs either `members`, their names, or `size`, a number")
        return self

    def curious(self) -> tuple[str, ...]:
        return self.members

    def coalition_size(self) -> int:
        return self.size or 0

    def is_steady(self) -> bool:
        return True

    def taps(self, hops: Hops, vantage: Vantage) -> bool:
        return False
