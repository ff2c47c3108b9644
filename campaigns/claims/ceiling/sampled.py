"""The common part of the ceilings that are estimated by sampling.

Such a ceiling draws trials of its own. It gives each a score, which bounds any adversary's chance
of success in that trial. The ceiling is the expected score.
"""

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

# A ceiling gets one trial for every _THINNING trials of the campaign, or fewer if they are costly,
# but at least FEWEST.
_THINNING, FEWEST = 8, 16
# Work is counted in multiplications, of which a core does a few billion in a second.
_WORK_PER_CAMPAIGN_TRIAL = 6 * 10**4
_LEAST_BUDGET, _MOST_BUDGET = 2 * 10**9, 15 * 10**10
_BATCH_NUMBERS, _BATCH_TRIALS = 2**20, 256


class Size(NamedTuple):
    """A rough estimate of what one trial costs.

    `work` counts its multiplications, `numbers` the array entries that it adds to a batch's memory,
    and `largest` the entries of its largest array.
    """

    work: int
    numbers: int
    largest: int


@dataclass(frozen=True)
class SampledCeiling(Measurement):
    """Measures the sums of the trials' scores and of their squares, by metric and alpha.

    The answer has the number of `trials`, and the sums for two `horizons`: the rounds that are
    overheard, and any number of rounds. If a premise fails, it has only the reason, under
    `withheld`.
    """

    trials: int
    method: ClassVar[Method]

    @classmethod
    def for_cell(cls, plan: Plan, cell: Cell) -> Self:
        """Choose the number of trials, from the campaign's own and from what each costs here."""
        if cls.unmet_premise(cell):
            return cls(0)
        budget = np.clip(plan.trials * _WORK_PER_CAMPAIGN_TRIAL, _LEAST_BUDGET, _MOST_BUDGET)
        wanted = plan.trials // _THINNING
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
        """Say why the ceiling does not apply to the cell, or return None if it does."""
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
        """Say why this particular method does not cover the cell's defense, or return None."""

    @staticmethod
    @abstractmethod
    def size(cell: Cell) -> Size:
        """Estimate what one trial costs."""

    @staticmethod
    @abstractmethod
    def scores(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> dict[str, Floats]:
        """Score each trial between 0 and 1, for each metric: (2 horizons, alphas, trials)."""


def why_not_as_built_in(cell: Cell, described_by: str, *ways: str) -> str | None:
    """Say why the proof cannot trust the defense's description of itself, or return None.

    The proof reads the defense's method `described_by`, which must come from a built-in class. No
    subclass of that class may override any of the methods named in `ways`, which run the protocol.
    """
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
    """Return the distribution of a secret's distance from its centre."""
    if setting.half_width is not None:
        return Noise("uniform", setting.half_width / np.sqrt(3))
    assert setting.secret_std is not None
    return Noise("normal", setting.secret_std)


def _definer(thing: object, method: str) -> type:
    """Return the class that defines the version of `method` that `thing` uses."""
    return next((kind for kind in type(thing).__mro__ if method in vars(kind)), object)
