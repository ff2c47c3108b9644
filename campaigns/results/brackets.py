"""Turning the decision on a claim into its row of claims.csv.

The row holds a bracket: two ends between which the claimed quantity lies. One end says that at
least so much leaks, and the other that at most so much does.
"""

from typing import Any

from ...defenses import Claim
from ...metrics.quantities import QUANTITIES
from ...metrics.verdicts import HOLDS
from ...reports.records import Bracket, Reason, note_of
from ..claims.argument import CEILINGS, Decision, Evidence
from ..claims.decisions import DecidedClaim
from ..trials.plan import Cell


def bracket_of(cell: Cell, decided: DecidedClaim) -> Bracket:
    """Return the row of claims.csv for one claim: its verdict and the ends of its true value."""
    claim, decision, worst = decided.claim, decided.decision, decided.found.cell
    reasons = (*decision.reasons, *_at_any_horizon(decided))
    return Bracket(
        defense=cell.label,
        cell=cell.number,
        swept=cell.swept,
        quantity=claim.quantity,
        alpha=claim.alpha,
        bound=claim.bound,
        target=_target(cell, decision),
        lower=decision.lower,
        upper=decision.upper,
        verdict=decision.verdict,
        in_scope=decision.in_scope,
        note=note_of(reasons),
        reasons=reasons,
        source=claim.source,
        is_maximum=decision.question.is_maximum,
        **conditions_of(claim),
        members=[worst.source.names[agent] for agent in worst.setting.curious] or None,
        method=_methods(decision),
        coverage=_coverage(decided),
    )


def conditions_of(claim: Claim) -> dict[str, Any]:
    """Return the claim's keys delta, sensitivity and neighbours, blank where they do not apply."""
    keys = QUANTITIES[claim.quantity].keys if claim.quantity in QUANTITIES else ()
    return {
        "delta": claim.delta if "delta" in keys else None,
        "sensitivity": claim.sensitivity,
        "neighbours": claim.neighbours if "neighbours" in keys else "",
    }


def _target(cell: Cell, decision: Decision) -> str:
    """Name the one agent that the claim or its evidence covers, or else the campaign's target."""
    end = decision.leak or decision.proof
    for covers in (decision.question.covers, *([end.covers] if end else [])):
        if len(covers.targets) == 1:
            return min(covers.targets)
    return cell.observation.target


def _methods(decision: Decision) -> str:
    """Name the method behind the lower end, and the one behind the upper end if it differs."""
    ends: list[Evidence | None] = [decision.leak, decision.proof]
    ordered = ends if decision.question.is_maximum else ends[::-1]
    return ", ".join(dict.fromkeys(end.method.value for end in ordered if end))


def _coverage(decided: DecidedClaim) -> str:
    """Say how a verdict is restricted, as by "in the first 20 rounds". Empty if it is not."""
    cell, cost, decision = decided.found.cell, decided.found.checks.cost, decided.decision
    if decision.uncovered:
        return f"not shown for {decision.uncovered}"
    if decision.verdict != HOLDS or decided.for_ever.verdict == HOLDS or cost is None:
        return ""
    heard = cell.public.rounds
    protocol_rounds = cost.masking_rounds if cost.masking_rounds > heard else cost.rounds_run
    return f"in the first {heard:,}{f' of {protocol_rounds:,}' * (protocol_rounds > heard)} rounds"


def _at_any_horizon(decided: DecidedClaim) -> list[Reason]:
    proof = decided.for_ever.proof
    if decided.for_ever is decided.decision or not proof or proof.method not in CEILINGS:
        return []
    limit = f"`{decided.claim.quantity}` is at most {proof.value:.4g}"
    return [Reason("any-horizon", f"However long the adversary listens, {limit}.")]
