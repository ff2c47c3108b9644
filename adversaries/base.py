"""The base class of an attack, and the records that it takes and returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from pydantic import BaseModel, ConfigDict

from ..defenses.public import Knowledge, Public
from ..metrics.arrays import Floats, Ints
from .view import View


@dataclass(frozen=True, eq=False)
class Estimate:
    """An attack's answer for a batch of trials. Give the parts that the attack can estimate.

    `values`, (trials, components), estimates the target's secret. NaN means that the attack gives
    no answer, and 0 stands for a place after the end of the secret. `size`, (trials,), estimates
    the secret's length. `points` and `slopes`, both (trials, guesses), estimate the objective's
    derivative: it is `slopes` at `points`. Each metric scores one of these three kinds of answer.

    `deviation` and `leverage`, both (trials,), are for a built-in attack that is provably the best.
    `deviation` is the standard deviation of a component's normal posterior, which limits every
    other attack. `leverage` is the l1 norm, over all agents, of a change in one component of the
    secrets that moves the target's by 1 and leaves the View the same. The larger it is, the more an
    adversary gains from knowing the range of uniform secrets. leaklab cannot check that a plug-in
    is the best attack, so it ignores these two fields of a plug-in.
    """

    values: Floats | None = None
    size: Ints | None = None
    deviation: Floats | None = None
    points: Floats | None = None
    slopes: Floats | None = None
    leverage: Floats | None = None


@dataclass(frozen=True, eq=False)
class Truth:
    """The targets' true secrets, which an attack is given only for training.

    `values` is (trials, components), with 0 after the end of a secret. `sizes`, (trials,), has
    their lengths. `everyone`, (trials, agents, components), has all agents' secrets, if they are
    known.
    """

    values: Floats
    sizes: Ints
    everyone: Floats | None = None


class Rehearsal(Protocol):
    """The source of an attack's training examples.

    It never gives a trial on which the attack is later scored. If the secrets are read from a file,
    it does not give the target's secret either. A log or a small file may have fewer distinct
    examples than are asked for.
    """

    @property
    def public(self) -> Public:
        """What the adversary is told about the protocol and the network."""

    @property
    def seed(self) -> int:
        """A seed for the learner, so that training repeats exactly."""

    def secrets(self, count: int) -> Truth:
        """Draw `count` sample secrets, without running the protocol."""

    def trials(self, count: int, all_links: bool = False) -> Iterator[tuple[View, Truth]]:
        """Yield about `count` trials, in batches, as pairs of a View and the true secrets.

        With `all_links`, every link is overheard, whatever the campaign's observation is.
        """


class Adversary(BaseModel):
    """An attack that listens but does not interfere. Subclass it, set `name`, and write `attack`.

    Typed fields become keys of a campaign file. leaklab scores the estimates, and never takes a
    failed attack for a proof of privacy. Equal Views must give equal estimates.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: ClassVar[str]
    #: Set this to get `view.messages`, which has each agent's message apart. It costs time and
    #: memory.
    reads_messages: ClassVar[bool] = False
    #: Set this to get `view.overheard`, which has every number that was heard. Without it, the
    #: attack runs only on protocols that send one state in each round and mix it.
    reads_overheard: ClassVar[bool] = False
    #: Set this to get `view.links`. If the links are random, a claim must allow this knowledge.
    knows_links: ClassVar[bool] = False
    #: Set this beside `knows_links` if the attack also runs on a log that has only some of them.
    manages_without_links: ClassVar[bool] = False
    #: Set this if the attack ignores every message, and so shows what blind guessing achieves.
    is_control: ClassVar[bool] = False

    def attack(self, view: View) -> Estimate:
        """Estimate the target's secret in each trial of a batch, from what was overheard."""
        raise NotImplementedError("an adversary needs an `attack` method")

    def fit(self, rehearsal: Rehearsal) -> None:
        """Train before the first attack. Keep what is learned in attributes that begin with `_`."""

    def unfit_for(self, public: Public) -> str | None:
        """Say why the attack does not apply, or return None if it does.

        An attack that does not apply is not run, and is reported as `not-applicable`.
        """
        return None

    def beyond_scope(self, public: Public) -> str | None:
        """Name any knowledge that the attack uses and a claim may not allow, or return None."""
        if self.knows_links and public.random_links:
            return Knowledge.LINKS
        return None

    def handicap(self) -> str | None:
        """After `fit`, say why a failure of this attack would show little, or return None.

        One such reason is too few training trials. An attack that gives a reason never gets the
        verdict `respected`, which would say that its rate stayed within the claimed bound.
        """
        return None

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        """Return the steps that led to one component's estimate, as lines to show in a witness."""
        return []
