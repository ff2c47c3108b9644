"""Defenses that become linear in the secrets and the noise once their discrete choices are known.

A discrete choice is, for example, the round in which an agent inserts a component. A ceiling grants
the adversary all such choices, and then bounds what it can learn by linear algebra.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints
from ..noise import Noise
from ..secrets.laws import Secrets


@dataclass(frozen=True, eq=False)
class Choices(ABC):
    """The discrete choices of a batch of trials.

    Given these choices, all of an agent's draws are independent. Each is a value of `noise` that is
    redrawn until its magnitude exceeds `holes`, and is then divided by `divisors`. Those two are
    (trials, agents). All injections are made within `rounds` rounds, and no agent has more than
    `draws` draws for one component. Components that have the same label in `kinds`, (trials,
    components), have the same coefficients.
    """

    noise: Noise
    holes: Floats
    divisors: Ints
    kinds: Ints
    rounds: int
    draws: int

    @abstractmethod
    def coefficients(self, trial: Ints, component: Ints) -> Ints:
        """Return each injection as whole multiples of the agent's secret and of its draws.

        Case i is `component[i]` of `trial[i]`. The result is (cases, rounds, agents, 1 + draws).
        """

    @abstractmethod
    def given_away(self, targets: Ints, known: Bools) -> Bools:
        """Say which components, (trials, components), follow from the residuals of `known` rounds.

        This only saves time: those components count as disclosed without a test of rank.
        """


@runtime_checkable
class TellsChoices(Protocol):
    """A defense that reports its discrete choices. docs/reasons/theorem-2.md has its ceiling."""

    def discrete_choices(self, secrets: Secrets, rng: np.random.Generator) -> Choices:
        """Return the choices that `injections` makes when it is given the same generator."""
