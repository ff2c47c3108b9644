"""Work out which measurements a cell's claims call for."""

import math

from ...defenses import Claim
from ...metrics.quantities import EPSILON, MU, QUANTITIES
from ..trials.measurement import Measurement
from ..trials.noise_checks import NoiseChecks, UnsentCheck
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.utility import Utility
from .ceiling.methods import sampled_ceiling
from .exact.loss import ExactLoss
from .game.playing import Game
from .observers import neighbours_of
from .plugin_limits import is_bounded_by_proofs
from .releases import ReleaseLoss
from .stated import lacks_support

# The measurements that depend on the defense alone, and not on who observes it.
OF_THE_DEFENSE = (Utility(), NoiseChecks())
# A sampled ceiling has two limits: for the overheard rounds, and for listening for ever.
_HORIZONS = 2
_MOST_GAME_TRIALS = 1_000_000
# If a defense has a claim for each target, the games share the trials, but get at least this many.
_FEWEST_GAME_TRIALS = 1000


def measurements_for(plan: Plan, cell: Cell, claims: list[Claim]) -> list[Measurement]:
    """List the checks, proofs and games to run on a cell for these claims. A log gets none."""
    if not isinstance(cell.source, Simulated):
        return []
    wanted: list[Measurement | None] = [*OF_THE_DEFENSE, UnsentCheck(), sampled_ceiling(plan, cell)]
    for claim in claims:
        if claim.quantity in QUANTITIES and not lacks_support(plan, cell, claim):
            wanted += [*exact_losses_for(plan, cell), *releases_for(plan, cell, claim)]
            wanted.append(game_for(plan, cell, claim))
    return list(dict.fromkeys(filter(None, wanted)))


def count_limits(plan: Plan, cell: Cell, claims: list[Claim]) -> int:
    """Count the confidence limits that these claims need, besides those of the attacks' rates.

    The chance that any limit of the run is wrong is fixed, and is divided among all of them.
    """
    supported = [claim for claim in claims if not lacks_support(plan, cell, claim)]
    count = len({game_for(plan, cell, claim) for claim in supported} - {None})
    quantities = [QUANTITIES[one.quantity] for one in supported if one.quantity in QUANTITIES]
    if any(quantity.others == "drawn" for quantity in quantities):
        count += len(plan.attacks)
    if sampled_ceiling(plan, cell):
        count += _HORIZONS * sum(is_bounded_by_proofs(event.metric) for event in plan.events)
    return count


def exact_losses_for(plan: Plan, cell: Cell) -> list[ExactLoss]:
    """List the exact losses to work out: for the overheard rounds, and perhaps for all rounds.

    The second is needed if the claims are about the whole protocol, and that lasts longer.
    """
    if not plan.to_the_end:
        return [ExactLoss()]
    # An observer who keeps learning for ever still learns no more than one who hears every link up
    # to the last injection.
    rounds = cell.last_round if cell.last_round < math.inf else cell.last_injection
    is_longer = cell.public.rounds < rounds < math.inf
    return [ExactLoss(), ExactLoss(int(rounds), thorough=False)] if is_longer else [ExactLoss()]


def releases_for(plan: Plan, cell: Cell, claim: Claim) -> list[ReleaseLoss]:
    """List the release bounds that a claim needs, for the same rounds as the exact losses."""
    each = (ReleaseLoss.for_claim(cell, claim, one.rounds) for one in exact_losses_for(plan, cell))
    return [one for one in each if one is not None]


def game_for(plan: Plan, cell: Cell, claim: Claim) -> Game | None:
    """Return the distinguishing game for a claim on epsilon or mu, and None for any other claim."""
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
        neighbours=neighbours_of(cell, claim) or "first",
        links_fail=cell.public.links_fail,
    )
