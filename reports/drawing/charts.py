"""Axes, markers and legend entries that most figures share, and a chart with a rate in each row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...metrics.verdicts import VIOLATED
from .. import notation
from ..reading import Scored
from . import style

Direction = Literal["x", "y"]
Key = tuple[Artist, str]

MOST_SERIES = len(style.PALETTE)
UPPER_LIMIT = "none seen: upper limit"

_MARKERS = "osD^PXph"
# On a linear axis, a rate this small, or this many times below the largest, looks like zero.
_LEAST_VISIBLE = 2e-3
_MOST_RATIO = 50
MARKS: dict[str, dict[str, Any]] = {
    "claimed bound": {"marker": "|", "ms": 11, "mew": 1.8, "color": style.INK},
    "chosen bound": {"marker": "|", "ms": 11, "mew": 1.8, "color": style.INK},
    "reference line": {"marker": "|", "ms": 11, "mew": 1.0, "color": "#9aa1ab"},
    "floor": {"marker": 6, "ms": 4.5, "color": style.PALETTE[2]},
    "ceiling": {"marker": 7, "ms": 4.5, "color": style.PALETTE[3]},
}


@dataclass(frozen=True)
class Line:
    """One row of a chart: a rate, the bounds to compare it with, and the rate of blind guessing."""

    label: str
    row: Scored
    marks: Mapping[str, float]
    blind: Scored | None

    @classmethod
    def of(
        cls, label: str, row: Scored, marks: Mapping[str, float | None], blind: Scored | None = None
    ) -> "Line":
        return cls(label, row, {name: at for name, at in marks.items() if at is not None}, blind)


def key(label: str, **look: Any) -> Key:
    """Make a legend entry. `look` has the properties of a matplotlib line."""
    look = {"ls": "", "color": style.INK} | look
    return Line2D([], [], **look), label


def series_look(place: int) -> dict[str, Any]:
    """Return the colour and marker of series number `place`. Markers help in greyscale print."""
    turn, colour = divmod(place, MOST_SERIES)
    return {"color": style.PALETTE[colour], "marker": _MARKERS[(colour + turn) % len(_MARKERS)]}


def marker_size(turn: int, count: int) -> float:
    """Return the marker size of series `turn` of `count`. Later ones are smaller, to hide none."""
    return 4 if count == 1 else 3.5 + min(count - 1, 4) * (1 - turn / (count - 1))


def out_of_scope(row: Scored) -> bool:
    return row.bound is not None and not row.in_scope


def rate_label(subject: str) -> str:
    """Return the label of an axis of rates, wrapped to fit."""
    return style.fitted(f"Disclosure of {subject}", 36, 2)


def needs_log(rows: Sequence[Scored], others: Sequence[float | None]) -> bool:
    positive = [value for value in (*(row.estimate for row in rows), *others) if value]
    return bool(positive) and min(positive) < max(_LEAST_VISIBLE, max(positive) / _MOST_RATIO)


def rate_axis(
    axes: Axes, direction: Direction, rows: Sequence[Scored], others: Sequence[float | None] = ()
) -> bool:
    """Scale an axis for these rates and other values. Returns whether it is logarithmic."""
    ends = [value for row in rows for value in (row.estimate, row.upper)]
    drawn = [value for value in (*ends, *others) if value]
    if needs_log(rows, others):
        log_axis(axes, direction, min(drawn), 1.0, percent=True)
        return True
    top = min(1.0, 1.1 * max(drawn, default=1.0))
    axes.set(**{f"{direction}lim": (-0.035 * top, 1.035 * top)})
    axis = axes.xaxis if direction == "x" else axes.yaxis
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    return False


def log_axis(
    axes: Axes, direction: Direction, least: float, most: float, percent: bool = False
) -> None:
    """Make an axis logarithmic. Its labels are plain text, as matplotlib's formulas are off."""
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
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: tick(value, values)))
    axes.margins(x=0.06)


def row_axes(labels: Sequence[str]) -> tuple[Axes, list[float]]:
    """Return axes with a row for each label, from the top down, and each row's y coordinate."""
    fitted = [style.fitted(label, most_lines=5) for label in labels]
    heights = np.array([0.13 + (label.count("\n") + 1) * style.LINE_INCHES for label in fitted])
    places: list[float] = (heights.cumsum() - heights / 2).tolist()
    axes = style.column_axes(0.5 + heights.sum())
    axes.set_yticks(places, fitted)
    axes.set_ylim(heights.sum(), 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return axes, places


def rates_in_rows(lines: Sequence[Line], subject: str, what: str = "strongest attack") -> Figure:
    """Draw each rate with its interval in a row of its own.

    `subject` says what is disclosed, and `what` is the legend's name for the rates.
    """
    axes, places = row_axes([line.label for line in lines])
    # Floors and blind guessing can be tiny, so they have no say in whether the axis is logarithmic.
    marks = [value for line in lines for name, value in line.marks.items() if name != "floor"]
    log = rate_axis(axes, "x", [line.row for line in lines], marks)
    if log:
        rows = [row for line in lines for row in (line.row, line.blind) if row]
        rate_axis(axes, "x", rows, marks)
    legend: dict[str, dict[str, Any]] = {}
    for place, line in zip(places, lines, strict=True):
        violated = line.row.verdict == VIOLATED
        look: dict[str, Any] = {"color": style.RED, "marker": "D"} if violated else series_look(0)
        if draw_rates(axes, "x", [place], [line.row], look, log):
            legend[UPPER_LIMIT] = {"marker": "<", "mfc": "white", "color": style.GREY}
        else:
            legend["violation" if violated else what] = look
            if out_of_scope(line.row):
                legend["hollow: out of scope"] = {"marker": "o", "mfc": "white"}
        for name, value in line.marks.items():
            if value >= axes.get_xlim()[0]:
                axes.plot([value], [place], ls="", zorder=2.5, **MARKS[name])
                legend[name] = MARKS[name]
        if line.blind:
            unseen = log and not line.blind.estimate
            look = {
                "marker": "3" if unseen else "x",
                "color": style.GREY,
                "ms": 6 if unseen else 4,
            }
            axes.plot([line.blind.upper if unseen else line.blind.estimate], [place], ls="", **look)
            legend["blind: upper limit" if unseen else "blind control"] = look
    axes.set_xlabel(rate_label(subject), loc="right")
    order = sorted(legend, key=lambda name: (name not in (what, "violation"), name))
    style.add_legend(axes, [key(name, **legend[name]) for name in order])
    return style.figure_of(axes)


def draw_rates(
    axes: Axes,
    direction: Direction,
    places: Sequence[float],
    rows: Sequence[Scored],
    look: Mapping[str, Any],
    log: bool,
    intervals: bool = True,
) -> bool:
    """Draw rates as markers with their intervals. The rates run along the axis `direction`.

    A logarithmic axis has no 0, so there a rate of 0 is drawn at its interval's upper end. The
    result is true if that happened.
    """
    groups: dict[tuple[bool, bool], list[tuple[float, float]]] = {}
    bars = []
    for place, row in zip(places, rows, strict=True):
        unseen = log and not row.estimate
        value = row.upper if unseen else row.estimate
        point = (value, place) if direction == "x" else (place, value)
        groups.setdefault((unseen, unseen or out_of_scope(row)), []).append(point)
        if intervals and not unseen:
            bars.append((place, row.lower, row.upper))
    if bars:
        draw_bars = axes.hlines if direction == "x" else axes.vlines
        draw_bars(*np.transpose(bars), color=look["color"], lw=1.0, zorder=3)
    for (unseen, hollow), points in groups.items():
        marker = {"x": "<", "y": "v"}[direction] if unseen else look["marker"]
        fill = "white" if hollow else look["color"]
        axes.plot(*np.transpose(points), ls="", zorder=4, **{**look, "marker": marker, "mfc": fill})
    return any(unseen for unseen, _ in groups)


def tick(value: float, values: Sequence[float]) -> str:
    # matplotlib may put the tick for 0 at a rounding error away from it.
    return notation.number(value if abs(value) > 1e-9 * max(map(abs, values)) else 0, 6)
