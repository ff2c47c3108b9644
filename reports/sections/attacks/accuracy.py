"""Figures of the strongest attacks' rates against the accuracy alpha, and of their errors."""

from functools import partial

from ... import notation, scales
from ...blocks import Block, Plot, Plots, Section
from ...drawing import charts, curves
from ...entries import bound_name, figure_label
from ...records import ErrorRecord
from ...study import Study
from .matrix import scope_notes


def section(study: Study) -> Section:
    """Build the figures of the rates against alpha, and of the attacks' errors."""
    few = len(study.cells) <= charts.MOST_SERIES
    cells = study.shown if few else study.few_peers(charts.MOST_SERIES)
    label = f"Accuracy {notation.ALPHA}"
    plots = [
        Plot(
            f"alpha-{metric}",
            study.names.title(metric),
            f"The strongest attack at each {notation.ALPHA}, with its interval as a band.",
            partial(
                curves.rates_along,
                series,
                study.names.subject(metric),
                label,
                bound_name(study, drawn),
            ),
        )
        for metric in study.telling_metrics
        if len(study.alphas) > 1 and (series := _series(study, metric, cells))
        if scales.says_something(study, drawn := [row for one in series for row in one.rows])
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
        said = study.at(study.scored, cells=cells)
        blocks = [text, Plots(plots), scope_notes(rows, said)]
    return Section("alpha", "Accuracy", f"Disclosure against the accuracy {notation.ALPHA}", blocks)


def _errors(study: Study, cells: list[int]) -> list[Plot]:
    """Plot the errors of each cell's strongest attack if they are stored, or else of another."""
    strongest = {(row.cell, row.attack) for row in study.at(study.strongest, study.metrics[0])}
    chosen: dict[int, ErrorRecord] = {}
    for errors in (one for one in study.errors.values() if one.edges):
        if errors.cell not in chosen or (errors.cell, errors.attack) in strongest:
            chosen[errors.cell] = errors
    drawn = [
        (
            f"{study.names.short(cell)}: {study.names.attack(chosen[cell].attack)}",
            place,
            chosen[cell],
        )
        for place, cell in enumerate(cells)
        if cell in chosen and not study.attacks[chosen[cell].attack].is_control
    ]
    rows = (row for row in study.strongest if row.cell in cells and row.alpha)
    if not drawn or not scales.says_something(study, rows):
        return []
    caption = (
        "The share of components that each strongest attack got within a given error, which is "
        f"its rate at every {notation.ALPHA} at once; between two steps it may be higher. Dotted "
        "lines mark the run's accuracies. A curve ends below 100% by the share that got no answer."
    )
    return [Plot("errors", "Errors", caption, partial(curves.error_shares, drawn, study.alphas))]


def _series(study: Study, metric: str, cells: list[int]) -> list[curves.Series]:
    series = []
    for place, cell in enumerate(cells):
        rows = [row for row in study.strongest if (row.cell, row.metric) == (cell, metric)]
        if rows := sorted(rows, key=lambda row: row.alpha or 0):
            bound_curves = study.cells[cell].curves
            bound = (
                (bound_curves["alpha"], bound_curves[metric]) if metric in bound_curves else None
            )
            alphas = [row.alpha or 0 for row in rows]
            series.append(curves.Series(figure_label(study, rows[0]), place, alphas, rows, bound))
    return series
