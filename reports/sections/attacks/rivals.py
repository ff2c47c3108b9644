"""The section that compares pairs of defenses on the same trials."""

from dataclasses import replace
from functools import partial

from matplotlib import ticker
from matplotlib.figure import Figure

from ... import notation, reading, scales
from ...blocks import Block, Entry, Plot, Plots, Section, Table
from ...drawing import charts, style
from ...notation import listed
from ...ranking import grouped
from ...records import Difference
from ...study import MOST_SHOWN, Study

_LESS, _MORE, _UNDECIDED = "leaks less than", "leaks more than", "is too close to call against"
_LOOKS = {
    _LESS: ("{} leaks less", {"color": style.BLUE, "marker": "o"}),
    _MORE: ("{} leaks more", {"color": style.RED, "marker": "D"}),
    _UNDECIDED: ("undecided", {"color": style.GREY, "marker": "s"}),
}
_MOST_LISTED = 120


def section(study: Study) -> Section:
    """Build the table and figures of the differences between the defenses' rates."""
    pairs = _pairs(study)
    blocks: list[Block] = []
    if ours := _pairs_of_first_cell(study, pairs):
        plots = [
            Plot(
                f"paired-{metric}",
                study.names.title(metric),
                f"The rate of {study.names.cell(rows[0].cell)} minus each rival's at "
                f"{notation.accuracy(study.alpha)}, with its interval. Left of zero, these attacks "
                "get less from it than from the rival.",
                partial(_figure, study, rows),
            )
            for metric, rows in ours.items()
        ]
        blocks = [
            "The two defenses of a pair faced the same secrets and the same overheard rounds, each "
            "under its own strongest attack.",
            *_overall(study, pairs),
            Plots(plots),
            _table(study, pairs),
        ]
    return Section("rivals", "Paired", "The defenses against each other", blocks)


def in_brief(study: Study) -> list[tuple[str, str]]:
    """Return a note on which defenses leak less or more than the one in the report's title."""
    ours = _pairs_of_first_cell(study, _pairs(study))
    return [("Under these attacks", _outcome(study, ours))] if ours else []


def _pairs(study: Study) -> list[Difference]:
    """Return the differences at `study.alpha`, first those of the defense in the report's title.

    In a pair that has that defense as the rival, the two are swapped.
    """
    if study.calibrations or not scales.compares_rates(study):
        return []
    rows = study.at(reading.rows(Difference, study.run.paired))
    telling = [
        metric
        for metric in study.telling_metrics
        if scales.says_something(study, study.at(study.strongest, metric))
    ]
    rows = [_reversed(row) if row.rival == study.lead.defense else row for row in rows]
    # A defense to which no attack applies is left out, as it would seem to leak least.
    rows = [
        row
        for row in rows
        if row.metric in telling
        and all(study.attacked(row.metric, [cell]) for cell in (row.cell, row.rival_cell))
    ]

    def order(row: Difference) -> tuple[bool, ...]:
        return row.cell != study.lead.cell, row.cell not in study.peers, row.cell not in study.shown

    return sorted(rows, key=order)


def _reversed(row: Difference) -> Difference:
    return replace(
        row,
        defense=row.rival,
        rival=row.defense,
        cell=row.rival_cell,
        rival_cell=row.cell,
        adversary=row.rival_adversary,
        rival_adversary=row.adversary,
        rate=row.rival_rate,
        rival_rate=row.rate,
        estimate=-row.estimate,
        lower=-row.upper,
        upper=-row.lower,
    )


def _pairs_of_first_cell(study: Study, pairs: list[Difference]) -> dict[str, list[Difference]]:
    ours = grouped((row for row in pairs if row.cell == pairs[0].cell), lambda row: row.metric)
    return {metric: ours[metric][:MOST_SHOWN] for metric in study.metrics if metric in ours}


def _rival(study: Study, row: Difference) -> str:
    """Name the second defense of a pair, without the observer, which the two share."""
    return study.names.cell(row.rival_cell, with_observer=False)


def _side(row: Difference) -> str:
    return _LESS if row.upper < 0 else _MORE if row.lower > 0 else _UNDECIDED


def _outcome(study: Study, ours: dict[str, list[Difference]]) -> str:
    """Say which rivals one cell beats and which beat it. Metrics that agree share a sentence."""

    def outcome(metric: str) -> str:
        sides = grouped(ours[metric], _side)
        clauses = [
            f"{side} {listed(_rival(study, row) for row in sides[side])}"
            for side in _LOOKS
            if side in sides
        ]
        return f"the defense {study.names.cell(ours[metric][0].cell)} {'; it '.join(clauses)}"

    at = notation.accuracy(study.alpha)
    text = " ".join(
        f"On {listed(map(study.names.subject, metrics))} at {at}, {clause}."
        for clause, metrics in grouped(ours, outcome).items()
    )
    # A baseline has no floor if its noise goes on after the adversary stops listening, so a missing
    # floor shows that listening was cut short.
    rivals = (study.cells[row.rival_cell] for rows in ours.values() for row in rows)
    cut_short = [cell for cell in rivals if cell.naive and cell.floor is None and not cell.members]
    if names := listed(f"{cell.defense} ({cell.rounds:,} rounds)" for cell in cut_short):
        text += f" Listening was cut short for {names}: who listens longer may learn more."
    return text


def _overall(study: Study, pairs: list[Difference]) -> list[str]:
    """Count, over all of its cells, how often the first defense leaks less or more than a rival."""
    first = pairs[0]
    rows = [row for row in pairs if (row.defense, row.metric) == (first.defense, first.metric)]
    if len({row.cell for row in rows}) == 1:
        return []
    less, more, undecided = (sum(_side(row) == side for row in rows) for side in _LOOKS)
    return [
        f"Over all {len(rows):,} pairs of settings, {first.defense} leaks "
        f"{study.names.subject(first.metric)} less often in {less:,} and more often in {more:,}; "
        f"{undecided:,} are undecided."
    ]


def _figure(study: Study, rows: list[Difference]) -> Figure:
    axes, places = charts.row_axes([f"against {_rival(study, row)}" for row in rows])
    axes.axvline(0, color=style.INK, lw=0.8)
    for place, row in zip(places, rows, strict=True):
        _, look = _LOOKS[_side(row)]
        axes.hlines(place, row.lower, row.upper, look["color"], lw=1.0)
        axes.plot([row.estimate], [place], color=look["color"], marker=look["marker"])
    reach = 1.1 * max(max(-row.lower, row.upper) for row in rows)
    axes.set_xlim(-reach, reach)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, symmetric=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: _tick(value))
    axes.set_xlabel("Difference, percentage points", loc="right")
    sides = set(map(_side, rows))
    looks = (_LOOKS[side] for side in _LOOKS if side in sides)
    style.add_legend(axes, [charts.key(n.format(rows[0].defense), **look) for n, look in looks])
    return style.figure_of(axes)


def _tick(difference: float) -> str:
    points = round(100 * difference, 10)
    return f"+{notation.number(points)}" if points > 0 else notation.number(points)


def _table(study: Study, pairs: list[Difference]) -> Table:
    rows = ([row for row in pairs if row.cell in study.shown] or pairs)[:_MOST_LISTED]
    body = [
        [
            study.names.heading(row.cell),
            Entry(_side(row)),
            study.names.heading(row.rival_cell),
            Entry(row.metric),
            Entry(notation.seen(row.rate), row.adversary),
            Entry(notation.seen(row.rival_rate), row.rival_adversary),
            Entry(notation.points(row.estimate), notation.points_interval(row)),
        ]
        for row in sorted(rows, key=lambda row: study.metrics.index(row.metric))
    ]
    caption = (
        f"Each defense under its strongest attack at {notation.accuracy(study.alpha)}. Differences "
        f"are in percentage points, with {study.confidence} joint intervals."
    )
    if len(rows) < len(pairs):
        caption += f" These are {len(rows)} of {len(pairs):,}; paired.csv has all."
    return Table(
        "Paired differences",
        caption,
        ["Defense", "Outcome", "Rival", "Metric", "Its rate", "Rival's rate", "Difference"],
        body,
        name="paired",
        text_columns=4,
        folded=len(body) > MOST_SHOWN,
    )
