"""A run's claims in words and in lines, the same for the page and the terminal."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

from ..metrics.verdicts import HOLDS, UNRESOLVED, VIOLATED
from . import notation
from .ranking import grouped
from .reading import Horizon
from .records import Bracket
from .study import Study

CAMPAIGN, RANDOM = "campaign", "random"


@dataclass(frozen=True)
class ClaimLine:
    """One claim under one kind of observer: its brackets over settings and alphas, worst first."""

    brackets: list[Bracket]

    @property
    def worst(self) -> Bracket:
        return self.brackets[0]

    @property
    def extent(self) -> str:
        """How typical the worst case is."""
        if len(self.brackets) == 1:
            return ""
        if self.worst.bound is None:
            return f"worst of {len(self.brackets):,}"
        alike = sum(claim.verdict == self.worst.verdict for claim in self.brackets)
        return f"in {alike:,} of {len(self.brackets):,}"


def lines(study: Study) -> list[ClaimLine]:
    """Gravest first. A rate without a bound is no claim, and belongs with the other rates."""

    def line(claim: Bracket) -> Hashable:
        # A defense's bound varies with alpha and the setting; a campaign states each one apart.
        stated = (claim.alpha, claim.bound) if claim.source == CAMPAIGN else claim.bound is None
        what = (claim.quantity, claim.delta, claim.sensitivity, claim.source, stated)
        return claim.defense, what, study.observer_kind(claim.cell), claim.in_scope

    def value_of(claim: Bracket) -> Hashable:
        return claim.cell, claim.quantity, claim.delta, claim.sensitivity, claim.target

    bounded = {value_of(claim) for claim in study.claims if claim.bound is not None}
    listed = (
        claim
        for claim in study.claims
        if claim.bound is not None or not (is_rate(study, claim) or value_of(claim) in bounded)
    )
    return [ClaimLine(brackets) for brackets in grouped(listed, line).values()]


def is_rate(study: Study, claim: Bracket) -> bool:
    return claim.quantity in study.described


def is_tested(study: Study, claim: Bracket) -> bool:
    """Whether the run has decided this claim, or could have shown it to be false."""
    if claim.verdict != UNRESOLVED:
        return True
    if not is_rate(study, claim):
        return (claim.lower if claim.is_maximum else claim.upper) is not None
    rows = study.by_event.get((claim.cell, claim.quantity, claim.alpha), ())
    attacks = (row for row in rows if not study.attacks[row.attack].is_control)
    return claim.bound != 1 and any(study.abstained(row) < 1 for row in attacks)


def horizon(study: Study, brackets: list[Bracket]) -> str:
    """What must be said with `holds`, where listening stopped before the protocol did."""
    for_ever = {(h.cell, h.quantity, h.alpha): h.upper for h in study.evidence("horizons", Horizon)}
    held = {
        claim.cell
        for claim in brackets
        if claim.verdict == HOLDS
        if for_ever.get((claim.cell, claim.quantity, claim.alpha), math.inf) > (claim.bound or 0)
    }
    short = {study.horizon(cell): study.cells[cell].rounds for cell in sorted(held)}
    phrases = sorted(filter(None, short), key=short.__getitem__)
    if len(short) > 1 and phrases:
        return f"for some only {phrases[0]}"
    return phrases[0] if phrases else ""


def value(study: Study, claim: Bracket, number: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A value of the claim's quantity, with the digits that it takes to show a violation."""
    if is_rate(study, claim):
        return notation.rate(number, rounding)
    attacked = (claim.lower if claim.is_maximum else claim.upper) or 0
    close = claim.verdict == VIOLATED and math.isclose(attacked, claim.bound or 0, rel_tol=1e-3)
    return notation.amount(number, rounding, 12 if close else 4)


def title(study: Study, claim: Bracket) -> str:
    if is_rate(study, claim):
        return study.title(claim.quantity)
    return notation.capitalised(claim.quantity.replace("-", " "))


def statement(study: Study, claim: Bracket) -> str:
    if claim.bound is None:
        return claim.quantity
    return f"{claim.quantity} {'≤' if claim.is_maximum else '≥'} {value(study, claim, claim.bound)}"


def conditions(claim: Bracket) -> str:
    given = {"delta": claim.delta or None, "sensitivity": claim.sensitivity}
    keys = notation.settings({key: number for key, number in given.items() if number is not None})
    return notation.accuracy(claim.alpha) if claim.alpha else keys


def target(claim: Bracket) -> str:
    return "" if claim.target in ("", RANDOM) else f"target {claim.target}"


def source(claim: Bracket) -> str:
    return "the campaign" if claim.source in (CAMPAIGN, "") else claim.source


def bracket(study: Study, claim: Bracket) -> str:
    """Where the true value lies, rounded outwards."""
    lower, upper = claim.lower, claim.upper
    if lower is not None and upper is not None and math.isclose(lower, upper, rel_tol=1e-9):
        return f"{'exactly ' * math.isfinite(lower)}{value(study, claim, lower)}"
    least = "" if lower is None else value(study, claim, lower, ROUND_FLOOR)
    if upper is None or upper == math.inf:
        return f"at least {least}" if least else "not known"
    most = value(study, claim, upper, ROUND_CEILING)
    return f"{least} to {most}" if least else f"at most {most}"
