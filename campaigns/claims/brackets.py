"""A claim's row of claims.csv: its bracket, and the verdict that follows."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...defenses import Claim
from ...defenses.errors import RunError
from ...metrics import verdicts
from ...metrics.quantities import QUANTITIES, Quantity
from ...reports.records import Bracket
from ..trials.plan import Cell, Plan
from .ceiling.rank import has_ceiling
from .ends import End, Ends, Findings
from .needs import game_for
from .of_quantities import EXACT, ends_of_quantity
from .of_rates import ends_of_rate
from .promises import lacks_support
from .trust import is_bounded_by_proofs

# An exact value and a formula for the same number may differ by this share, from rounding.
_ROUNDING = 1e-7
# Sampling alone makes a measured value contradict an exact one less often than this.
_BEYOND_CHANCE = 1e-9
# The rank test bounds a rate for the rounds listened to, and for any number of rounds.
_HORIZONS = 2


def count_intervals(plan: Plan, cell: Cell, claims: Sequence[Claim]) -> int:
    """How many confidence limits these claims' brackets add to those of the rates."""
    supported = [claim for claim in claims if not lacks_support(plan, cell, claim)]
    games = {game_for(plan, cell, claim) for claim in supported} - {None}
    count = len(games)
    quantities = [QUANTITIES[one.quantity] for one in supported if one.quantity in QUANTITIES]
    if any(quantity.others == "drawn" for quantity in quantities):
        count += len(plan.attacks)
    if has_ceiling(cell):
        count += _HORIZONS * sum(is_bounded_by_proofs(event.metric) for event in plan.events)
    return count


def bracket(
    found: Findings, claim: Claim, risk: float, unmet: Sequence[str], cautions: Sequence[str]
) -> Bracket:
    """`unmet` puts it out of scope, and `cautions` are reasons to distrust any proof."""
    cell, quantity = found.cell, QUANTITIES.get(claim.quantity)
    is_maximum = quantity is None or quantity.is_maximum
    ends = _ends(found, claim, risk)
    sign = 1 if is_maximum else -1
    # Of two equal ends the exact one is named.
    leak = max(ends.leaks, key=lambda end: (sign * end.value, end.origin == EXACT), default=None)
    proof = None if cautions else min(ends.proofs, key=lambda end: sign * end.value, default=None)
    if leak and proof and _passes(leak.value, proof.value, is_maximum):
        leak, proof = _reconciled(found, claim, leak, proof, ends, is_maximum)
    leak, proof = (_snapped(end, claim.bound) for end in (leak, proof))
    lower, upper = (leak, proof) if is_maximum else (proof, leak)
    notes = [*unmet, *_origins(lower, upper, cell.public.rounds, proof), *ends.notes, *cautions]
    if claim.bound == _empty_bound(quantity):
        notes.append(f"A bound of {claim.bound:g} promises nothing.")
    return Bracket(
        defense=cell.label,
        cell=cell.number,
        swept=cell.swept,
        quantity=claim.quantity,
        alpha=claim.alpha,
        bound=claim.bound,
        target=_target(found, claim, leak or proof),
        lower=lower.value if lower else None,
        upper=upper.value if upper else None,
        verdict=_verdict(claim.bound, leak, proof, is_maximum),
        in_scope=claim.bound is not None and not unmet,
        note=" ".join(dict.fromkeys(notes)),
        delta=claim.delta if quantity and "delta" in quantity.keys else None,
        sensitivity=claim.sensitivity,
        source=claim.source,
        is_maximum=is_maximum,
    )


def _empty_bound(quantity: Quantity | None) -> float:
    """The bound that every protocol meets. A rate has no Quantity."""
    if quantity is None:
        return 1
    return math.inf if quantity.is_maximum else 0


def _ends(found: Findings, claim: Claim, risk: float) -> Ends:
    if reason := lacks_support(found.plan, found.cell, claim):
        return Ends(notes=[reason])
    return (ends_of_quantity if claim.quantity in QUANTITIES else ends_of_rate)(found, claim, risk)


def _passes(value: float, limit: float, is_maximum: bool) -> bool:
    """Whether `value` stands for a greater leak than `limit`, by more than rounding."""
    beyond = value > limit if is_maximum else value < limit
    return beyond and not math.isclose(value, limit, rel_tol=_ROUNDING)


def _reconciled(
    found: Findings, claim: Claim, leak: End, proof: End, ends: Ends, is_maximum: bool
) -> tuple[End, End | None]:
    """For a measured leak that passes a proof: chance if it is slight, and else a bug."""
    if proof.origin == EXACT:
        for sure in _ends(found, claim, _BEYOND_CHANCE).leaks:
            if _passes(sure.value, proof.value, is_maximum):
                raise RunError(
                    f'{claim.quantity} of "{found.cell.label}" is {proof.value:.6g} by {EXACT}, '
                    f"but {sure.origin} shows {sure.value:.6g}. One of the two is a bug in "
                    "leaklab, so no verdict is given. Please report it, with the campaign."
                )
    ends.notes.append(
        f"The limit of {proof.value:.4g} from {proof.origin} is set aside, "
        "as a measurement passes it."
    )
    return leak, None


def _snapped(end: End | None, bound: float | None) -> End | None:
    """An exact value that is the bound but for rounding becomes the bound."""
    if end is None or bound is None or end.origin != EXACT:
        return end
    return replace(end, value=bound) if math.isclose(end.value, bound, rel_tol=_ROUNDING) else end


def _verdict(bound: float | None, leak: End | None, proof: End | None, is_maximum: bool) -> str:
    if bound is None:
        return verdicts.NO_CLAIM
    sign = 1 if is_maximum else -1
    if leak and sign * leak.value > sign * bound:
        return verdicts.VIOLATED
    return verdicts.HOLDS if proof and sign * proof.value <= sign * bound else verdicts.UNRESOLVED


def _origins(lower: End | None, upper: End | None, rounds: int, proof: End | None) -> list[str]:
    horizon = f", for the {rounds} rounds that are overheard"
    if lower and upper and lower.value == upper.value and lower.origin == EXACT:
        return [f"Exact, from {EXACT}{horizon}."]
    return [
        f"The {side} end is from {end.origin}{horizon if end is proof else ''}."
        for side, end in (("lower", lower), ("upper", upper))
        if end
    ]


def _target(found: Findings, claim: Claim, end: End | None) -> str:
    names, targets = found.cell.source.names, found.cell.setting.targets
    if claim.target is not None:
        return names[claim.target]
    if len(targets) == 1:
        return names[targets[0]]
    return (end and end.target) or found.cell.observation.target
