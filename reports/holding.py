"""Explaining why --require-holds or `Result.require_holds` fails."""

from ..metrics.verdicts import HOLDS
from . import claims, headline, notation
from .study import Study


def why_not(study: Study) -> str:
    """Describe the worst claim that is not shown to hold, with its case and the reason."""
    if not (covered := headline.in_scope(study)):
        outside = [claim.note for claim in study.claims if claim.bound is not None]
        text = "no claim with a bound is in scope, so there is nothing to hold."
        return notation.for_terminal(notation.joined(text, *outside[:1], by=" "))
    failing = [claim for claim in covered if claim.verdict != HOLDS] or covered
    worst = failing[0]
    stated = notation.joined(claims.statement(study.bounds, worst), claims.conditions(worst))
    case = notation.joined(f"seen by {study.names.observer_of(worst)}", claims.target(worst))
    sentences = [
        f"for {study.names.cell(worst.cell, with_observer=False)}, the claim {stated} is "
        f"{worst.verdict}: the true value is {claims.bracket(study.bounds, worst)} ({case}).",
        f"It is {worst.coverage}." if worst.coverage else "",
        worst.note,
        f"Not shown to hold: {len(failing) - 1:,} more." if len(failing) > 1 else "",
    ]
    return notation.for_terminal(notation.joined(*sentences, by=" "))
