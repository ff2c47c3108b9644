"""Figures of a quantity such as epsilon against each swept key, and each pair of keys.

A swept key is one that the campaign gives a list of values. A Scale is one measure of leakage.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

from .. import notation
from ..blocks import Plot
from ..drawing import along, charts, claim_charts
from ..drawing.along import Curve, Point
from ..drawing.heatmap import Square, heatmap
from ..names import OBSERVER_KEYS
from ..ranking import grouped
from ..records import Swept
from ..scales import Scale
from ..settings import ROUNDS_HEARD, key_axis, without
from ..spans import Span
from ..study import MOST_SHOWN, Study


@dataclass(frozen=True)
class _SettingSlice:
    """One defense's cells as some keys vary, and the others are `held` fixed.

    Each of `points` has the swept values, and the cells with those values, one for each observer.
    `place` chooses the colour.
    """

    label: str
    place: int
    held: Swept
    points: list[tuple[Swept, list[int]]]


def is_numeric(values: Sequence[Any]) -> bool:
    """Whether all values are numbers, and so can lie along an axis."""
    return all(type(value) in (int, float) for value in values)


def levels(values: Sequence[Any]) -> list[str]:
    """Return a key's distinct values as text, sorted if they are numbers."""
    ordered = sorted(values) if is_numeric(values) else values
    return list(dict.fromkeys(map(notation.setting, ordered)))


def along_key(study: Study, scale: Scale, key: str) -> list[Plot]:
    """Plot the worst value of a Scale against one swept key, with a curve for each defense."""
    # Leakage against the rounds overheard has a section of its own.
    if key == ROUNDS_HEARD or not (slices := list(_slices(study, scale, [key]))):
        return []
    name, title = f"sweep-{key}-{scale.name}", f"{scale.axis.label} by {key}"
    held = {name: value for one in reversed(slices) for name, value in one.held.items()}
    caption = _caption(scale, slices, held)
    if is_numeric([swept[key] for one in slices for swept, _ in one.points]):
        curves = [
            Curve(
                one.label,
                one.place,
                [Point(Span.exactly(at[key]), _worst(scale, cells)) for at, cells in one.points],
            )
            for one in slices
        ]
        return along.plot(name, title, caption, curves, key_axis(key), scale.axis, scale.bounds)
    rows = [
        (f"{one.label}, {notation.setting(swept[key])}", _worst_cell(scale, cells))
        for one in slices
        for swept, cells in one.points
    ]
    if len(rows) > 2 * MOST_SHOWN:
        caption += f" These are the first {2 * MOST_SHOWN} of {len(rows):,}."
    labels, cells = zip(*rows[: 2 * MOST_SHOWN], strict=True)
    draw = partial(
        claim_charts.brackets_in_rows, labels, [scale.brackets[cell] for cell in cells], None
    )
    data = [{"series": label} | scale.axis.columns(scale.by_cell[cell]) for label, cell in rows]
    return [Plot(name, title, caption, draw, data)]


def heatmaps(study: Study, scale: Scale, keys: Sequence[str]) -> Iterator[Plot]:
    """Yield a heatmap of a Scale's worst value for each pair of keys and each defense."""
    for across, down in combinations(keys, 2):
        for one in _slices(study, scale, [across, down]):
            spans = [(swept, _worst(scale, cells)) for swept, cells in one.points]
            squares = {
                (notation.setting(swept[down]), notation.setting(swept[across])): square
                for swept, span in spans
                if (square := Square.of_span(span, scale.is_maximum))
            }
            rows, columns = (
                (key_axis(key).label, levels([swept[key] for swept, _ in spans]))
                for key in (down, across)
            )
            is_finite = any(math.isfinite(square.value) for square in squares.values())
            if is_finite and min(len(rows[1]), len(columns[1])) > 1:
                yield Plot(
                    f"heatmap-{one.place}-{across}-{down}-{scale.name}",
                    f"{scale.axis.label} of {one.label} by {across} and {down}",
                    _caption(scale, [one], one.held),
                    partial(heatmap, squares, rows, columns, scale.axis.label, scale.is_maximum),
                    [
                        {across: swept[across], down: swept[down]} | scale.axis.columns(span)
                        for swept, span in spans
                    ],
                )


def _worst(scale: Scale, cells: list[int]) -> Span:
    return scale.worst(scale.by_cell[cell] for cell in cells)


def _worst_cell(scale: Scale, cells: list[int]) -> int:
    return max(cells, key=lambda cell: scale.leakage(scale.by_cell[cell]))


def _caption(scale: Scale, slices: list[_SettingSlice], held: Swept) -> str:
    several = any(len(cells) > 1 for one in slices for _, cells in one.points)
    whose = f"The worst target{' and observer' * several}"
    rest = notation.joined(scale.conditions, notation.settings(held))
    return f"{whose}, with {rest}." if rest else f"{whose}."


def _slices(study: Study, scale: Scale, keys: Sequence[str]) -> Iterator[_SettingSlice]:
    # An audit gives different observers different values of `observation.rounds`, which is no
    # sweep. So that key counts as swept only if some cells differ in nothing else.
    alike = grouped(study.cells, lambda c: (c.defense, repr(without(c.swept, ROUNDS_HEARD))))
    is_swept = any(len(cells) > 1 for cells in alike.values())
    ignored = [*OBSERVER_KEYS, *([] if is_swept else [ROUNDS_HEARD])]
    for peer in study.few_peers(charts.MOST_SERIES):
        label = study.cells[peer].defense
        cells = {
            cell: without(study.cells[cell].swept, *ignored)
            for cell in study.defenses[label]
            if cell in scale.by_cell
        }
        # Only some kinds of network or secrets have a given key, so keep the cells that have it.
        if cells := {cell: swept for cell, swept in cells.items() if swept.keys() >= set(keys)}:
            held = without(cells.get(peer, cells[min(cells)]), *keys)
            line = {c: repr(swept) for c, swept in cells.items() if without(swept, *keys) == held}
            points = grouped(line, line.__getitem__)
            place = list(study.defenses).index(label)
            yield _SettingSlice(
                label, place, held, [(cells[own[0]], own) for own in points.values()]
            )
