"""The two kinds of chart that most sections use: rates in rows, and rates along an axis."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from ...metrics.verdicts import VIOLATED
from .. import notation
from ..blocks import Row
from . import style

Direction = Literal["x", "y"]
Key = tuple[Artist, str]

MOST_SERIES = len(style.PALETTE)
RATE_LABELS = {
    "component": "Share of components disclosed",
    "vector": "Chance of disclosing the vector",
    "function": "Chance of disclosing the objective",
    "degree": "Chance of finding the degree",
}
DODGED = "Markers at one value are set a little apart, so that none hides another."
UPPER_LIMIT = "none seen: upper limit"

_MARKERS = "osD^PXph"
_MOST_MARKERS = 16
# On a linear axis, a rate this small, or this many times below the largest, looks like zero.
_LEAST_VISIBLE = 2e-3
_MOST_RATIO = 50
_MARKS: dict[str, dict[str, Any]] = {
    "claimed bound": {"marker": "|", "ms": 11, "mew": 1.8, "color": style.INK},
    "reference line": {"marker": "|", "ms": 11, "mew": 1.0, "color": "#9aa1ab"},
    "floor": {"marker": 6, "ms": 4.5, "color": style.PALETTE[2]},
    "ceiling": {"marker": 7, "ms": 4.5, "color": style.PALETTE[3]},
}


@dataclass(frozen=True)
class Line:
    """One row of a chart: a rate, the values in `marks` to hold it against, and the control."""

    label: str
    row: Row
    marks: Mapping[str, float | None] = field(default_factory=dict)
    blind: Row | None = None


def key(label: str, **look: Any) -> Key:
    look = {"ls": "", "color": style.INK} | look
    return Line2D([], [], **look), label


def series_look(place: int) -> dict[str, Any]:
    """Colour and shape both differ, so that a figure survives printing in grey."""
    turn, colour = divmod(place, MOST_SERIES)
    return {"color": style.PALETTE[colour], "marker": _MARKERS[(colour + turn) % len(_MARKERS)]}


def out_of_scope(row: Row) -> bool:
    return notation.known(row.get("bound")) and not row["in_scope"]


def rate_axis(
    axes: Axes, direction: Direction, rows: Iterable[Row], others: Iterable[float | None] = ()
) -> bool:
    """Scale an axis for these rates and other values. Returns whether it is logarithmic."""
    rows = list(rows)
    positive = [
        value for value in (*(row["estimate"] for row in rows), *others) if value and value > 0
    ]
    uppers = [row["upper"] for row in rows]
    if positive and min(positive) < max(_LEAST_VISIBLE, max(positive) / _MOST_RATIO):
        log_axis(axes, direction, min(positive + uppers), 1.0, percent=True)
        return True
    top = min(1.0, 1.1 * max(positive + uppers))
    axes.set(**{f"{direction}lim": (-0.035 * top, 1.035 * top)})
    axis = axes.xaxis if direction == "x" else axes.yaxis
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    return False


def log_axis(
    axes: Axes, direction: Direction, least: float, most: float, percent: bool = False
) -> None:
    """Ticks are plain text, because mathtext is off for the sake of users' labels."""
    low, high = math.log10(max(least, 1e-300)), math.log10(max(most, 1e-300))
    if high - low < 2:
        low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    margin = 0.06 * (high - low)
    axes.set(**{f"{direction}scale": "log"})
    axes.set(**{f"{direction}lim": (10 ** (low - margin), 10 ** (high + margin))})
    step = next(step for step in (1, 2, 3, 5, 10, 20, 50, 100, 200) if (high - low) / step <= 4.5)
    exponents = range(math.ceil((low - margin) / step) * step, math.floor(high + margin) + 1, step)
    axis = axes.xaxis if direction == "x" else axes.yaxis
    labels = [{0: "1", 1: "10"}.get(e) or notation.power_of_ten(e) for e in exponents]
    if percent and exponents[0] >= -4:
        labels = [f"{10.0 ** (e + 2):g}%" for e in exponents]
    axis.set_ticks([10.0**e for e in exponents], labels)
    axis.set_minor_locator(ticker.NullLocator())


def value_axis(axes: Axes, values: Sequence[float]) -> None:
    """A horizontal axis for a setting or a cost, logarithmic if it spans decades."""
    if min(values) > 0 and max(values) >= 30 * min(values):
        log_axis(axes, "x", min(values), max(values))
        return
    whole = all(float(value).is_integer() for value in values)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value, values)))
    axes.margins(x=0.06)


def row_axes(labels: Sequence[str]) -> tuple[Axes, list[float]]:
    """Axes with a row for each label, top down and as tall as it needs; and where the rows are."""
    fitted = [style.fitted(label, most_lines=5) for label in labels]
    heights = np.array([0.13 + (label.count("\n") + 1) * style.LINE_INCHES for label in fitted])
    places: list[float] = (heights.cumsum() - heights / 2).tolist()
    axes = style.column_axes(0.5 + heights.sum())
    axes.set_yticks(places, fitted)
    axes.set_ylim(heights.sum(), 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return axes, places


def rates_in_rows(lines: Sequence[Line], metric: str, what: str = "strongest attack") -> Figure:
    axes, places = row_axes([line.label for line in lines])
    # The control's stray hits should not stretch the axis over decades in which nothing else is.
    marks = [value for line in lines for value in line.marks.values()]
    log = rate_axis(axes, "x", (line.row for line in lines), marks)
    if log:
        rows = [row for line in lines for row in (line.row, line.blind) if row]
        rate_axis(axes, "x", rows, marks)
    keys: dict[str, dict[str, Any]] = {}
    for place, line in zip(places, lines, strict=True):
        violated = line.row["verdict"] == VIOLATED
        look: dict[str, Any] = {"color": style.RED, "marker": "D"} if violated else series_look(0)
        if draw_rates(axes, "x", [place], [line.row], look, log):
            keys[UPPER_LIMIT] = {"marker": "<", "mfc": "white", "color": style.GREY}
        else:
            keys["violation" if violated else what] = look
            if out_of_scope(line.row):
                keys["hollow: out of scope"] = {"marker": "o", "mfc": "white"}
        for name, value in line.marks.items():
            if value is not None and notation.known(value) and (value > 0 or not log):
                axes.plot([value], [place], ls="", zorder=2.5, **_MARKS[name])
                keys[name] = _MARKS[name]
        if line.blind:
            unseen = log and not line.blind["estimate"]
            look = {"marker": "3" if unseen else "x", "color": style.GREY, "ms": 6 if unseen else 4}
            axes.plot([line.blind["upper" if unseen else "estimate"]], [place], ls="", **look)
            keys["blind: upper limit" if unseen else "blind control"] = look
    axes.set_xlabel(RATE_LABELS[metric], loc="right")
    order = sorted(keys, key=lambda name: (name not in (what, "violation"), name))
    style.add_legend(axes, [key(name, **keys[name]) for name in order])
    return style.figure_of(axes)


def draw_rates(
    axes: Axes,
    direction: Direction,
    places: Sequence[float],
    rows: Sequence[Row],
    look: Mapping[str, Any],
    log: bool,
    intervals: bool = True,
) -> bool:
    """Markers with their intervals. Returns whether a zero had to be drawn as an upper limit."""
    groups: dict[tuple[bool, bool], list[tuple[float, float]]] = {}
    bars = []
    for place, row in zip(places, rows, strict=True):
        unseen = log and not row["estimate"]
        value = row["upper" if unseen else "estimate"]
        point = (value, place) if direction == "x" else (place, value)
        groups.setdefault((unseen, unseen or out_of_scope(row)), []).append(point)
        if intervals and not unseen:
            bars.append((place, row["lower"], row["upper"]))
    if bars:
        draw_bars = axes.hlines if direction == "x" else axes.vlines
        draw_bars(*np.transpose(bars), color=look["color"], lw=1.0, zorder=3)
    for (unseen, hollow), points in groups.items():
        marker = {"x": "<", "y": "v"}[direction] if unseen else look["marker"]
        fill = "white" if hollow else look["color"]
        axes.plot(*np.transpose(points), ls="", zorder=4, **{**look, "marker": marker, "mfc": fill})
    return any(unseen for unseen, _ in groups)


@dataclass(frozen=True)
class Series:
    """Rates along an axis. `bound` is (x, y); `spread` has other settings' rates at each x."""

    label: str
    place: int
    x: Sequence[float]
    rows: Sequence[Row]
    bound: tuple[Sequence[float], Sequence[float | None]]
    spread: Sequence[Sequence[float]] = ()


def rates_along(series: Sequence[Series], metric: str, label: str) -> Figure:
    axes = style.column_axes(2.2)
    rows = [row for one in series for row in one.rows]
    others = [value for one in series for values in (one.bound[1], *one.spread) for value in values]
    log = rate_axis(axes, "y", rows, others)
    keys: list[Key] = []
    extras: dict[str, Key] = {}
    for turn, one in enumerate(series):
        look = series_look(one.place)
        colour = look["color"]
        keys.append(key(one.label, ls="-", **look))
        seen = np.array([not log or row["estimate"] > 0 for row in one.rows])
        lower, middle, upper = (
            np.where(seen, [row[part] for row in one.rows], np.nan)
            for part in ("lower", "estimate", "upper")
        )
        before = {*axes.lines, *axes.collections}
        axes.plot(one.x, middle, color=colour, zorder=2.9 - 0.01 * turn)
        few = len(one.x) <= _MOST_MARKERS + 4
        if not few:
            axes.fill_between(one.x, lower, upper, color=colour, alpha=0.2, lw=0)
        every = 1 if few else math.ceil(len(one.x) / _MOST_MARKERS)
        if draw_rates(axes, "y", one.x[::every], one.rows[::every], look, log, few):
            extras[UPPER_LIMIT] = key(UPPER_LIMIT, marker="v", mfc="white", color=style.GREY)
        inches = few * (turn - (len(series) - 1) / 2) * min(0.05, 0.16 / len(series))
        aside = ScaledTranslation(inches, 0, style.figure_of(axes).dpi_scale_trans)
        for artist in {*axes.lines, *axes.collections} - before:
            artist.set_transform(axes.transData + aside)
        bound = np.array(one.bound[1], dtype=float)
        if not np.isnan(bound).all():
            alone = "_" if len(bound) == 1 else ""
            axes.plot(one.bound[0], bound, ls=(0, (4, 2)), marker=alone, ms=10, color=colour)
            extras["bound"] = key("claimed bound", ls=(0, (4, 2)))
        if one.spread:
            drawable = [[r for r in rates if r or not log] or [np.nan] for rates in one.spread]
            least, most = ([end(rates) for rates in drawable] for end in (min, max))
            axes.fill_between(one.x, least, most, color=colour, alpha=0.1, lw=0)
            extras["spread"] = key(
                "other settings", ls="-", lw=6, alpha=0.15, solid_capstyle="butt"
            )
    if any(map(out_of_scope, rows)):
        extras["scope"] = key("hollow: out of scope", marker="o", mfc="white")
    value_axis(axes, [x for one in series for x in one.x])
    axes.set(xlabel=style.fitted(label, 44, 2), ylabel=RATE_LABELS[metric])
    style.add_legend(axes, [*keys, *extras.values()])
    return style.figure_of(axes)


def _tick(value: float, values: Sequence[float]) -> str:
    # A locator's zero can be off by a rounding error.
    return notation.number(value if abs(value) > 1e-9 * max(map(abs, values)) else 0, 6)
