"""Where a cell's trials come from."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...adversaries import Adversary, Observation, Truth
from ...defenses import Defense, Setting
from ...defenses.linear.reading import LinearFields, read_defense
from ...defenses.public import Public
from ...defenses.runner import Outline
from ...defenses.transcript import Transcript
from ...metrics.arrays import Floats, Ints
from .seeds import Seeds

# It begins each note on a log that does not hold for its first reading.
UNDER_A_RIVAL = "Under another reading"


@dataclass(frozen=True, eq=False)
class Batch:
    """Some trials, with their answers. `folds` says which trained copy of an attack each faces."""

    transcript: Transcript
    truth: Truth
    folds: Ints
    member_secrets: Floats | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """`count` trials from trial `start` on. With `traffic`, everyone's messages are wanted."""

    defense: Defense
    public: Public
    start: int
    count: int
    seeds: Seeds
    traffic: bool = False


def identity_of(defense: Defense) -> str:
    """Its class and all of its keys, even those that its own repr leaves out."""
    keys = {key: getattr(defense, key) for key in type(defense).model_fields}
    return f"{type(defense).__qualname__} {defense.name} {keys!r}"


class TrialSource(ABC):
    """Trials to score, and other trials to train on.

    Where secrets are given rather than drawn, a learner could memorise them. Such a source has two
    folds, and whatever faces one fold is trained on the other alone.
    """

    names: tuple[str, ...]
    # The length of the longest vector.
    width: int
    # Where the secrets are Chebyshev series of objectives in one variable, their interval.
    interval: tuple[float, float] | None = None
    # The indices of a coalition's members.
    members: Ints | None = None
    # The number of trials, where there are only so many.
    trials: int | None = None
    folds: int = 1
    # What was read, and anything that the user should know about it.
    notes: tuple[str, ...] = ()
    # Signs that the trials are not of the defense they are said to be. No row is then in scope.
    doubts: tuple[str, ...] = ()
    # Why an attack that fails here might succeed in earnest. No row is then `respected`.
    cautions: tuple[str, ...] = ()
    # What to ask the user, where one reading of a log would accuse any protocol at all.
    question: str = ""
    # All trials are agents of one run. They are not independent, so they count as one trial.
    single_run: bool = False
    # How far rounding can move a recovered component, where the source knows more than the View.
    resolution: float = 0.0
    # Of a log, the round until which its protocol masks or sends. A simulation measures that.
    masking_rounds: int = 0

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """A phrase each for the `network` and the `secrets`."""

    @property
    @abstractmethod
    def premises(self) -> Setting:
        """The part of the setting that does not depend on who listens."""

    @abstractmethod
    def scored(self, request: Request) -> Batch:
        """The trials that were asked for, or as many as are left."""

    @abstractmethod
    def training(self, fold: int, request: Request) -> Batch | None:
        """Likewise from the trials that an attack on `fold` may train on; None past their end."""

    @abstractmethod
    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        """Up to `count` secrets that an attack on `fold` may train on."""

    def unfit_for(self, adversary: Adversary) -> str | None:
        """Why this source cannot give the adversary what it needs, if it cannot."""
        return None

    @abstractmethod
    def outline(self, defense: Defense) -> Outline:
        """How long the defense is heard by default, and what its messages look like."""

    def duration(self, defense: Defense) -> float:
        """The number of rounds after which nothing is sent, or infinity if no end is known."""
        return math.inf

    def setting(self, observation: Observation) -> Setting:
        curious = () if self.members is None else tuple(self.members.tolist())
        return replace(
            self.premises,
            p=observation.hearing_probability(),
            members=len(curious),
            curious=curious,
            all_links=observation.taps_all_links(),
        )

    def public(self, defense: Defense, observation: Observation) -> Public:
        outline = self.outline(defense)
        rounds = int(min(observation.rounds or outline.rounds, self.duration(defense)))
        reading = self._reading(defense, rounds)
        shared_draws = reading.injection_map is not None and reading.injection_map.shared_draws
        return Public(
            defense=defense.name,
            scheme=defense.scheme(),
            rounds=rounds,
            agents=len(self.names),
            p=observation.hearing_probability(),
            members=self.setting(observation).members,
            steady_hearing=observation.is_steady(),
            parameters=defense.model_dump(),
            own_loop=defense.has_own_loop(),
            has_residuals=outline.has_residuals,
            unowned_draws=outline.unowned_draws or shared_draws,
            uses_gradients=outline.uses_gradients,
            exact=defense.exact,
            tells_result=outline.tells_result,
            **vars(reading),
        )

    def _reading(self, defense: Defense, rounds: int) -> LinearFields:
        """Cells that differ only in their observation share it."""
        key = identity_of(defense), rounds
        if key not in self._readings:
            network, agents = self.premises.network, len(self.names)
            curious = self.members is not None
            self._readings[key] = read_defense(
                defense,
                network,
                agents,
                self.width,
                rounds,
                curious,
                self.interval,
                self.outline(defense),
            )
        return self._readings[key]

    @cached_property
    def _readings(self) -> dict[tuple[str, int], LinearFields]:
        return {}
