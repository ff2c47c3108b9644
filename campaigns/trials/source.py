"""The interface that simulations and logs share, as sources of a cell's trials."""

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

# An ambiguous log is read in several ways. This begins each note that the first way does not give.
UNDER_A_RIVAL = "Under another reading"


@dataclass(frozen=True, eq=False)
class Batch:
    """A batch of trials, with the true secrets.

    `folds`, (trials,), says which trained copy of an attack is scored on each trial.
    `member_secrets` is (trials, members, components).
    """

    transcript: Transcript
    truth: Truth
    folds: Ints
    member_secrets: Floats | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """Asks for `count` trials from trial `start` on. With `traffic`, all messages must be kept."""

    defense: Defense
    public: Public
    start: int
    count: int
    seeds: Seeds
    traffic: bool = False


def identity_of(defense: Defense) -> str:
    """Return a string of the defense's class and all its keys, even those that its repr omits."""
    keys = {key: getattr(defense, key) for key in type(defense).model_fields}
    return f"{type(defense).__qualname__} {defense.name} {keys!r}"


class TrialSource(ABC):
    """Supplies the trials that attacks are scored on, and other trials to train them on.

    If the secrets are given and not drawn, a learning attack could memorise them. Such a source
    splits its secrets into two folds, and an attack that is scored on one fold is trained only on
    the other.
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
    # Signs that the trials are not of the defense they are said to be. If there are any, no result
    # is in scope.
    doubts: tuple[str, ...] = ()
    # Reasons why an attack that fails here might succeed on the real protocol. If there are any, no
    # attack gets the verdict `respected`, which says that its rate stayed within the claim.
    cautions: tuple[str, ...] = ()
    # A question for the user, if one way of reading the log would make any protocol look leaky.
    question: str = ""
    # Whether the source is a log of one run, with one trial for each target. Such trials are not
    # independent, so they count as one trial.
    single_run: bool = False
    # The rounding error of a recovered component, if it exceeds what the View implies.
    resolution: float = 0.0
    # For a log, the last round in which its protocol adds noise or sends. For a simulation,
    # `Utility` measures that.
    masking_rounds: int = 0

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """Return a phrase for the report under each of the keys "network" and "secrets"."""

    @property
    @abstractmethod
    def premises(self) -> Setting:
        """The facts about the network and the secrets that claims may use, whoever listens."""

    @abstractmethod
    def scored(self, request: Request) -> Batch:
        """Return the trials that were asked for, or as many as are left."""

    @abstractmethod
    def training(self, fold: int, request: Request) -> Batch | None:
        """Return trials to train the attack that is scored on `fold`, or None if none are left."""

    @abstractmethod
    def sample_secrets(self, fold: int, count: int, rng: np.random.Generator) -> Truth:
        """Return up to `count` secrets to train the attack that is scored on `fold`."""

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
        """Describe the network, the secrets and this observer, for a defense's claims."""
        curious = () if self.members is None else tuple(self.members.tolist())
        return replace(
            self.premises,
            p=observation.hearing_probability(),
            members=len(curious),
            curious=curious,
            all_links=observation.taps_all_links(),
        )

    def public(self, defense: Defense, observation: Observation) -> Public:
        """Gather all that an adversary is told about this defense before it listens."""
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
        """Find the defense's linear map, once for cells that differ only in their observation."""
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
