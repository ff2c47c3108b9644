"""The keys of a campaign file, with one model for each kind of network, secret and observation."""

from typing import ClassVar

from pydantic import Field

from .section import Probability, Section


class ObservationSection(Section):
    target: str = "random"
    """The agent under attack, by name; or a random one in each trial."""


class Intermittent(ObservationSection):
    """The paper's Assumption 4: all of the target's messages, and some rounds of its inflow."""

    name: ClassVar[str] = "intermittent"

    p: Probability = 0.8
    """The probability of hearing all of a round's incoming messages."""


class Coalition(ObservationSection):
    """Agents who pool their secrets and all that they hear."""

    name: ClassVar[str] = "coalition"

    members: tuple[str, ...] = Field(min_length=1)
    """Their names."""


OBSERVATIONS = (Intermittent, Coalition)
# The keys that name a file.
PATH_KEYS = {"network": ("path",), "secrets": ("path",), "recording": ("messages", "secrets")}
