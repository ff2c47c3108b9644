"""Each claim's bracket against its bound, and the brackets of the defenses side by side."""

from dataclasses import replace

from ...metrics.verdicts import HOLDS, NO_CLAIM, UNRESOLVED, VIOLATED
from .. import claims, notation
from ..blocks import Block, Entry, Notes, Plot, Plots, Section, Table
from ..claims import ClaimLine
from ..drawing import claim_charts
from ..notes import at_most, claim_notes
from ..ranking import grouped
from ..reading import Horizon
from ..records import Bracket
from ..study import MOST_SHOWN, Study, rate_entry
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
        key = [(verdict, meaning) for verdict, meaning in _MEANINGS.items() if verdict in used]
        if any(claim.bound is not None and not claim.in_scope for claim in worst):
            key.append(
                ("†", "Out of scope: the claim's premises or its adversaries are not these.")
            )
        every = [claim for line in lines for claim in line.brackets]
        plots = [
            _plot(study, "claim", _drawn(study, worst, found))
            for found in grouped(every, lambda claim: claim.quantity).values()
        ]
        blocks = [text, _table(study, lines), Plots(plots), Notes("Key", key)]
        if len(every) > len(lines):
            caption = f"The first {_MOST_CASES} of {len(every):,}." * (len(every) > _MOST_CASES)
            cases = _table(study, [ClaimLine([claim]) for claim in every[:_MOST_CASES]])
            blocks.append(replace(cases, title="Every case", caption=caption, name="", folded=True))
        blocks.append(Notes("Scope, and where the ends come from", _notes(worst)))
    return Section("claims", "Claims", "Each claim against its bracket", blocks)


def ceilings(study: Study) -> Section:
    """What the best of all adversaries gets, so that defenses compare whatever attacks were run."""
    here = {
        (claim.quantity, claim.cell): claim
        for claim in reversed(study.claims)
        if claim.alpha == study.alpha and claim.cell in study.shown
    }
    found = [here[m, cell] for m in study.metrics for cell in study.shown if (m, cell) in here]
    blocks: list[Block] = []
    if any(claim.upper is not None or _by_residuals(study, claim) for claim in found):
        text = (
            "A rate says what these attacks did. A ceiling says what no adversary with the same "
            "observation can exceed. One defense is more private than another for certain only "
            f"where its whole bracket lies below the other's.{study.selection}"
        )
        by_metric = grouped(found, lambda claim: claim.quantity).values()
        plots = [_plot(study, "ceiling", ones) for ones in by_metric if len(ones) > 1]
        notes = Notes(
            "Scope, and where the ends come from", _notes([c for c in found if c.bound is None])
        )
        blocks = [text, Plots(plots), _ceiling_table(study, found), notes]
    return Section("ceilings", "Ceilings", "What any adversary can get", blocks)


def verdict_entry(study: Study, claim: Bracket) -> Entry:
    """A verdict, which links to its witness if it has one."""
    if claim.verdict == NO_CLAIM:
        return Entry("no claim")
    row, witness = study.attack_on(claim), ""
    if claim.verdict == VIOLATED:
        witness = study.entry(row).witness if row else games.anchor_for(study, claim)
    horizon = claims.horizon(study, [claim])
    return Entry(
        "", horizon, verdict=claim.verdict, out_of_scope=not claim.in_scope, witness=witness
    )


def _table(study: Study, lines: list[ClaimLine]) -> Table:
    rows = []
    for line in lines:
        claim = line.worst
        source = "" if claim.bound is None else claims.source(claim)
        about = ", ".join(filter(None, (source, claims.conditions(claim))))
        rows.append(
            [
                Entry(claim.defense, study.setting(claim.cell, with_observer=False)),
                Entry(claims.statement(study, claim), about),
                Entry(study.observer(claim.cell), claims.target(claim)),
                Entry(claims.bracket(study, claim)),
                verdict_entry(study, claim),
                *([Entry(line.extent)] if any(other.extent for other in lines) else []),
            ]
        )
    columns = ["Defense", "Claim", "Seen by", "True value", "Verdict", "Cases"][: len(rows[0])]
    caption = f"All brackets hold together with {study.confidence} confidence."
    return Table("Claims", caption, columns, rows, name="claims", text_columns=3)


def _notes(brackets: list[Bracket]) -> list[tuple[str, str]]:
    return at_most(_MOST_NOTES, claim_notes(brackets), "the column note of claims.csv")


def _drawn(study: Study, worst: list[Bracket], cases: list[Bracket]) -> list[Bracket]:
    """All cases of one quantity if they are few, and else the worst of each line."""
    observers = {study.observer(claim.cell) for claim in cases}
    if len(cases) <= MOST_SHOWN and len(observers) <= _MOST_OBSERVERS:
        return cases
    return [claim for claim in worst if claim.quantity == cases[0].quantity][:MOST_SHOWN]


def _plot(study: Study, kind: str, brackets: list[Bracket]) -> Plot:
    first = brackets[0]
    aspects = [
        [study.name(claim.cell, with_observer=False) for claim in brackets],
        [f"seen by {study.observer(claim.cell)}" for claim in brackets],
        [claims.conditions(claim) for claim in brackets],
        [claims.target(claim) for claim in brackets],
    ]
    # What all rows share goes in the caption, and a row's label has what tells it apart.
    varying = [aspect for aspect in aspects if len(set(aspect)) > 1] or aspects[:1]
    labels = [", ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]
    if len(set(labels)) < len(labels):
        sources = (f", {claims.source(c)}" * (c.bound is not None) for c in brackets)
        labels = [label + source for label, source in zip(labels, sources, strict=True)]
    shared = ", ".join(aspect[0] for aspect in aspects if aspect not in varying and aspect[0])
    caption = f"Where the true value lies{f' ({shared})' * bool(shared)}."
    subject = study.subject(first.quantity) if claims.is_rate(study, first) else None
    figure = claim_charts.brackets_in_rows(labels, brackets, subject)
    return Plot(f"{kind}-{first.quantity}", claims.title(study, first), caption, figure)


def _by_residuals(study: Study, claim: Bracket) -> float | None:
    """The list stops at the first alpha for which the rate is not known."""
    rates = study.cells[claim.cell].best_residual_rates.get(claim.quantity, ())
    return dict(zip(study.alphas, rates, strict=False)).get(study.alpha)


def _ceiling_table(study: Study, found: list[Bracket]) -> Table:
    horizons = {
        (horizon.cell, horizon.quantity): horizon.upper
        for horizon in study.evidence("horizons", Horizon)
        if horizon.alpha == study.alpha
    }

    def ceiling(value: float | None, detail: str = "") -> Entry:
        return Entry("not known") if value is None else Entry(notation.ceiling(value), detail)

    columns = {
        "Defense": [study.heading(claim.cell) for claim in found],
        "Disclosure of": [Entry(study.subject(claim.quantity)) for claim in found],
        "Claimed": [rate_entry(claim.bound) for claim in found],
        "Best from residuals": [rate_entry(_by_residuals(study, claim)) for claim in found],
        "At least": [Entry(notation.floor(claim.lower or 0)) for claim in found],
        "At most": [
            ceiling(claim.upper, f"in {notation.counted(study.cells[claim.cell].rounds, 'round')}")
            for claim in found
        ],
        "At any horizon": [
            ceiling(horizons.get((claim.cell, claim.quantity))) if horizons else Entry("")
            for claim in found
        ],
    }
    columns = {name: entries for name, entries in columns.items() if any(e.text for e in entries)}
    caption = f"At {notation.accuracy(study.alpha)}, with {study.confidence} joint confidence."
    if "Best from residuals" in columns:
        caption += " Best from residuals is exact, for an adversary who uses nothing else."
    if horizons:
        caption += " At any horizon holds however long the adversary listens."
    rows = list(zip(*columns.values(), strict=True))
    return Table("Ceilings", caption, list(columns), rows, name="ceilings", text_columns=2)
