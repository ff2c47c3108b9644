"""The section that sets each defense's strongest attack beside its claimed bound."""

from decimal import ROUND_CEILING
from functools import partial

from ... import notation, scales
from ...blocks import Block, Entry, Plot, Plots, Section, Table
from ...drawing import charts
from ...entries import best_name, bound_entry, bound_name, figure_label, measured_entry, rate_entry
from ...ranking import WHOLE
from ...reading import Scored
from ...study import Study, event

_MOST_UNFOLDED = 8
_MEANINGS = {
    "": "The blind control ignores every message, so it shows what guessing alone achieves.",
    "floor": "The floor is the chance of overhearing every injection. A defense whose own "
    "injections add up to the secret by a last round cannot get below it.",
    "reference line": "The naive extensions claim nothing. Their reference line is the bound of "
    "the defense that is meant to beat them, in the same setting.",
    "ceiling": "The ceiling is the most that any adversary can reach in the rounds listened to. "
    "It assumes a linear defense with Gaussian noise, and a flat prior on the secrets.",
}


def section(study: Study) -> Section:
    """Build the tables and figures of each cell's strongest attack."""
    lines = {metric: found for metric in study.metrics if (found := _lines(study, metric))}
    marks = {name for found in lines.values() for line in found for name in line.marks}
    plots = [
        Plot(
            f"strongest-{metric}",
            study.names.title(metric),
            f"The strongest attack at {notation.accuracy(study.alpha)}, with its interval.",
            partial(charts.rates_in_rows, found, study.names.subject(metric)),
        )
        for metric, found in lines.items()
        if metric in study.telling_metrics
        if scales.says_something(study, (line.row for line in found))
    ]
    # The section is left empty, as the table of all attacks already shows that none beat guessing.
    if not plots and not scales.compares_rates(study):
        return Section("strongest", "", "", [])
    blocks: list[Block] = [
        _how_chosen(study) + study.selection,
        Plots(plots, " ".join(text for name, text in _MEANINGS.items() if name in {*marks, ""})),
        *(_table(study, metric, found) for metric, found in lines.items()),
    ]
    return Section("strongest", "Strongest attacks", "The strongest attack on each defense", blocks)


def _how_chosen(study: Study) -> str:
    if not len(study.run.strongest):
        return "There were too few trials to hold any out, so this is the highest rate measured."
    return (
        "The strongest attack is chosen on the even trials and scored on the odd ones, so that "
        "luck cannot favour it. Its rate can therefore differ a little from the tables above. "
        "Where it is the control, no attack did better on the even trials."
    )


def _lines(study: Study, metric: str) -> list[charts.Line]:
    strongest, lines = study.by_cell(study.strongest, metric), []
    for row in (strongest[cell] for cell in study.shown if cell in strongest):
        ceilings = [r.ceiling for r in study.by_event[event(row)] if r.ceiling is not None]
        marks = {
            bound_name(study, [row]): row.bound,
            "reference line": _reference(study, row.cell, strongest) if metric == WHOLE else None,
            "floor": study.cells[row.cell].floor,
            "ceiling": max(ceilings, default=None),
        }
        lines.append(charts.Line.of(figure_label(study, row), row, marks, study.control(row)))
    return lines


def _reference(study: Study, cell: int, rows: dict[int, Scored]) -> float | None:
    """Return the claimed bound to compare a baseline with, or None if the cell is no baseline.

    A baseline (`naive`) claims nothing. It gets the bound of the defense whose keys are most like
    its own, among those with the same network, secrets and observer.
    """
    naive = study.cells[cell]

    def likeness(other: int) -> tuple[int, bool]:
        theirs = study.cells[other].parameters
        shared = sum(theirs.get(key) == value for key, value in naive.parameters.items())
        return shared, other in study.shown

    bounded = (study.cells[other] for other, row in rows.items() if study.has_own_bound(row))
    rivals = [other.cell for other in bounded if other.scene == naive.scene and not other.naive]
    return rows[max(rivals, key=likeness)].bound if naive.naive and rivals else None


def _table(study: Study, metric: str, lines: list[charts.Line]) -> Table:
    rows = [line.row for line in lines]
    unclaimed = "no claim" if any(row.bound is not None for row in rows) else ""
    counts = [row.effective_samples for row in rows]
    columns = {
        "Defense": [study.names.heading(row.cell) for row in rows],
        "Strongest attack": [Entry(best_name(study, row)) for row in rows],
        "Rate": [measured_entry(study, row) for row in rows],
        "Bound": [bound_entry(study, row, unclaimed) for row in rows],
        "Floor": [rate_entry(line.marks.get("floor")) for line in lines],
        "Ceiling": [rate_entry(line.marks.get("ceiling"), ROUND_CEILING) for line in lines],
        "No answer": [rate_entry(study.abstained(row) or None) for row in rows],
        "Blind": [Entry(notation.seen(one.blind.estimate) if one.blind else "") for one in lines],
        "Effective successes": [Entry("" if n is None else notation.number(n)) for n in counts],
    }
    caption = f"At {notation.accuracy(study.alpha)}, with {study.confidence} joint intervals."
    if set(counts) != {None}:
        caption += (
            " Importance sampling pins down the lower end. The upper end stays wide, because it "
            "must allow for successes of a kind that no trial showed."
        )
    return Table.by_columns(
        f"Strongest attacks on {study.names.subject(metric)}",
        caption,
        columns,
        name=f"strongest-{metric}",
        text_columns=2,
        folded=len(rows) > _MOST_UNFOLDED,
    )
