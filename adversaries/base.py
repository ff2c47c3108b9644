"""The interface of an adversary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from pydantic import BaseModel, ConfigDict

from ..defenses.public import Knowledge, Public
from ..metrics.arrays import Floats, Ints
from .view import View


@dataclass(frozen=True, eq=False)
class Estimate:
    """An attack's answer for a batch. The metrics follow from which parts are given.

    `values` is (trials, components): NaN abstains and 0 is null. `size` is (trials,): the length
    of the secret. `points` and `slopes`, both (trials, guesses), say that the objective's
    derivative has these values at these points.

    A built-in attack that is provably the best gives a ceiling by `deviation`, (trials,): that of
    each component's normal posterior. With it, `leverage` says how far all secrets must move, in
    all, for the target's to move by 1 unseen. A plug-in's cannot be checked, and gives no ceiling.
    """

    values: Floats | None = None
    size: Ints | None = None
    deviation: Floats | None = None
    points: Floats | None = None
    slopes: Floats | None = None
    leverage: Floats | None = None


@dataclass(frozen=True, eq=False)
class Truth:
    """Targets' secrets: `values`, (trials, components) with 0 for null, and `sizes`.

    `everyone`, (trials, agents, components), has all agents' secrets, where they are known.
    """

    values: Floats
    sizes: Ints
    everyone: Floats | None = None


class Rehearsal(Protocol):
    """Material to train on. It never holds a trial, or a table's row, that the attack is scored on.

    A recording or a small table may have fewer distinct examples than are asked for.
    """

    @property
    def public(self) -> Public: ...

    @property
    def seed(self) -> int:
        """A seed for the learner, so that training repeats exactly."""

    def secrets(self, count: int) -> Truth:
        """Sample secrets."""

    def trials(self, count: int, all_links: bool = False) -> Iterator[tuple[View, Truth]]:
        """About `count` trials, in batches, each with its answer.

        With `all_links` every link is overheard, whatever the campaign's observation.
        """


class Adversary(BaseModel):
    """An honest-but-curious attack. Subclass it, set `name`, and write `attack`.

    Typed fields become campaign keys. The harness does the scoring, and an attack that finds
    nothing proves nothing. Equal Views must give equal estimates.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: ClassVar[str]
    # Ask for `view.messages`, each neighbour's message apart. It costs time and memory.
    reads_messages: ClassVar[bool] = False
    # Ask for `view.overheard`, all numbers as they travelled. It then applies to any protocol.
    reads_overheard: ClassVar[bool] = False
    # Ask for `view.links`. Where links are random, that is more than any claim allows.
    knows_links: ClassVar[bool] = False
    # It still runs on a log that has only some of the links.
    manages_without_links: ClassVar[bool] = False
    # It ignores every message, and shows what guessing gets.
    is_control: ClassVar[bool] = False

    def attack(self, view: View) -> Estimate:
        raise NotImplementedError("an adversary needs an `attack` method")

    def fit(self, rehearsal: Rehearsal) -> None:
        """Train before the first attack. Keep what is learned in attributes that begin with `_`."""

    def unfit_for(self, public: Public) -> str | None:
        """Why the attack does not apply here, if so. Its rows are then `not-applicable`."""
        return None

    def beyond_scope(self, public: Public) -> str | None:
        """What the attack uses that a claim does not allow, if anything."""
        if self.knows_links and public.random_links:
            return Knowledge.LINKS
        return None

    def handicap(self) -> str | None:
        """After `fit`, why its failing would show little, if so. It then respects nothing."""
        return None

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        """The arithmetic behind one component's estimate, a line for each step, for a witness."""
        return []
