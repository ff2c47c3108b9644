"""Putting a report together: one self-contained page, with its figures and tables beside it."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup, escape
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from . import notation
from .blocks import ON_THE_RUN, Block, Finding, Notes, Page, Plot, Plots, Section
from .drawing import style
from .exports import typeset
from .exports.files import replace_file, replace_files
from .exports.spreadsheet import csv_bytes
from .run_data import RunData
from .sections import (
    agents,
    brackets,
    ceilings,
    comparison,
    contest,
    costs,
    equal_privacy,
    exposure,
    games,
    leakage,
    method,
    proofs,
)
from .sections.attacks import (
    accuracy,
    degree,
    matrix,
    objectives,
    rivals,
    strongest,
    sweeps,
    witnesses,
)
from .sections.finding import finding
from .study import Study


class SavedFigure(NamedTuple):
    """A figure's files by their suffix, and its width and height in inches."""

    files: dict[str, bytes]
    inches: list[float]


# A function that works like `map`, and may draw the figures in other processes.
MapFigures = Callable[[Callable[[Plot], SavedFigure], Sequence[Plot]], Iterable[SavedFigure]]
# The report's main figure is taken from the first of these sections that has a figure.
_LEADING = (
    contest.section,
    equal_privacy.section,
    sweeps.section,
    agents.section,
    brackets.section,
    strongest.section,
)
# The sections of a report on `leaklab compare`. None is on attacks, which there only check that the
# noise found is enough.
_COMPARED = (
    equal_privacy.section,
    agents.section,
    leakage.section,
    costs.section,
    equal_privacy.claims_section,
    proofs.section,
)
_RESULTS = (
    agents.section,
    brackets.section,
    leakage.section,
    sweeps.section,
    exposure.section,
    proofs.section,
    games.section,
    matrix.section,
    strongest.section,
    ceilings.section,
    accuracy.section,
    rivals.section,
    degree.section,
    costs.section,
    objectives.section,
)
# Backticks mark code only if they enclose whole words. Any other is part of a user's label.
_CODE = re.compile(r"(?<![^\s(])`([^\s`](?:[^`\n]*[^\s`])?)`(?![\w`])")


def write_page(runs: Sequence[RunData], out: Path, map_figures: MapFigures = map) -> Path:
    """Write report.html, figures/ and tables/ in `out`. Several runs give their comparison."""
    with style.publication_style():
        publish(compose(runs), out / "report.html", map_figures)
    return out / "report.html"


def publish(page: Page, path: Path, map_figures: MapFigures = map) -> None:
    """Write a page to `path`, with its figures and tables. Call it within `publication_style`."""
    names = [plot.name for plot in page.plots]
    drawn = dict(zip(names, map_figures(_drawn, page.plots), strict=True))
    figures = {
        f"{name}.{suffix}": content
        for name, one in drawn.items()
        for suffix, content in one.files.items()
    }
    figures |= {
        f"{plot.name}.csv": csv_bytes(list(plot.data[0]), plot.data)
        for plot in page.plots
        if plot.data
    }
    tables = {
        f"{table.name}.{suffix}": export(table).encode()
        for table in page.tables
        if table.name
        for suffix, export in (("tex", typeset.latex), ("md", typeset.markdown))
    }
    html = _render(page, drawn)
    replace_files(path.with_name("figures"), figures)
    replace_files(path.with_name("tables"), tables)
    replace_file(path, html.encode())


def compose(runs: Sequence[RunData]) -> Page:
    """Build the page's content. Its figures are not drawn yet."""
    if len(runs) == 1:
        studies = [study := Study(runs[0])]
        if study.calibrations:
            page = Page(equal_privacy.finding(study), [section(study) for section in _COMPARED])
        else:
            page = Page(finding(study), [section(study) for section in _RESULTS])
            page = contest.with_answers(page, study)
        closing = [method.method(study), method.threat_model(study)]
    else:
        studies = comparison.studies_of(runs)
        sections = [comparison.settings_section(studies), comparison.results_section(studies)]
        page, closing = Page(comparison.overview(studies), sections), []
    shown = witnesses.section(studies, page.cited_witnesses())
    sections = [*page.sections, shown, *closing, method.rerun(studies)]
    return Page(page.finding, list(_without_repeats(page.finding, sections)))


def figures_of(run: RunData) -> dict[str, Figure]:
    """Return the report's figures by name. They are laid out here, so they keep their style."""
    with style.publication_style():
        figures = {plot.name: plot.draw() for plot in compose([run]).plots}
        for figure in figures.values():
            FigureCanvasAgg(figure)
            figure.draw_without_rendering()
    return figures


def main_figure_html(run: RunData) -> str:
    """Return HTML for the report's main figure and its caption, or "" if it has none."""
    study = Study(run)
    with style.publication_style():
        sections = (section(study) for section in _LEADING)
        groups = (block for one in sections for block in one.blocks if isinstance(block, Plots))
        if not (plot := next((plot for group in groups for plot in group.plots), None)):
            return ""
        png = base64.b64encode(_drawn(plot).files["png"]).decode()
    image = '<figure><img src="data:image/png;base64,{}" width="480" alt="{}">'
    caption = "<figcaption><b>{}.</b> {}</figcaption></figure>"
    return str(Markup(image + caption).format(png, plot.title, plot.title, _prose(plot.caption)))


def _drawn(plot: Plot) -> SavedFigure:
    figure = plot.draw()
    return SavedFigure(style.figure_files(figure), figure.get_size_inches().tolist())


def _without_repeats(top: Finding, sections: Iterable[Section]) -> Iterator[Section]:
    """Drop paragraphs and notes that have appeared before, and sections that end up empty."""
    said = set(top.notes.items)
    paragraphs = {text for _, text in said}
    on_the_run = dict(top.notes.items).get(ON_THE_RUN, "")
    for section in sections:
        blocks: list[Block] = []
        for block in section.blocks:
            if isinstance(block, Notes):
                news = [n for n in block.items if n not in said and not _is_among(n[1], on_the_run)]
                blocks.append(replace(block, items=news))
                said.update(block.items)
            elif not isinstance(block, str):
                blocks.append(block)
            elif block not in paragraphs:
                blocks.append(block)
                paragraphs.add(block)
        if blocks:
            yield replace(section, blocks=blocks)


def _is_among(sentence: str, text: str) -> bool:
    return sentence.endswith(".") and sentence in text


def _render(page: Page, drawn: dict[str, SavedFigure]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "typeset": _typeset,
        "prose": _prose,
        "kind": lambda block: type(block).__name__,
    }
    images = {
        plot.name: {
            "number": number,
            "png": base64.b64encode(drawn[plot.name].files["png"]).decode(),
            "size": [round(100 * inches) for inches in drawn[plot.name].inches],
        }
        for number, plot in enumerate(page.plots, 1)
    }
    return environment.get_template("report.html").render(page=page, images=images)


def _prose(text: str) -> Markup:
    """Convert sentences to HTML, with text between backticks as code."""
    return Markup(_CODE.sub(r"<code>\1</code>", str(_typeset(text))))


def _typeset(text: str) -> Markup:
    """Escape text for HTML, and write exponents with <sup>, as few fonts have all raised digits."""

    def lowered(raised: str) -> str:
        return raised.translate(notation.LOWERED).replace("-", notation.MINUS)

    return Markup(notation.SUPERSCRIPT.sub(lambda m: f"<sup>{lowered(m[0])}</sup>", escape(text)))
