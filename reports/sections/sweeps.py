"""A figure for each swept key: the slice of the sweep through the headline's setting."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .. import notation
from ..blocks import Block, Entry, Plot, Plots, Row, Section, Table
from ..drawing import charts
from ..study import MOST_SHOWN, Study, rate_entry, records

_MOST_LISTED = 100


@dataclass(frozen=True)
class _Slice:
    """One defense or adversary along one key, with the other keys `held` fixed."""

    label: str
    place: int
    held: dict[str, Any]
    values: list[Any]
    rows: list[Row]
    spread: list[list[float]]


def section(study: Study) -> Section:
    blocks: list[Block] = []
    for key in dict.fromkeys(key for cell in study.cells for key in cell["swept"]):
        slices = {metric: list(_of_defenses(study, key, metric)) for metric in study.metrics}
        blocks.append(_plots(study, key, slices, "The strongest attack"))
    for key in dict.fromkeys(key for attack in study.run.attacks for key in attack["swept"]):
        slices = {metric: list(_of_attacks(study, key, metric)) for metric in notation.METRICS}
        blocks.append(_plots(study, key, slices, "Each attack"))
    if blocks:
        blocks.insert(
            0,
            "Each figure follows one swept key, and holds the others as near to the headline's "
            "setting as they go. Where there is a pale band, it spans the rates seen over all "
            f"values of the other keys. {charts.DODGED * (len(study.defenses) > 1)}",
        )
    if len(study.cells) > len(study.shown):
        blocks.append(_settings_table(study))
    return Section("sweeps", "Sweeps", "How the settings matter", blocks)


def _others(described: Row, key: str) -> dict[str, Any]:
    return {name: value for name, value in described["swept"].items() if name != key}


def _of_defenses(study: Study, key: str, metric: str) -> Iterator[_Slice]:
    rows = study.by_cell(study.strongest, metric)
    for place, peer in enumerate(study.few_peers(charts.MOST_SERIES)):
        label = study.cells[peer]["defense"]
        cells = [study.cells[cell] for cell in study.defenses[label] if cell in rows]
        cells = [cell for cell in cells if key in cell["swept"]]
        if not cells:
            continue
        # A key of one kind of network or secrets may be missing from the headline's own cell.
        held = _others(study.cells[peer] if study.cells[peer] in cells else cells[0], key)
        along = [cell for cell in cells if _others(cell, key) == held]
        rates: dict[str, list[float]] = {}
        for cell in cells:
            rates.setdefault(repr(cell["swept"][key]), []).append(rows[cell["cell"]]["estimate"])
        values = [cell["swept"][key] for cell in along]
        spread = [rates[repr(value)] for value in values]
        found = [rows[cell["cell"]] for cell in along]
        yield _Slice(label, place, held, values, found, spread if len(cells) > len(along) else [])


def _of_attacks(study: Study, key: str, metric: str) -> Iterator[_Slice]:
    rows = study.at(study.scored, metric)
    swept = [attack for attack in study.run.attacks if key in attack["swept"]]
    for place, label in enumerate(dict.fromkeys(attack["adversary"] for attack in swept)):
        attacks = [attack for attack in swept if attack["adversary"] == label]
        held = _others(attacks[0], key)
        values = {a["attack"]: a["swept"][key] for a in attacks if _others(a, key) == held}
        scored = rows[rows["attack"].isin(list(values))]
        # The attack may not fit the headline's defense.
        fitting = set(scored["cell"])
        for cell in [c for c in (study.lead["cell"], *study.peers) if c in fitting][:1]:
            found = records(scored[scored["cell"] == cell])
            name = f"{label} against {study.cells[cell]['defense']}"
            along = [values[row["attack"]] for row in found]
            yield _Slice(name, place, study.cells[cell]["swept"] | held, along, found, [])


def _plots(study: Study, key: str, by_metric: dict[str, list[_Slice]], whose: str) -> Plots:
    plots = []
    for metric, slices in by_metric.items():
        if not slices:
            continue
        caption = whose + ("" if metric == "degree" else f" at {notation.accuracy(study.alpha)}")
        held = {name: value for one in reversed(slices) for name, value in one.held.items()}
        caption += f", with {notation.settings(held)}." if held else "."
        if all(type(value) in (int, float) for one in slices for value in one.values):
            figure = charts.rates_along(list(map(_series, slices)), metric, key)
        else:
            lines = list(_lines(slices, key))
            if len(lines) > 2 * MOST_SHOWN:
                caption += f" These are the first {2 * MOST_SHOWN} of {len(lines):,}."
            figure = charts.rates_in_rows(lines[: 2 * MOST_SHOWN], metric, "measured rate")
        name = f"sweep-{re.sub(r'[^A-Za-z0-9_]+', '-', key)}-{metric}"
        plots.append(
            Plot(name, f"{notation.METRICS[metric].capitalize()} by {key}", caption, figure)
        )
    return Plots(plots)


def _series(one: _Slice) -> charts.Series:
    order = sorted(range(len(one.values)), key=one.values.__getitem__)
    x, rows = [one.values[i] for i in order], [one.rows[i] for i in order]
    spread = [one.spread[i] for i in order] if one.spread else []
    return charts.Series(one.label, one.place, x, rows, (x, [row["bound"] for row in rows]), spread)


def _lines(slices: list[_Slice], key: str) -> Iterator[charts.Line]:
    for one in slices:
        for value, row in zip(one.values, one.rows, strict=True):
            yield charts.Line(
                f"{one.label}, {notation.settings({key: value})}",
                row,
                {"claimed bound": row["bound"]},
            )


def _settings_table(study: Study) -> Table:
    rows = {metric: study.by_cell(study.strongest, metric) for metric in ("component", "vector")}
    cells = sorted(rows["component"], key=lambda cell: -rows["component"][cell]["estimate"])
    caption = f"The strongest attacks at {notation.accuracy(study.alpha)}, most disclosed first."
    if len(cells) > _MOST_LISTED:
        half = _MOST_LISTED // 2
        caption += f" These are the first and last {half} of {len(cells):,}; strongest.csv has all."
        cells[half:-half] = []
    body: list[list[Entry]] = [[study.heading(cell)] for cell in cells]
    for entries, cell in zip(body, cells, strict=True):
        for found in rows.values():
            entries += [study.entry(found[cell]), rate_entry(found[cell]["bound"], "no claim")]
    columns = ["Defense", "Single components", "Bound", "Whole vector", "Bound"]
    return Table("Setting by setting", caption, columns, body, folded=True)
