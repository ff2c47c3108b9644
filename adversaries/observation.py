"""The interface of a threat model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from ..defenses.public import Public
from ..defenses.transcript import Transcript
from ..metrics.arrays import Bools, Floats, Ints
from .view import View


@dataclass(frozen=True, eq=False)
class Vantage:
    """Where the adversary stands in one batch.

    `heard`, (trials, rounds), is what `Observation.hear` drew. `members` holds the indices of the
    curious agents, and `member_secrets` is (trials, members, components).
    """

    public: Public
    heard: Bools
    members: Ints | None = None
    member_secrets: Floats | None = None
    with_messages: bool = False


class Observation(BaseModel):
    """What is overheard. Subclass it and set `name`; typed fields become campaign keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    name: ClassVar[str]

    target: str = "random"
    """The agent under attack, by name; or a random one in each trial."""

    def curious(self) -> tuple[str, ...]:
        """The names of the agents who pool what they know."""
        return ()

    def hearing_probability(self) -> float | None:
        """The p of claims and of results.csv, if each round is heard with one probability."""
        return None

    def is_steady(self) -> bool:
        """Whether `hear` gives the same in every trial."""
        return False

    def can_tilt(self) -> bool:
        """Whether `hear` serves importance sampling."""
        return False

    def needs_traffic(self, public: Public) -> bool:
        """Whether `observe` reads more than the messages from and to the target."""
        return True

    def hear(self, trials: int, rounds: int, tilted: bool, rng: np.random.Generator) -> Bools:
        """The rounds in which the adversary listens: (trials, rounds)."""
        return np.ones((trials, rounds), bool)

    def observe(self, transcript: Transcript, vantage: Vantage) -> View:
        raise NotImplementedError("an observation needs an `observe` method")
