"""Each defense's strongest attack against its bound, at the headline alpha and along alpha."""

from .. import notation
from ..blocks import Block, Entry, Plot, Plots, Row, Section, Table
from ..drawing import charts
from ..study import Study, rate_entry, records
from .matrix import scope_notes


def section(study: Study) -> Section:
    lines = {metric: found for metric in study.metrics if (found := _lines(study, metric))}
    marks = {
        name
        for found in lines.values()
        for line in found
        for name, value in line.marks.items()
        if notation.known(value)
    }
    plots = [
        Plot(
            f"strongest-{metric}",
            notation.METRICS[metric].capitalize(),
            f"The strongest attack at {notation.accuracy(study.alpha)}, with its interval.",
            charts.rates_in_rows(found, metric),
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
    blocks: list[Block] = []
    if len(study.alphas) > 1:
        cells = study.few_peers(charts.MOST_SERIES)
        plots = [
            Plot(
                f"alpha-{metric}",
                notation.METRICS[metric].capitalize(),
                f"The strongest attack at each {notation.ALPHA}, with its interval.",
                charts.rates_along(series, metric, f"Accuracy {notation.ALPHA}"),
            )
            for metric in study.metrics
            if (series := _series(study, metric, cells))
        ]
        text = (
            f"An estimate counts as a disclosure when it comes within {notation.ALPHA} of the "
            f"truth. A rate that stays level as {notation.ALPHA} shrinks means that the secret is "
            "recovered exactly, not approximately."
        )
        if len(cells) < len(study.cells):
            text += " Each defense is shown in the setting nearest to the headline's."
        rows = study.scored[study.scored["cell"].isin(cells) & study.scored["bound"].notna()]
        blocks = [text, Plots(plots, charts.DODGED * (len(cells) > 1)), scope_notes(rows)]
    return Section("alpha", "Accuracy", f"Disclosure against the accuracy {notation.ALPHA}", blocks)


_MEANINGS = {
    "": "The blind control ignores every message, so it shows what guessing alone achieves.",
    "floor": "The floor is the chance of overhearing every injection. A defense whose own "
    "injections add up to the secret by a last round cannot get below it.",
    "reference line": "The naive extensions claim nothing. Their reference line is PR-CPOA's bound "
    "in the same setting, the product of its bounds on single components.",
    "ceiling": "The ceiling is the most that any adversary can reach. It is estimated from all "
    "trials, so it has a sampling error of its own. It assumes a linear defense with "
    "Gaussian noise, and a flat prior on the secrets.",
}


def _how_chosen(study: Study) -> str:
    if not len(study.run.strongest):
        return "There were too few trials to hold any out, so this is the highest rate measured."
    return (
        "The strongest attack is chosen on the even trials and scored on the odd ones, so that "
        "luck cannot favour it. Its rate can therefore differ a little from the tables above. "
        "Where it is the control, no attack did better on the even trials."
    )


def _lines(study: Study, metric: str) -> list[charts.Line]:
    strongest, blind = study.by_cell(study.strongest, metric), study.blind(metric)
    ceilings = study.at(study.scored, metric).groupby("cell")["ceiling"].max().to_dict()
    return [
        charts.Line(
            study.short_name(cell),
            strongest[cell],
            {
                "claimed bound": strongest[cell]["bound"],
                "reference line": _reference(study, cell, strongest)
                if metric == "vector"
                else None,
                "floor": study.cells[cell]["floor"],
                "ceiling": ceilings.get(cell),
            },
            blind.get(cell),
        )
        for cell in study.shown
        if cell in strongest
    ]


def _reference(study: Study, cell: int, rows: dict[int, Row]) -> float | None:
    """The bound of the PR-CPOA cell of this scene that has most parameters in common with it."""
    naive = study.cells[cell]
    ours = [c for c in study.cells if c["name"] == "pr-cpoa" and c["scene"] == naive["scene"]]
    if not naive["naive"] or not ours:
        return None
    nearest = max(
        ours,
        key=lambda c: (
            sum(c["parameters"].get(key) == value for key, value in naive["parameters"].items()),
            c["cell"] in study.shown,
        ),
    )
    return float(rows[nearest["cell"]]["bound"])


def _table(study: Study, metric: str, lines: list[charts.Line]) -> Table:
    headings = {"claimed bound": "Bound", "floor": "Floor", "ceiling": "Ceiling"}
    marks = [name for name in headings if any(notation.known(line.marks[name]) for line in lines)]
    rows = [
        [
            study.heading(line.row["cell"]),
            Entry(study.attack_name(line.row["attack"])),
            study.entry(line.row),
            *(
                rate_entry(line.marks[name], "no claim" * (name == "claimed bound"))
                for name in marks
            ),
            Entry(notation.seen(line.blind["estimate"]) if line.blind else ""),
        ]
        for line in lines
    ]
    columns = ["Defense", "Strongest attack", "Rate", *(headings[name] for name in marks), "Blind"]
    caption = f"At {notation.accuracy(study.alpha)}, with {study.confidence} joint intervals."
    if any(notation.known(line.row["effective_samples"]) for line in lines):
        columns.append("Effective successes")
        for entries, line in zip(rows, lines, strict=True):
            effective = line.row["effective_samples"]
            entries.append(Entry(notation.number(effective) if notation.known(effective) else ""))
        caption += (
            " Importance sampling pins down the lower end. The upper end stays wide, because it "
            "must allow for successes of a kind that no trial showed."
        )
    title = f"Strongest attacks on {notation.METRICS[metric]}"
    return Table(title, caption, columns, rows, name=f"strongest-{metric}", text_columns=2)


def _series(study: Study, metric: str, cells: list[int]) -> list[charts.Series]:
    table, series = study.strongest[study.strongest["metric"] == metric], []
    for place, cell in enumerate(cells):
        if rows := records(table[table["cell"] == cell].sort_values("alpha")):
            alphas, curves = [row["alpha"] for row in rows], study.cells[cell].get("curves", {})
            bound = (alphas, [row["bound"] for row in rows])
            if metric in curves:
                bound = (curves["alpha"], curves[metric])
            series.append(charts.Series(study.name(cell), place, alphas, rows, bound))
    return series
