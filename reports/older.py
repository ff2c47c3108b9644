"""Reading run folders of the older formats 1 and 2, which lack some columns and records."""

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
    """Fill in a claim's `members`, `neighbours` and `coverage`, which older formats lack.

    In those versions a claim on epsilon or mu was about a change in the secret's first component,
    and proofs covered only the rounds that were overheard. `costs` is utility.csv, and `horizons`
    has the ceilings that hold for any number of rounds.
    """
    claim = replace(claim, members=cell.members, neighbours="first" if claim.sensitivity else "")
    event = claim.cell, claim.quantity, claim.alpha
    for_ever = (one.upper for one in horizons if (one.cell, one.quantity, one.alpha) == event)
    if claim.verdict != HOLDS or any(upper <= (claim.bound or 0) for upper in for_ever):
        return claim
    cell_costs = costs[costs["cell"] == cell.cell]
    for masking, rounds_run in zip(
        cell_costs["masking_rounds"], cell_costs["rounds_run"], strict=True
    ):
        # Once no more noise is added, an observer of all links can predict the messages, so the
        # later rounds tell it nothing.
        mixing = 0 if cell.observation == ALL_LINKS else rounds_run
        if (revealing_rounds := int(masking if masking > cell.rounds else mixing)) > cell.rounds:
            return replace(
                claim, coverage=f"in the first {cell.rounds:,} of {revealing_rounds:,} rounds"
            )
    return claim
