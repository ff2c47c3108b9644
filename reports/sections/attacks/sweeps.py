"""The section on swept keys, which are those that the campaign gives a list of values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice
from typing import Any

from ....metrics.verdicts import VIOLATED
from ... import notation, scales
from ...blocks import Block, Entry, Plot, Plots, Section, Table
from ...drawing import charts, curves
from ...drawing.heatmap import Side, Square, heatmap
from ...entries import bound_entry, bound_name, measured_entry
from ...names import OBSERVER_KEYS
from ...reading import Scored
from ...records import Swept
from ...settings import key_axis, without
from ...study import MOST_SHOWN, Study
from .. import settings_swept

_MOST_LISTED = 100
_MOST_HEATMAPS = 6


@dataclass(frozen=True)
class _Slice:
    """The rates of one defense or attack as some keys vary, and the others are `held` fixed.

    `rows[i]` is the rate at `settings[i]`, and `place` chooses the colour.
    """

    label: str
    place: int
    held: Swept
    settings: list[Swept]
    rows: list[Scored]


def section(study: Study) -> Section:
    """Build a figure for each swept key, and a heatmap for each pair of them.

    The other keys are held, where possible, as in the headline: the result that the title quotes.
    """
    swept = dict.fromkeys(key for cell in study.cells for key in cell.swept)
    keys = [key for key in swept if key not in OBSERVER_KEYS]
    compared, groups = scales.compared(study), []
    maps = (plot for scale in compared for plot in settings_swept.heatmaps(study, scale, keys))
    groups.append(list(islice(maps, _MOST_HEATMAPS)))
    for scale in compared:
        groups.append(
            [plot for key in keys for plot in settings_swept.along_key(study, scale, key)]
        )
    if by_rates := scales.compares_rates(study):
        groups.append(list(islice(_heatmaps(study, keys), _MOST_HEATMAPS)))
        for key in keys:
            slices = {metric: list(_of_defenses(study, [key], metric)) for metric in study.metrics}
            groups.append(list(_plots(study, key, slices, "The strongest attack")))
    for key in dict.fromkeys(key for attack in study.attacks for key in attack.swept):
        slices = {metric: list(_of_attacks(study, key, metric)) for metric in study.described}
        groups.append(list(_plots(study, key, slices, "Each attack")))
    blocks: list[Block] = [Plots(plots) for plots in groups if plots]
    if blocks:
        text = (
            "Each figure follows one or two swept keys, and holds the others as near to the "
            "headline's setting as they go."
        )
        if by_rates:
            text += " A band is an interval. A square marked “none” had no success."
        blocks.insert(0, text)
    if by_rates and keys and len(study.cells) > len(study.shown):
        blocks.append(_settings_table(study))
    return Section("sweeps", "Sweeps", "How the settings matter", blocks)


def _of_defenses(study: Study, keys: Sequence[str], metric: str) -> Iterator[_Slice]:
    strongest = study.by_cell(study.strongest, metric)
    rows = {cell: row for cell, row in strongest.items() if study.attacked(metric, [cell])}
    for place, peer in enumerate(study.few_peers(charts.MOST_SERIES)):
        label = study.cells[peer].defense
        cells = {cell: study.cells[cell].swept for cell in study.defenses[label] if cell in rows}
        # Only some kinds of network or secrets have a given key, so keep the cells that have it.
        if cells := {cell: swept for cell, swept in cells.items() if swept.keys() >= set(keys)}:
            held = without(cells.get(peer, cells[min(cells)]), *keys)
            along = {cell: swept for cell, swept in cells.items() if without(swept, *keys) == held}
            yield _Slice(label, place, held, list(along.values()), [rows[cell] for cell in along])


def _of_attacks(study: Study, key: str, metric: str) -> Iterator[_Slice]:
    rows = study.at(study.scored, metric)
    swept = [attack for attack in study.attacks if key in attack.swept]
    for place, label in enumerate(dict.fromkeys(attack.adversary for attack in swept)):
        attacks = [attack for attack in swept if attack.adversary == label]
        held = without(attacks[0].swept, key)
        settings = {a.attack: a.swept for a in attacks if without(a.swept, key) == held}
        scored = [row for row in rows if row.attack in settings]
        # The attack may not apply to the headline's defense. Another defense is then shown.
        fitting = {row.cell for row in scored}
        for cell in [c for c in (study.lead.cell, *study.peers) if c in fitting][:1]:
            found = [row for row in scored if row.cell == cell]
            name = f"{label} against {study.cells[cell].defense}"
            along = [settings[row.attack] for row in found]
            yield _Slice(name, place, study.cells[cell].swept | held, along, found)


def _caption(study: Study, whose: str, metric: str, held: Swept) -> str:
    at = f" at {notation.accuracy(study.alpha)}" if study.described[metric].takes_alpha else ""
    return f"{whose}{at}, with {notation.settings(held)}." if held else f"{whose}{at}."


def _heatmaps(study: Study, keys: list[str]) -> Iterator[Plot]:
    found = [
        (pair, metric, one)
        for pair in combinations(keys, 2)
        for metric in study.telling_metrics
        for one in _of_defenses(study, pair, metric)
        if scales.says_something(study, one.rows)
    ]
    ours = [(pair, metric, one) for pair, metric, one in found if one.label == study.lead.defense]
    others = [(pair, metric, one) for pair, metric, one in found if one.label != study.lead.defense]
    for (across, down), metric, one in (*ours, *others):
        squares = {}
        for swept, row in zip(one.settings, one.rows, strict=True):
            mark = "\n▲" if row.in_scope else "\n▲†"
            place = notation.setting(swept[down]), notation.setting(swept[across])
            squares[place] = Square.of_rate(row.estimate, mark if row.verdict == VIOLATED else "")
        caption = _caption(study, f"The strongest attack on {one.label}", metric, one.held)
        if any(row.verdict == VIOLATED for row in one.rows):
            caption += " ▲ marks a violation, and † one out of scope."
        yield Plot(
            f"heatmap-{one.place}-{across}-{down}-{metric}",
            f"{study.names.title(metric)} by {across} and {down}",
            caption,
            partial(heatmap, squares, _side(one, down), _side(one, across)),
            _data([one], (across, down), metric),
        )


def _side(one: _Slice, key: str) -> Side:
    return key_axis(key).label, settings_swept.levels([swept[key] for swept in one.settings])


def _data(slices: list[_Slice], keys: Sequence[str], metric: str) -> list[dict[str, Any]]:
    return [
        {"series": one.label}
        | {key: swept[key] for key in keys}
        | {metric: row.estimate, f"{metric}_lower": row.lower, f"{metric}_upper": row.upper}
        | {"bound": row.bound}
        for one in slices
        for swept, row in zip(one.settings, one.rows, strict=True)
    ]


def _plots(
    study: Study, key: str, by_metric: dict[str, list[_Slice]], whose: str
) -> Iterator[Plot]:
    for metric, slices in by_metric.items():
        rows = [row for one in slices for row in one.rows]
        if len(rows) < 2 or not scales.says_something(study, rows):
            continue
        held = {name: value for one in reversed(slices) for name, value in one.held.items()}
        caption, subject = _caption(study, whose, metric, held), study.names.subject(metric)
        if settings_swept.is_numeric([swept[key] for one in slices for swept in one.settings]):
            series, label = [_series(one, key) for one in slices], key_axis(key).label
            draw = partial(curves.rates_along, series, subject, label, bound_name(study, rows))
        else:
            lines = [line for one in slices for line in _lines(study, one, key)]
            if len(lines) > 2 * MOST_SHOWN:
                caption += f" These are the first {2 * MOST_SHOWN} of {len(lines):,}."
            draw = partial(charts.rates_in_rows, lines[: 2 * MOST_SHOWN], subject, "measured rate")
        title, data = f"{study.names.title(metric)} by {key}", _data(slices, [key], metric)
        yield Plot(f"sweep-{key}-{metric}", title, caption, draw, data)


def _series(one: _Slice, key: str) -> curves.Series:
    x = [swept[key] for swept in one.settings]
    order = sorted(range(len(x)), key=x.__getitem__)
    return curves.Series(one.label, one.place, sorted(x), [one.rows[i] for i in order])


def _lines(study: Study, one: _Slice, key: str) -> Iterator[charts.Line]:
    for swept, row in zip(one.settings, one.rows, strict=True):
        label = f"{one.label}, {notation.settings({key: swept[key]})}"
        yield charts.Line.of(label, row, {bound_name(study, [row]): row.bound})


def _settings_table(study: Study) -> Table:
    by_metric = [study.by_cell(study.strongest, metric) for metric in study.metrics]
    cells = sorted(by_metric[0], key=lambda cell: -by_metric[0][cell].estimate)
    caption = f"The strongest attacks at {notation.accuracy(study.alpha)}, most disclosed first."
    if len(cells) > _MOST_LISTED:
        half = _MOST_LISTED // 2
        caption += f" These are the first and last {half} of {len(cells):,}; strongest.csv has all."
        cells[half:-half] = []
    body: list[list[Entry]] = [[study.names.heading(cell)] for cell in cells]
    for entries, cell in zip(body, cells, strict=True):
        for row in (rows.get(cell) for rows in by_metric):
            entries.append(measured_entry(study, row) if row else Entry("n/a"))
            entries.append(bound_entry(study, row))
    columns = [name for metric in study.metrics for name in (study.names.title(metric), "Bound")]
    return Table("Setting by setting", caption, ["Defense", *columns], body, folded=True)
