"""Putting a run's claims into words, in the same way for the page and the terminal.

A `Bracket` is a row of claims.csv, which has a claim together with its bracket and verdict.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

from ..metrics.quantities import NEIGHBOURS
from ..metrics.verdicts import HOLDS, UNRESOLVED
from . import notation
from .bounds import Bounds
from .ranking import grouped
from .records import Bracket
from .study import CAMPAIGN, Study

RANDOM = "random"
STATED = "the stated claim"
_UNKNOWN = "not known"
_CHANGED = {
    "first": "in the first number",
    "one": "in one number",
    "l1": "in the l1 norm",
    "l2": "in the l2 norm",
    "every": "in every number",
}


@dataclass(frozen=True)
class ClaimLine:
    """One line of the table of claims: a claim under one kind of observer.

    `brackets` has its cases, such as different settings and alphas, with the worst first.
    """

    brackets: list[Bracket]

    @property
    def worst(self) -> Bracket:
        """The case that the line shows."""
        return self.brackets[0]

    @property
    def coverage(self) -> str:
        """A phrase on what the worst verdict does not cover, over all cases with that verdict."""
        return coverage([one for one in self.brackets if one.verdict == self.worst.verdict])

    @property
    def extent(self) -> str:
        """How many of the cases share the worst verdict, as in "in 3 of 8"."""
        if len(self.brackets) == 1:
            return ""
        if self.worst.bound is None:
            return f"worst of {len(self.brackets):,}"
        alike = sum(claim.verdict == self.worst.verdict for claim in self.brackets)
        return f"in {alike:,} of {len(self.brackets):,}"


def lines(study: Study) -> list[ClaimLine]:
    """Group a run's claims into lines, worst first. Rates with no claimed bound are left out."""

    def line_key(claim: Bracket) -> Hashable:
        # A defense's own bound varies with alpha and the setting, and is still one claim. Each
        # bound that a campaign states is a claim of its own.
        stated = (claim.alpha, claim.bound) if claim.source == CAMPAIGN else claim.bound is None
        what = (claim.quantity, claim.delta, claim.sensitivity, claim.neighbours)
        return (
            claim.defense,
            what,
            claim.source,
            stated,
            study.names.observer_kind(claim.cell),
            claim.in_scope,
        )

    def quantity_key(claim: Bracket) -> Hashable:
        return (
            claim.cell,
            claim.quantity,
            claim.delta,
            claim.sensitivity,
            claim.neighbours,
            claim.target,
        )

    bounded = {quantity_key(claim) for claim in study.claims if claim.bound is not None}

    def is_worth_listing(claim: Bracket) -> bool:
        if claim.bound is not None:
            return True
        if is_rate(study, claim) or quantity_key(claim) in bounded:
            return False
        return not bounded or bracket(study.bounds, claim) != _UNKNOWN

    listed = filter(is_worth_listing, study.claims)
    return [ClaimLine(brackets) for brackets in grouped(listed, line_key).values()]


def is_rate(study: Study, claim: Bracket) -> bool:
    """Whether the claim is about a metric's rate, and not a quantity such as epsilon."""
    return claim.quantity in study.described


def attacked_end(claim: Bracket) -> float | None:
    """Return the end of the bracket that comes from an attack, and can show a violation."""
    return claim.lower if claim.is_maximum else claim.upper


def is_tested(study: Study, claim: Bracket) -> bool:
    """Whether the run has decided this claim, or could have shown it to be false."""
    if claim.verdict != UNRESOLVED:
        return True
    if not is_rate(study, claim):
        return attacked_end(claim) is not None
    rows = study.by_event.get((claim.cell, claim.quantity, claim.alpha), ())
    return claim.bound != 1 and any(map(study.is_attack, rows))


def coverage(brackets: list[Bracket]) -> str:
    """Return one phrase for what these verdicts are limited to, as "in the first 20 rounds"."""
    phrases = list(dict.fromkeys(claim.coverage for claim in brackets))
    short = [phrase for phrase in phrases if phrase]
    if not short or any(claim.verdict != HOLDS for claim in brackets):
        return notation.first_few(short, 3)
    if len(short) < len(phrases):
        return f"for some only {short[0]}"
    return "in the first rounds only" if len(short) > 1 else short[0]


def change(claim: Bracket) -> str:
    """Say how the two secrets that a claim on epsilon or mu compares may differ, or return ""."""
    if not claim.neighbours:
        return ""
    return NEIGHBOURS[claim.neighbours].format(notation.setting(claim.sensitivity))


def title(study: Study, claim: Bracket) -> str:
    """Name the claim's quantity, for a heading."""
    if is_rate(study, claim):
        return study.names.title(claim.quantity)
    return notation.capitalised(claim.quantity.replace("-", " "))


def statement(bounds: Bounds, claim: Bracket) -> str:
    """Write the claim as an inequality, such as "epsilon ≤ 1"."""
    if claim.bound is None:
        return claim.quantity
    return f"{claim.quantity} {'≤' if claim.is_maximum else '≥'} {bounds.bound(claim)}"


def conditions(claim: Bracket) -> str:
    """Write the claim's alpha, or its delta and how far the secret may change."""
    given = {"delta": claim.delta or None, "sensitivity": claim.sensitivity}
    keys = notation.settings({key: number for key, number in given.items() if number is not None})
    changed = _CHANGED.get(claim.neighbours, "")
    return notation.accuracy(claim.alpha) if claim.alpha else notation.joined(keys, changed, by=" ")


def target(claim: Bracket) -> str:
    """Name the claim's target, or return "" if it is a random agent."""
    return "" if claim.target in ("", RANDOM) else f"target {claim.target}"


def source(claim: Bracket) -> str:
    """Say whose bound this is, as in "Theorem 2" or "the stated claim"."""
    return STATED if claim.source in (CAMPAIGN, "") else claim.source


def is_chosen(study: Study, claim: Bracket) -> bool:
    """Whether the campaign states this bound, and states the same one for another defense."""
    stated = CAMPAIGN, claim.quantity, claim.bound
    alike = (c for c in study.claims if (c.source, c.quantity, c.bound) == stated)
    return claim.source == CAMPAIGN and any(other.defense != claim.defense for other in alike)


def author(claim: Bracket) -> str:
    """Return "as stated" for the user's bound, and "its own claim" for the defense's."""
    if claim.bound is None:
        return ""
    return "as stated" if source(claim) == STATED else "its own claim"


def bracket(bounds: Bounds, claim: Bracket) -> str:
    """Say where the true value lies, with the ends rounded outwards."""
    lower, upper = claim.lower, claim.upper
    if lower is not None and upper is not None and math.isclose(lower, upper, rel_tol=1e-9):
        exact = bounds.beside(claim, lower)
        return f"exactly {exact}" if math.isfinite(lower) else exact
    least = "" if lower is None else bounds.beside(claim, lower, ROUND_FLOOR)
    if upper is None or upper == math.inf:
        return f"at least {least}" if lower else _UNKNOWN
    most = bounds.beside(claim, upper, ROUND_CEILING)
    return f"{least} to {most}" if least else f"at most {most}"


def proved(claim: Bracket, observer: str) -> str:
    """Write one line for the terminal on a verdict that was proved before the trials started."""
    setting = {key: one for key, one in claim.swept.items() if not key.startswith("observation.")}
    defense = notation.joined(claim.defense, notation.settings(setting))
    bounds = Bounds([claim])
    stated = statement(bounds, claim) + f" ({conditions(claim)})" * bool(conditions(claim))
    verdict = notation.joined("holds" if claim.verdict == HOLDS else "is violated", claim.coverage)
    found = f"{verdict} for {defense}, as seen by {observer}"
    return f"Proved: {stated} {found}: {bracket(bounds, claim)}."
