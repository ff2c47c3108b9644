"""Each defense's strongest attack against its bound, at the headline alpha and along alpha."""

from .. import notation
from ..blocks import Block, Entry, Plot, Plots, Section, Table
from ..drawing import charts, curves
from ..ranking import WHOLE
from ..reading import Scored
from ..records import ErrorRecord
from ..study import Study, event, rate_entry
from .matrix import scope_notes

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
    lines = {metric: found for metric in study.metrics if (found := _lines(study, metric))}
    marks = {name for found in lines.values() for line in found for name in line.marks}
    plots = [
        Plot(
            f"strongest-{metric}",
            study.title(metric),
            f"The strongest attack at {notation.accuracy(study.alpha)}, with its interval.",
            charts.rates_in_rows(found, study.subject(metric)),
        )
        for metric, found in lines.items()
    ]
    blocks: list[Block] = [
        _how_chosen(study) + study.selection,
        Plots(plots, " ".join(text for name, text in _MEANINGS.items() if name in {*marks, ""})),
        *(_table(study, metric, found) for metric, found in lines.items()),
    ]
    return Section("strongest", "Strongest attacks", "The strongest attack on each defense", blocks)


def along_alpha(study: Study) -> Section:
    few = len(study.cells) <= charts.MOST_SERIES
    cells = study.shown if few else study.few_peers(charts.MOST_SERIES)
    plots = [
        Plot(
            f"alpha-{metric}",
            study.title(metric),
            f"The strongest attack at each {notation.ALPHA}, with its interval as a band.",
            curves.rates_along(series, study.subject(metric), f"Accuracy {notation.ALPHA}"),
        )
        for metric in study.metrics
        if len(study.alphas) > 1 and (series := _series(study, metric, cells))
    ]
    blocks: list[Block] = []
    if plots := plots + _errors(study, cells):
        text = (
            f"An estimate counts as a disclosure when it comes within {notation.ALPHA} of the "
            f"truth. A rate that stays level as {notation.ALPHA} shrinks means that the secret is "
            "recovered exactly, not approximately."
        )
        if not few:
            text += " Each defense is shown in the setting nearest to the headline's."
        rows = [row for row in study.scored if row.cell in cells]
        said = [row.scope_note for row in study.at(study.scored, cells=cells)]
        blocks = [text, Plots(plots), scope_notes(rows, said)]
    return Section("alpha", "Accuracy", f"Disclosure against the accuracy {notation.ALPHA}", blocks)


def _errors(study: Study, cells: list[int]) -> list[Plot]:
    """For each cell, the attack that is strongest at the page's alpha if its errors are kept."""
    strongest = {(row.cell, row.attack) for row in study.at(study.strongest, study.metrics[0])}
    chosen: dict[int, ErrorRecord] = {}
    for errors in (one for one in study.errors.values() if one.edges):
        if errors.cell not in chosen or (errors.cell, errors.attack) in strongest:
            chosen[errors.cell] = errors
    drawn = [
        (f"{study.short_name(cell)}: {study.attack_name(chosen[cell].attack)}", place, chosen[cell])
        for place, cell in enumerate(cells)
        if cell in chosen
    ]
    if not drawn:
        return []
    caption = (
        "The share of components that each strongest attack got within a given error, which is "
        f"its rate at every {notation.ALPHA} at once; between two steps it may be higher. Dotted "
        "lines mark the run's accuracies. A curve ends below 100% by the share that got no answer."
    )
    return [Plot("errors", "Errors", caption, curves.error_shares(drawn, study.alphas))]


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
            "claimed bound": row.bound,
            "reference line": _reference(study, row.cell, strongest) if metric == WHOLE else None,
            "floor": study.cells[row.cell].floor,
            "ceiling": max(ceilings, default=None),
        }
        lines.append(charts.Line.of(study.short_name(row.cell), row, marks, study.control(row)))
    return lines


def _reference(study: Study, cell: int, rows: dict[int, Scored]) -> float | None:
    """For a naive extension, the bound of the defense in its scene that is most like it."""
    naive = study.cells[cell]

    def likeness(other: int) -> tuple[int, bool]:
        theirs = study.cells[other].parameters
        shared = sum(theirs.get(key) == value for key, value in naive.parameters.items())
        return shared, other in study.shown

    bounded = (study.cells[other] for other, row in rows.items() if row.bound is not None)
    rivals = [other.cell for other in bounded if other.scene == naive.scene and not other.naive]
    return rows[max(rivals, key=likeness)].bound if naive.naive and rivals else None


def _table(study: Study, metric: str, lines: list[charts.Line]) -> Table:
    rows = [line.row for line in lines]
    optional = {
        "Bound": [line.marks.get("claimed bound") for line in lines],
        "Floor": [line.marks.get("floor") for line in lines],
        "Ceiling": [line.marks.get("ceiling") for line in lines],
        "No answer": [study.abstained(row) or None for row in rows],
    }
    columns = {
        "Defense": [study.heading(row.cell) for row in rows],
        "Strongest attack": [Entry(study.attack_name(row.attack)) for row in rows],
        "Rate": [study.entry(row) for row in rows],
        **{
            name: [rate_entry(value, "no claim" * (name == "Bound")) for value in values]
            for name, values in optional.items()
            if set(values) != {None}
        },
        "Blind": [Entry(notation.seen(one.blind.estimate) if one.blind else "") for one in lines],
    }
    caption = f"At {notation.accuracy(study.alpha)}, with {study.confidence} joint intervals."
    counts = [row.effective_samples for row in rows]
    if set(counts) != {None}:
        columns["Effective successes"] = [
            Entry("" if count is None else notation.number(count)) for count in counts
        ]
        caption += (
            " Importance sampling pins down the lower end. The upper end stays wide, because it "
            "must allow for successes of a kind that no trial showed."
        )
    title, body = (
        f"Strongest attacks on {study.subject(metric)}",
        zip(*columns.values(), strict=True),
    )
    return Table(
        title,
        caption,
        list(columns),
        list(body),
        f"strongest-{metric}",
        text_columns=2,
        folded=len(rows) > _MOST_UNFOLDED,
    )


def _series(study: Study, metric: str, cells: list[int]) -> list[curves.Series]:
    series = []
    for place, cell in enumerate(cells):
        rows = [row for row in study.strongest if (row.cell, row.metric) == (cell, metric)]
        if rows := sorted(rows, key=lambda row: row.alpha or 0):
            smooth = study.cells[cell].curves
            bound = (smooth["alpha"], smooth[metric]) if metric in smooth else None
            alphas = [row.alpha or 0 for row in rows]
            series.append(curves.Series(study.short_name(cell), place, alphas, rows, bound))
    return series
