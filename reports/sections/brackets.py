"""The section that shows each claim's bracket beside its bound."""

from dataclasses import replace
from functools import partial

from ...metrics.verdicts import HOLDS, NO_CLAIM, UNRESOLVED, VIOLATED
from .. import claims, headline
from ..blocks import Block, Entry, Notes, Plot, Plots, Section, Table
from ..claims import ClaimLine
from ..drawing import claim_charts
from ..entries import measured_entry
from ..notation import joined
from ..notes import at_most, claim_notes
from ..ranking import grouped
from ..records import Bracket
from ..study import MOST_SHOWN, Study
from . import games

_MOST_LINES = 40
_MOST_CASES = 100
_MOST_OBSERVERS = 3
_MOST_NOTES = 12
_MEANINGS = {
    VIOLATED: "The whole bracket lies on the wrong side of the bound.",
    HOLDS: "The whole bracket lies on the right side, for every adversary with this observation.",
    UNRESOLVED: "The bound lies within the bracket. This is no evidence that the claim holds.",
}


def section(study: Study) -> Section:
    """Build the table and figures of all claims."""
    blocks: list[Block] = []
    if lines := claims.lines(study):
        text = (
            "The true value of a claimed quantity lies in a bracket. An attack gives one end, and "
            "only that end can show a violation. A proof or an exact calculation gives the other, "
            "and only that end can show that the claim holds."
        )
        if any(line.extent for line in lines):
            text += " A line that covers several settings, agents or accuracies shows the worst."
        if len(lines) > _MOST_LINES:
            text += f" These are the gravest {_MOST_LINES} lines of {len(lines):,}."
        lines = lines[:_MOST_LINES]
        worst = [line.worst for line in lines]
        used = {claim.verdict for claim in worst}
        legend = [(verdict, meaning) for verdict, meaning in _MEANINGS.items() if verdict in used]
        if any(claim.bound is not None and not claim.in_scope for claim in worst):
            legend.append(
                ("†", "Out of scope: the claim's premises or its adversaries are not these.")
            )
        every = [claim for line in lines for claim in line.brackets]
        plots = [
            plot(study, "claim", _drawn(study, worst, found))
            for found in grouped(every, lambda claim: claim.quantity).values()
        ]
        blocks = [text, _table(study, lines), Plots(plots), Notes("Key", legend)]
        if len(every) > len(lines):
            caption = f"The first {_MOST_CASES} of {len(every):,}." if every[_MOST_CASES:] else ""
            cases = _table(study, [ClaimLine([claim]) for claim in every[:_MOST_CASES]])
            blocks.append(replace(cases, title="Every case", caption=caption, name="", folded=True))
        blocks.append(origins(study, worst))
    return Section("claims", "Claims", "Each claim against its bracket", blocks)


def verdict_entry(study: Study, claim: Bracket, coverage: str = "") -> Entry:
    """Return a table's entry for a claim's verdict, which links to its witness if it has one."""
    if claim.verdict == NO_CLAIM:
        return Entry("no claim")
    row, witness = study.attack_on(claim), ""
    if claim.verdict == VIOLATED:
        witness = measured_entry(study, row).witness if row else games.anchor_for(study, claim)
    return Entry(
        "",
        coverage or claim.coverage,
        verdict=claim.verdict,
        out_of_scope=not claim.in_scope,
        witness=witness,
    )


def _table(study: Study, lines: list[ClaimLine]) -> Table:
    def stated(claim: Bracket) -> Entry:
        source = "" if claim.bound is None else claims.source(claim)
        return Entry(
            claims.statement(study.bounds, claim), joined(source, claims.conditions(claim))
        )

    worst = [line.worst for line in lines]
    columns = {
        "Defense": [
            Entry(c.defense, study.names.setting(c.cell, with_observer=False)) for c in worst
        ],
        "Claim": [stated(claim) for claim in worst],
        "Seen by": [Entry(study.names.observer_of(claim), claims.target(claim)) for claim in worst],
        "True value": [Entry(claims.bracket(study.bounds, claim)) for claim in worst],
        "Verdict": [verdict_entry(study, line.worst, line.coverage) for line in lines],
        "Cases": [Entry(line.extent) for line in lines],
    }
    caption = f"All brackets hold together with {study.confidence} confidence."
    if left_out := headline.left_out(study):
        caption += f" Claims are {left_out}."
    return Table.by_columns("Claims", caption, columns, name="claims", text_columns=3)


def origins(study: Study, brackets: list[Bracket]) -> Notes:
    """Return the notes on these claims' scope, and on where their brackets' ends come from."""
    notes = at_most(_MOST_NOTES, claim_notes(study, brackets), "the column note of claims.csv")
    return Notes("Scope, and where the ends come from", notes)


def _drawn(study: Study, worst: list[Bracket], cases: list[Bracket]) -> list[Bracket]:
    """Choose which `cases` of one quantity to draw: all if few, or else those among `worst`."""
    # If many single agents each observe alone, the heatmap of exposure.py shows them better.
    lone = {
        study.names.observer(c.cell) for c in cases if len(study.cells[c.cell].members or ()) == 1
    }
    if len(cases) <= MOST_SHOWN and len(lone) <= _MOST_OBSERVERS:
        return sorted(cases, key=lambda claim: (claim.cell, claim.alpha or 0))
    return [claim for claim in worst if claim.quantity == cases[0].quantity][:MOST_SHOWN]


def plot(study: Study, kind: str, brackets: list[Bracket]) -> Plot:
    """Draw the brackets of one quantity in rows. `kind` begins the name of the figure's file."""
    first = brackets[0]
    aspects = [
        [study.names.cell(claim.cell, with_observer=False) for claim in brackets],
        [f"seen by {study.names.observer_of(claim)}" for claim in brackets],
        [claims.conditions(claim) for claim in brackets],
        [claims.target(claim) for claim in brackets],
    ]
    # What all rows share goes in the caption, and a row's label has what tells it apart.
    varying = [aspect for aspect in aspects if len(set(aspect)) > 1] or aspects[:1]
    shared = joined(*(aspect[0] for aspect in aspects if aspect not in varying))
    caption = joined("Where the true value lies", shared, by=": ") + "."
    if len(set(zip(*varying, strict=True))) < len(brackets):
        varying.append([claims.author(claim) for claim in brackets])
    labels = [joined(*parts) for parts in zip(*varying, strict=True)]
    subject = study.names.subject(first.quantity) if claims.is_rate(study, first) else None
    draw = partial(claim_charts.brackets_in_rows, labels, brackets, subject)
    return Plot(f"{kind}-{first.quantity}", claims.title(study, first), caption, draw)
