"""An eavesdropper on the whole network."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from ..listening.vantage import Hops, Vantage
from ..observation import Observation


class AllLinks(Observation):
    """Every message that is not private, and with `members` all that those agents know."""

    name: ClassVar[str] = "all-links"

    members: tuple[str, ...] = ()
    """The names of agents who work with the eavesdropper."""
    size: int | None = Field(default=None, ge=1)
    """In place of their names: the worst of all coalitions of this many agents."""

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if self.members and self.size:
            raise ValueError("give either `members`, their names, or `size`, a number")
        return self

    def taps(self, hops: Hops, vantage: Vantage) -> bool:
        return True

    def taps_all_links(self) -> bool:
        return True

    def curious(self) -> tuple[str, ...]:
        return self.members

    def coalition_size(self) -> int:
        return self.size or 0

    def hearing_probability(self) -> float | None:
        # A claim that depends on p, the probability of hearing a round, is about an eavesdropper
        # alone, so it must not apply if agents help.
        return None if self.members or self.size else 1.0

    def is_steady(self) -> bool:
        return True
