"""The objections to a claim in a cell. checks.py has those that come from failed checks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...defenses import Claim
from ...defenses.runner import runner_of
from ...metrics.quantities import QUANTITIES
from ...reports.records import Cost
from ..trials.plan import Cell, Plan
from ..trials.tally import Tally
from .argument import ATTACKS, SCOPE, Objection, objection
from .ceiling.methods import sampled_ceiling
from .cell_results import CellResults
from .stated import NO_CLAIM, lacks_support

_BLIND = "Blind guessing alone passes this bound, whatever the defense does."


def objections_to(
    found: CellResults, claim: Claim, remarks: Sequence[Objection]
) -> list[Objection]:
    """List all objections to a claim. `remarks` are the notes that came with its evidence."""
    cell = found.cell
    objections = list(unmet_premises(cell, claim, found.tally))
    if reason := lacks_support(found.plan, cell, claim):
        objections.append(objection("unsupported", reason))
    for row in found.rates if claim.bound is not None else ():
        is_control = found.plan.attacks[row.attack].model.is_control
        is_claimed = (row.metric, row.alpha) == (claim.quantity, claim.alpha)
        if is_control and is_claimed and (row.lower or 0) > (claim.bound or 0):
            objections.append(objection("blind", _BLIND))
    objections += [*remarks, *found.checks.objections, *empty_bound(claim)]
    if not found.plan.to_the_end:
        objections += short_listening(found.plan, cell, found.checks.cost)
    return objections


def unmet_premises(cell: Cell, claim: Claim, tally: Tally | None) -> Iterator[Objection]:
    """Object for each premise of the claim that the cell does not meet, whatever the attack."""
    for sentence in claim.unmet:
        is_unclaimed = sentence == NO_CLAIM.format(claim.quantity)
        yield objection("unclaimed" if is_unclaimed else "unmet", sentence, SCOPE)
    spacing = float_spacing(cell, tally)
    if claim.bound is not None and claim.alpha is not None and claim.alpha < spacing:
        sentence = (
            f"Floats of this size lie about {spacing:.2g} apart, which is more than alpha, and a "
            "claim is about real numbers."
        )
        yield objection("unmet", sentence, SCOPE)


def float_spacing(cell: Cell, tally: Tally | None) -> float:
    """Return the gap between neighbouring floats, at the size of the secrets and the messages."""
    prior = cell.setting.prior
    of_secrets = float(np.spacing(abs(prior.centre) + prior.spread)) if prior else 0.0
    # `tally.resolution` allows for four such gaps in each round, so it is divided by that many.
    return max(of_secrets, float(tally.resolution) / (4 * cell.public.rounds) if tally else 0.0)


def empty_bound(claim: Claim) -> Iterator[Objection]:
    """Add a note if every protocol meets the claim's bound, such as a rate of at most 1."""
    quantity = QUANTITIES.get(claim.quantity)
    met_by_all = 1 if quantity is None else math.inf if quantity.is_maximum else 0
    if claim.bound == met_by_all:
        yield objection("empty", f"A bound of {claim.bound:g} promises nothing.")


def short_listening(plan: Plan, cell: Cell, cost: Cost | None) -> Iterator[Objection]:
    """Object if the observer stops listening before the defense has finished.

    A failed attack then says little, since it did not see everything.
    """
    goes_on, heard = (cost or cell.source).masking_rounds, cell.public.rounds
    if goes_on > heard:
        verb = "runs" if cell.public.recorded else runner_of(cell.defense).verb
        extent = "Rates and ceilings are for those rounds; observation.rounds listens longer."
        if (sampled := sampled_ceiling(plan, cell)) and sampled.trials and plan.narrow:
            extent = (
                "The attacks' rates are for those rounds, and there is a ceiling for all rounds."
            )
        sentence = (
            f"The defense {verb} until round {goes_on}, but the adversary listens only to round "
            f"{heard}. {extent}"
        )
        yield objection("short-listening", sentence, *ATTACKS)
