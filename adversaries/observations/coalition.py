"""Curious agents."""

from typing import ClassVar

from pydantic import Field

from ..listening.vantage import Hops, Vantage
from ..observation import Observation


class Coalition(Observation):
    """Agents who pool their secrets and all that they hear."""

    name: ClassVar[str] = "coalition"

    members: tuple[str, ...] = Field(min_length=1)
    """Their names."""

    def curious(self) -> tuple[str, ...]:
        return self.members

    def is_steady(self) -> bool:
        return True

    def taps(self, hops: Hops, vantage: Vantage) -> bool:
        return False
