"""A figure of one quantity against another, with an interval on each, and its data as a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import notation
from ..blocks import Plot
from ..scales import Axis
from ..spans import Span
from . import charts, style

# With more points than this, a curve gets a band in place of its markers and bars.
_MOST_MARKED = 12
# An axis is logarithmic if its largest value is at least this many times its smallest.
_LOG_FROM = 50
_BOUND: dict[str, Any] = {"ls": (0, (4, 2)), "color": style.INK, "lw": 0.8}


class Point(NamedTuple):
    """One point of a curve. It is drawn hollow unless its values are proved."""

    x: Span
    y: Span
    is_proved: bool = True


@dataclass(frozen=True)
class Curve:
    """A labelled series of points.

    `place` chooses its colour and marker, so that a defense looks the same in every figure.
    """

    label: str
    place: int
    points: Sequence[Point]
    # A line style of matplotlib's, or empty to leave the points unjoined.
    line: str = "-"

    @property
    def known(self) -> list[Point]:
        known = (one for one in self.points if one.x.at is not None and one.y.at is not None)
        return sorted(known, key=lambda one: one.x.at or 0)


def plot(
    name: str,
    title: str,
    caption: str,
    curves: Sequence[Curve],
    x: Axis,
    y: Axis,
    bounds: Sequence[float] = (),
) -> list[Plot]:
    """Draw the curves, with a horizontal line at each of `bounds`. `name` names the files.

    The result is a list of one plot, or is empty if fewer than two points are known.
    """
    drawn = [curve for curve in curves if curve.known]
    points = [point for curve in drawn for point in curve.known]
    finite = [point for point in points if math.inf not in (point.x.at, point.y.at)]
    if len(points) < 2 or not finite:
        return []
    if unknown := sum(len(curve.points) for curve in curves) - len(points):
        caption += f" Left out, as nothing is known there: {notation.counted(unknown, 'point')}."
    return [Plot(name, title, caption, partial(_figure, drawn, x, y, bounds), _rows(curves, x, y))]


def _figure(drawn: Sequence[Curve], x: Axis, y: Axis, bounds: Sequence[float]) -> Figure:
    points = [point for curve in drawn for point in curve.known]
    axes = style.column_axes(2.2)
    _set_axis(axes, "x", x, [point.x for point in points])
    _set_axis(axes, "y", y, [*(point.y for point in points), *map(Span.exactly, bounds)])
    is_dense = any(len(curve.known) > _MOST_MARKED for curve in drawn)
    legend, special_legend = [], dict[str, dict[str, Any]]()
    for index, curve in enumerate(drawn):
        look = charts.series_look(curve.place) | {"ls": curve.line}
        if curve.line and is_dense and len(curve.known) > 1:
            # Later lines are thinner, so that two with the same values can both be seen.
            look |= {"marker": "", "lw": charts.marker_size(index, len(drawn)) ** 2 / 18}
        legend.append(charts.key(curve.label, **look))
        special_legend |= _draw(
            axes, curve.known, look | {"ms": charts.marker_size(index, len(drawn))}
        )
    for bound in bounds:
        axes.axhline(bound, zorder=1.8, **_BOUND)
        special_legend["chosen bound"] = _BOUND
    axes.set(xlabel=style.fitted(x.label, 44, 2), ylabel=style.fitted(y.label, 30, 2))
    style.add_legend(
        axes, [*legend, *(charts.key(label, **look) for label, look in special_legend.items())]
    )
    return style.figure_of(axes)


def _rows(curves: Sequence[Curve], x: Axis, y: Axis) -> list[dict[str, Any]]:
    points = [(curve.label, point) for curve in curves for point in curve.points]
    has_x_intervals = not all(point.x.is_exact for _, point in points)
    has_unproved = not all(point.is_proved for _, point in points)

    return [
        {"series": label}
        | (x.columns(point.x) if has_x_intervals else {x.column: point.x.at})
        | y.columns(point.y)
        | ({"proved": point.is_proved} if has_unproved else {})
        for label, point in points
    ]


def _set_axis(axes: Axes, direction: charts.Direction, axis: Axis, spans: list[Span]) -> None:
    """Scale an axis, logarithmically if the values span decades, leaving room for infinity."""
    marked = [span.at for span in spans if span.at is not None and math.isfinite(span.at)]
    ends = [end for span in spans for end in (span.lower, span.upper) if end and end < math.inf]
    least, most = min(marked), max(*marked, *ends, 0)
    has_infinity = any(span.at == math.inf for span in spans)
    is_count = direction == "x" and all(isinstance(value, int) for value in marked)
    is_timeline = is_count and len(set(marked)) > _MOST_MARKED
    if least > 0 and max(marked) >= _LOG_FROM * least and not is_timeline:
        charts.log_axis(axes, direction, least, most * (3 if has_infinity else 1), axis.is_rate)
        return
    if axis.is_rate:
        charts.rate_axis(axes, direction, [], [max(most, 0.1)])
        return
    # An axis of counts starts at the least count. Any other includes 0, so that small differences
    # do not look large.
    least = least if is_count else min(least, 0)
    width = (most - least) or abs(most) or 1
    limits = least - 0.04 * width, most + (0.2 if has_infinity else 0.06) * width
    axes.set(**{f"{direction}lim": limits})
    ticks = axes.xaxis if direction == "x" else axes.yaxis
    ticks.set_major_locator(ticker.MaxNLocator(6, integer=is_count, steps=[1, 2, 5, 10]))
    ticks.set_major_formatter(lambda value, _: charts.tick(value, limits))


def _draw(axes: Axes, points: list[Point], look: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Draw one curve, and return the legend's entries for any special markers that it used."""
    colour, extras = look["color"], dict[str, dict[str, Any]]()
    x, y = (
        np.array([_placed(span, limits) for span in spans]).T
        for spans, limits in (
            ([point.x for point in points], axes.get_xlim()),
            ([point.y for point in points], axes.get_ylim()),
        )
    )
    finite = np.array([math.inf not in (point.x.at, point.y.at) for point in points])
    axes.plot(x[0], np.where(finite, y[0], np.nan), color=colour, ls=look["ls"], lw=look.get("lw"))
    if not look["marker"] and finite.all() and all(point.x.is_exact for point in points):
        axes.fill_between(x[0], y[1], y[2], color=colour, alpha=0.15, lw=0)
        return extras
    for place, point in enumerate(points):
        mark: dict[str, Any] = look | {"ls": "", "zorder": 4, "clip_on": False}
        mark["marker"] = look["marker"] or "."
        bars = (
            (point.x, x[1:, place], [y[0, place]] * 2),
            (point.y, [x[0, place]] * 2, y[1:, place]),
        )
        for span, across, up in bars:
            if span.is_open:
                axes.plot(across, up, color=colour, lw=2.5, alpha=0.2, solid_capstyle="butt")
                extras["pale: one end open"] = {"ls": "-", "lw": 2.5, "alpha": 0.2}
            elif not span.is_exact:
                axes.plot(across, up, color=colour, lw=0.9)
        if not finite[place]:
            mark["marker"] = "^" if point.y.at == math.inf else ">"
            extras["at the edge: infinite"] = {"marker": mark["marker"], "color": style.GREY}
        if not point.is_proved:
            mark["mfc"] = "white"
            extras["hollow: not proved"] = {"marker": "o", "mfc": "white"}
        axes.plot(x[0, place], y[0, place], **mark)
    return extras


def _placed(span: Span, limits: tuple[float, float]) -> list[float]:
    values = span.at or 0.0, span.lower or 0.0, math.inf if span.upper is None else span.upper
    return [min(max(value, limits[0]), limits[1]) for value in values]
