"""The base class of an observation, which says who listens and which links are tapped."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..defenses.limits import ROUNDS
from ..defenses.public import Public
from ..defenses.transcript import Transcript
from ..metrics.arrays import Bools
from .listening import push_sum, wire
from .listening.vantage import Hops, Vantage
from .view import View

# Each key names a method that is right only for its own class's version of the methods listed.
_RESTS_ON = {
    "is_steady": ("taps", "hear"),
    "taps_all_links": ("taps",),
    "needs_traffic": ("taps",),
    "observe_push_sum": ("taps",),
}


class Observation(BaseModel):
    """Says what the adversary overhears. Subclass it, set `name`, and write `taps`.

    Typed fields become keys of a campaign file.
    """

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
    rounds: int | None = Field(default=None, ge=1, le=ROUNDS)
    """How many rounds to listen to, in place of the defense's own number."""

    def __init_subclass__(cls, **keys: Any) -> None:
        """Reset to the default each inherited method that assumes a method now overridden.

        For example, a subclass of `AllLinks` with its own `taps` must not inherit `taps_all_links`.
        """
        super().__init_subclass__(**keys)

        def depth(method: str) -> int:
            return next(place for place, kind in enumerate(cls.__mro__) if method in vars(kind))

        for method, premises in _RESTS_ON.items():
            if min(map(depth, premises)) < depth(method) < cls.__mro__.index(Observation):
                setattr(cls, method, getattr(Observation, method))

    def taps(self, hops: Hops, vantage: Vantage) -> Bools | bool:
        """Say which of these messages pass a tapped link. A private one is still not heard."""
        raise NotImplementedError("an observation needs a `taps` method")

    def taps_all_links(self) -> bool:
        """Whether every message that is not private is overheard."""
        return False

    def curious(self) -> tuple[str, ...]:
        """The names of the agents who pool what they know."""
        return ()

    def coalition_size(self) -> int:
        """Return k if this stands for the worst of all coalitions of k agents, and otherwise 0."""
        return 0

    def hearing_probability(self) -> float | None:
        """Return the probability p with which each round is heard, if there is one."""
        return None

    def is_steady(self) -> bool:
        """Whether the same links are tapped in every trial that has the same target."""
        return False

    def can_tilt(self) -> bool:
        """Whether `hear` can make rare patterns of hearing common, for importance sampling."""
        return False

    def needs_traffic(self, public: Public) -> bool:
        """Whether `observe` needs more than what the target sent and its inflow."""
        return True

    def hear(self, trials: int, rounds: int, tilted: bool, rng: np.random.Generator) -> Bools:
        """Draw the rounds in which the adversary listens: (trials, rounds)."""
        return np.ones((trials, rounds), bool)

    def observe(self, transcript: Transcript, vantage: Vantage) -> View:
        """Cut all that travelled in a batch of trials down to what this observer sees.

        Write `taps` and leave this alone: no proof covers an observation that overrides it.
        """
        if transcript.travelled is not None:
            return wire.listen(transcript, vantage, self.taps)
        view = self.observe_push_sum(transcript, vantage)
        if vantage.with_overheard:
            return replace(view, overheard=wire.as_transmissions(view))
        return view

    def observe_push_sum(self, transcript: Transcript, vantage: Vantage) -> View:
        """Do the work of `observe` for a defense that is written as injections into push-sum."""
        return push_sum.listen(transcript, vantage, self.taps)
