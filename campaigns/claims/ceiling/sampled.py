"""What the ceilings share that score trials of their own. The mean score is the ceiling."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ....defenses import limits
from ....defenses.claim import Setting
from ....defenses.noise import Noise
from ....defenses.protocols import BUILT_IN
from ....metrics.arrays import Floats
from ...trials.measurement import Measurement
from ...trials.plan import Cell, Plan
from ...trials.seeds import CEILING, Seeds
from ..argument import Method
from ..plugin_limits import why_no_proof_covers

# It gets one trial for so many of the campaign's, and fewer where each is costly.
_SHARE, FEWEST = 8, 16
# Work is counted in multiplications, of which a core does a few billion in a second.
_WORK_PER_CAMPAIGN_TRIAL = 6 * 10**4
_LEAST_BUDGET, _MOST_BUDGET = 2 * 10**9, 15 * 10**10
_BATCH_NUMBERS, _BATCH_TRIALS = 2**20, 256


class Size(NamedTuple):
    """Roughly, one trial's multiplications, its numbers in a batch, and its largest array."""

    work: int
    numbers: int
    largest: int


@dataclass(frozen=True)
class SampledCeiling(Measurement):
    """Sums of the trials' scores by metric and alpha, for the rounds listened to and for any.

    The answer has `trials` and `horizons`, or else the reason for which it is `withheld`.
    """

    trials: int
    method: ClassVar[Method]

    @classmethod
    def for_cell(cls, plan: Plan, cell: Cell) -> Self:
        """With a number of trials that depends on no other cell."""
        if cls.unmet_premise(cell):
            return cls(0)
        budget = np.clip(plan.trials * _WORK_PER_CAMPAIGN_TRIAL, _LEAST_BUDGET, _MOST_BUDGET)
        wanted = plan.trials // _SHARE
        if plan.narrow:
            budget, wanted = _MOST_BUDGET, cell.trials_of(plan.trials)
        return cls(max(FEWEST, min(wanted, int(budget // cls.size(cell).work))))

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        if reason := self.unmet_premise(cell):
            return {"withheld": reason}
        batch = int(np.clip(_BATCH_NUMBERS // self.size(cell).numbers, 1, _BATCH_TRIALS))
        sums: dict[str, Any] = {}
        squares: dict[str, Any] = {}
        for number, start in enumerate(range(0, self.trials, batch)):
            count, seeds = min(batch, self.trials - start), Seeds(cell.seed, (CEILING, number))
            for metric, scores in self.scores(cell, plan.alphas, count, seeds).items():
                sums[metric] = sums.get(metric, 0) + scores.sum(axis=-1)
                squares[metric] = squares.get(metric, 0) + (scores**2).sum(axis=-1)
        horizons = [
            {
                "rounds": rounds,
                "sums": {metric: sums[metric][place].tolist() for metric in sums},
                "squares": {metric: squares[metric][place].tolist() for metric in sums},
            }
            for place, rounds in enumerate((cell.public.rounds, None))
        ]
        return {"trials": self.trials, "horizons": horizons}

    @classmethod
    def unmet_premise(cls, cell: Cell) -> str | None:
        setting = cell.setting
        if setting.half_width is None and setting.secret_std is None:
            return (
                "The ceiling needs secrets whose components are independent, and uniform or "
                "normal. These are not."
            )
        if setting.late_packets:
            return "The ceiling is worked out only for links that neither lose nor delay packets."
        if setting.network is not None and not setting.network.keeps_the_sum:
            return (
                "The ceiling needs weights whose columns add up to 1, so that the average is exact."
            )
        if reason := cls.own_premise(cell) or why_no_proof_covers(cell.observation):
            return reason
        size = cls.size(cell)
        if size.largest > limits.TRIAL_NUMBERS or size.work * FEWEST > _MOST_BUDGET:
            return (
                f"The ceiling's {cls.method} would take too long for this many agents and rounds."
            )
        return None

    @staticmethod
    @abstractmethod
    def own_premise(cell: Cell) -> str | None:
        """Why the method does not cover this defense, if it does not."""

    @staticmethod
    @abstractmethod
    def size(cell: Cell) -> Size: ...

    @staticmethod
    @abstractmethod
    def scores(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> dict[str, Floats]:
        """By metric, a bound in [0, 1] for each trial: (2 horizons, alphas, trials)."""


def why_not_as_built_in(cell: Cell, described_by: str, *ways: str) -> str | None:
    """A proof rests on the method `described_by`, so the `ways` of running must be as it says."""
    described = _definer(cell.defense, described_by)
    if described not in BUILT_IN:
        return f'leaklab cannot check the choices that "{cell.label}" tells against its code.'
    if not all(issubclass(described, _definer(cell.defense, way)) for way in ways):
        return (
            f'"{cell.label}" changes the injections of the defense that it extends, so the ceiling '
            "of that defense does not cover it."
        )
    return None


def law_of_secrets(setting: Setting) -> Noise:
    """The law of a secret's distance from its centre."""
    if setting.half_width is not None:
        return Noise("uniform", setting.half_width / np.sqrt(3))
    assert setting.secret_std is not None
    return Noise("normal", setting.secret_std)


def _definer(thing: object, method: str) -> type:
    """The class whose version of the method is in force."""
    return next((kind for kind in type(thing).__mro__ if method in vars(kind)), object)
