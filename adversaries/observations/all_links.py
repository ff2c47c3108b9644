"""An eavesdropper on the whole network."""

from typing import ClassVar

from ..listening.vantage import Hops, Vantage
from ..observation import Observation


class AllLinks(Observation):
    """Every message that is not private, and with `members` all that those agents know."""

    name: ClassVar[str] = "all-links"

    members: tuple[str, ...] = ()
    """The names of agents who work with the eavesdropper."""

    def taps(self, hops: Hops, vantage: Vantage) -> bool:
        return True

    def taps_all_links(self) -> bool:
        return True

    def curious(self) -> tuple[str, ...]:
        return self.members

    def hearing_probability(self) -> float | None:
        # Claims written for an eavesdropper go by p, and do not cover one with inside help.
        return None if self.members else 1.0

    def is_steady(self) -> bool:
        return True
