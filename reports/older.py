"""Reading the tables of formats 1 and 2, which lack some of today's columns and records."""

import re
from dataclasses import replace

import pandas as pd

from ..metrics.verdicts import HOLDS
from .reading import ALL_LINKS, Horizon
from .records import Bracket, CellRecord, Reason

# Splits a note into sentences, but not before one that refers back to the previous sentence.
_BREAK = re.compile(r"(?<=\.) (?=[A-Z\"`])(?!These are|[^.]*\b(?:those|them)\b)")
_CODES = {
    "unclaimed": r"The defense makes no claim about `[\w-]+`\.",
    "any-horizon": r"However long the adversary ",
    "origin": r"The (lower|upper) end is from|Exact, from",
}


def reasons_in(note: str) -> tuple[Reason, ...]:
    """Split the text of a note into Reasons, recognising their codes from the wording."""

    def code(sentence: str) -> str:
        return next((name for name, start in _CODES.items() if re.match(start, sentence)), "note")

    return tuple(Reason(code(sentence), sentence) for sentence in _BREAK.split(note) if sentence)


def upgraded(
    claim: Bracket, cell: CellRecord, costs: pd.DataFrame, horizons: list[Horizon]
) -> Bracket:
    """Fill in a claim's members, neighbours and coverage, which older formats did not store.

    Those releases changed only the first component of a secret, and their proofs covered only the
    rounds that were overheard.
    """
    claim = replace(claim, members=cell.members, neighbours="first" if claim.sensitivity else "")
    event = claim.cell, claim.quantity, claim.alpha
    for_ever = (one.upper for one in horizons if (one.cell, one.quantity, one.alpha) == event)
    if claim.verdict != HOLDS or any(upper <= (claim.bound or 0) for upper in for_ever):
        return claim
    own = costs[costs["cell"] == cell.cell]
    for masking, run in zip(own["masking_rounds"], own["rounds_run"], strict=True):
        # Whoever hears every link learns nothing from mixing alone.
        mixing = 0 if cell.observation == ALL_LINKS else run
        if (lasts := int(masking if masking > cell.rounds else mixing)) > cell.rounds:
            return replace(claim, coverage=f"in the first {cell.rounds:,} of {lasts:,} rounds")
    return claim
