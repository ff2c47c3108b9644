"""Apply the rank test to a cell, if the defense and the observation are the built-in ones.

defenses/proofs/ceiling/rank.py has its statement, premises and source.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....defenses import limits
from ....defenses.protocols.choices import TellsChoices
from ....metrics.arrays import Floats
from ...plugins.blame import blamed_on
from ...trials.plan import Cell
from ...trials.seeds import CEILING, Seeds, Stream
from ...trials.simulated import Simulated
from ..argument import Method
from .sampled import FEWEST, SampledCeiling, Size, why_not_as_built_in

# The fixed cost of a trial, and of each test of rank in it, counted in multiplications.
_OVERHEAD = 10**5


@dataclass(frozen=True)
class RankCeiling(SampledCeiling):
    """The ceiling for a defense that is linear once its discrete choices are known."""

    method: ClassVar[Method] = Method.RANK_TEST

    @property
    def name(self) -> str:
        return f"ceiling-{self.trials}"

    @staticmethod
    def own_premise(cell: Cell) -> str | None:
        return why_not_as_built_in(cell, "discrete_choices", "start", "injections", "draw")

    @staticmethod
    def scores(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> dict[str, Floats]:
        # The import is put off until here because it loads numba, which takes a third of a second.
        from .trials import trial_ceilings

        return trial_ceilings(cell, alphas, trials, seeds).scores()

    @staticmethod
    def size(cell: Cell) -> Size:
        source, defense, seeds = cell.source, cell.defense, Seeds(cell.seed, (CEILING,))
        assert isinstance(source, Simulated) and isinstance(defense, TellsChoices)
        agents, links, setting = source.network.agents, source.network.links_per_round, cell.setting
        rounds = max(defense.listening_rounds(), cell.public.rounds)
        if (least := agents * max(agents, defense.listening_rounds() ** 2)) > limits.TRIAL_NUMBERS:
            return Size(least, least, least)
        trials = min(FEWEST, cell.batch_trials)
        secrets = source.draw(trials, seeds)
        with blamed_on(defense):
            choices = defense.discrete_choices(secrets, seeds(Stream.DEFENSE))
        known = seeds(Stream.HEARING).random((trials, choices.rounds)) < (setting.p or 0)
        known[:, 0] = True
        in_doubt = secrets.real[:, 0] & ~choices.given_away(np.zeros(trials, int), known)
        cases = np.mean([len(set(choices.kinds[t, in_doubt[t]])) for t in range(trials)]).item()

        unknowns = int(choices.coefficients(*np.zeros((2, 1), int)).any(axis=1).sum())
        heard = agents if setting.all_links else (1 + links // agents) * (1 + setting.members)
        rows, hops = agents + rounds * min(agents, heard), rounds * (agents + links)
        per_case = _OVERHEAD + unknowns * (hops + rows * min(rows, unknowns))
        work = _OVERHEAD + 30 * hops + max(cases, 1 / trials) * per_case
        numbers = hops + choices.rounds * agents * (source.width / 8 + cases * choices.draws)
        return Size(int(work), int(numbers), rows * unknowns)
