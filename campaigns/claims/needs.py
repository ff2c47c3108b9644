"""The measurements that a cell's claims call for."""

from ...defenses import Claim
from ...metrics.quantities import EPSILON, MU, QUANTITIES
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from .ceiling.rank import RankCeiling, has_ceiling
from .exact.loss import ExactLoss
from .game.playing import Game
from .promises import lacks_support

_MOST_GAME_TRIALS = 1_000_000
# Where a defense has a claim for each target, these share the trials, down to so few each.
_FEWEST_GAME_TRIALS = 1000


def measurements_for(plan: Plan, cell: Cell, claims: list[Claim]) -> list[Measurement]:
    if not isinstance(cell.source, Simulated):
        return []
    wanted: list[Measurement | None] = []
    if has_ceiling(cell):
        wanted.append(RankCeiling.for_cell(plan, cell))
    for claim in claims:
        if claim.quantity in QUANTITIES and not lacks_support(plan, cell, claim):
            wanted += [ExactLoss(), game_for(plan, cell, claim)]
    return list(dict.fromkeys(filter(None, wanted)))


def game_for(plan: Plan, cell: Cell, claim: Claim) -> Game | None:
    if claim.sensitivity is None or claim.quantity not in (EPSILON.name, MU.name):
        return None
    trials = min(plan.trials, _MOST_GAME_TRIALS)
    if claim.target is not None:
        trials = max(min(trials, _FEWEST_GAME_TRIALS), trials // len(cell.setting.targets))
    return Game(
        quantity=claim.quantity,
        delta=claim.delta,
        sensitivity=claim.sensitivity,
        trials=trials,
        target=claim.target,
    )
