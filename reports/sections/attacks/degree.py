"""The section on hiding a secret's length, which gives away the degree of its polynomial."""

import sys
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from ....metrics.disclosure.degree import Degree
from ... import notation
from ...blocks import Block, Entry, Plot, Plots, Section, Table
from ...drawing import charts, style
from ...entries import NOT_ATTACKED, measured_entry, rate_entry
from ...notation import measured, rate
from ...ranking import WHOLE
from ...reading import Scored
from ...study import Study

_MOST_RIVALS = 8


@dataclass(frozen=True)
class _Hiding:
    """One cell's claims and results on hiding the degree.

    `plain` and `hidden` are its claimed bounds on the whole vector, if the degree is known and if
    it is hidden. `found`, `blind` and `naive` are the rates of finding the degree: by the strongest
    attack, by guessing, and against the baselines that run a scalar protocol on each component.
    """

    cell: int
    plain: float
    plain_text: str
    hidden: float
    found: Scored
    blind: Scored
    naive: list[Scored]

    @property
    def gain(self) -> str:
        # A bound too small for a float is stored rounded up, so its ratio would mislead.
        if self.hidden <= sys.float_info.min:
            return "too large to compute"
        return notation.number(self.plain / self.hidden, 2)


def section(study: Study) -> Section:
    """Build the section on how often the degree was found, and what hiding it is said to gain."""
    blocks: list[Block] = []
    if hidings := _hidings(study):
        first = hidings[0]
        blocks = [
            f"{study.cells[first.cell].defense} claims that the vector's length, and with it the "
            "objective's degree, stays secret. If the adversary knew only how degrees are "
            f"distributed, the bound on the whole vector would fall from {first.plain_text} to "
            f"{rate(first.hidden)} at {notation.accuracy(study.alpha)}. The verdicts on this page "
            "use the first of the two, which is the kinder to the claim.",
            _outcome(study, first),
            # If no attack tried, all bars would be of blind guessing, and suggest a well hidden
            # degree.
            Plots([_plot(study, first)] if _attacked(study, first) else []),
            _table(study, hidings),
        ]
    return Section("degree", "Degree hiding", "Hiding the degree, claimed and measured", blocks)


def in_brief(study: Study) -> list[tuple[str, str]]:
    """Return a note on how often the degree was found, if an attack tried."""
    hidings = _hidings(study)
    if not hidings or not _attacked(study, hidings[0]):
        return []
    return [("Degree hiding", _outcome(study, hidings[0]))]


def _hidings(study: Study) -> list[_Hiding]:
    vectors, degrees = (study.by_cell(study.strongest, metric) for metric in (WHOLE, Degree.name))
    hidings = []
    for number in sorted(study.shown, key=lambda cell: cell not in study.peers):
        cell = study.cells[number]
        if not cell.beta_with_hidden_degree or len(cell.size_shares) == 1 or number not in degrees:
            continue
        hidden = cell.beta_with_hidden_degree[study.alphas.index(study.alpha)]
        others = ((study.cells[other], row) for other, row in degrees.items())
        naive = [row for other, row in others if other.naive and other.scene == cell.scene]
        plain, blind = vectors[number].bound, study.control(degrees[number])
        if plain is not None and blind:
            text = study.bounds.bound(vectors[number])
            hidings.append(_Hiding(number, plain, text, hidden, degrees[number], blind, naive))
    return hidings


def _attacked(study: Study, hiding: _Hiding) -> bool:
    return study.attacked(Degree.name, [hiding.cell])


def _outcome(study: Study, hiding: _Hiding) -> str:
    claimed = f"The factor claimed for hiding the degree is {hiding.gain}."
    if not _attacked(study, hiding):
        return f"{claimed} No adversary but the blind control estimated the degree in this run."
    text = (
        f"{claimed} Against {study.names.cell(hiding.cell)}, "
        f"{study.names.attack(hiding.found.attack)} found the degree in {measured(hiding.found)} "
        f"of the trials, and blind guessing in {rate(hiding.blind.estimate)}."
    )
    return f"{text} For the naive extensions it was {_naive(hiding)}." if hiding.naive else text


def _naive(hiding: _Hiding) -> str:
    rates = sorted(row.estimate for row in hiding.naive)
    return " to ".join(dict.fromkeys(map(rate, rates[:1] + rates[-1:])))


def _plot(study: Study, hiding: _Hiding) -> Plot:
    caption = (
        f"The strongest attack on the vector's length for {study.names.cell(hiding.cell)}, beside "
        "blind guessing and any naive extensions in the same setting. A hidden degree would be "
        "found no more often than by blind guessing."
    )
    return Plot("degree", "Finding the degree", caption, partial(_figure, study, hiding))


def _figure(study: Study, hiding: _Hiding) -> Figure:
    defended = [hiding.found, *hiding.naive[:_MOST_RIVALS]]
    rows = [hiding.blind, *defended]
    labels = ["blind guessing", *(row.defense for row in defended)]
    if len(set(labels)) < len(labels):
        labels[1:] = [study.names.cell(row.cell) for row in defended]
    axes, places = charts.row_axes(labels)
    colours = ["#c4c8ce", style.BLUE, *["#9dc3e0"] * (len(rows) - 2)]
    axes.barh(places, [row.estimate for row in rows], height=0.15, color=colours)
    axes.hlines(places, [row.lower for row in rows], [row.upper for row in rows], style.INK)
    charts.rate_axis(axes, "x", [], [1.0])
    axes.set_xlim(left=0)
    axes.set_xlabel(charts.rate_label(study.names.subject(Degree.name)), loc="right")
    return style.figure_of(axes)


def _table(study: Study, hidings: list[_Hiding]) -> Table:
    def found(hiding: _Hiding) -> Entry:
        return (
            measured_entry(study, hiding.found) if _attacked(study, hiding) else Entry(NOT_ATTACKED)
        )

    columns = {
        "Defense": [study.names.heading(hiding.cell) for hiding in hidings],
        "Bound": [Entry(hiding.plain_text) for hiding in hidings],
        "With hidden degree": [rate_entry(hiding.hidden) for hiding in hidings],
        "Claimed factor": [Entry(hiding.gain) for hiding in hidings],
        "Degree found": [found(hiding) for hiding in hidings],
        "Blind": [rate_entry(hiding.blind.estimate) for hiding in hidings],
        "Naive extensions": [Entry(_naive(h) if _attacked(study, h) else "") for h in hidings],
    }
    caption = (
        f"The bounds are on the whole vector at {notation.accuracy(study.alpha)}. The measured "
        "rates are of finding the degree exactly."
    )
    return Table.by_columns("Degree hiding", caption, columns, name="degree")
