"""Figures of rates against a swept key, and of the distribution of an attack's errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from ..reading import Scored
from ..records import ErrorRecord
from . import charts, style

_MOST_MARKERS = 20
_DASHED = (0, (4, 2))


@dataclass(frozen=True)
class Series:
    """Rates in the order of `x`. If `bound` is given, that curve replaces the rows' own bounds."""

    label: str
    place: int
    x: Sequence[float]
    rows: Sequence[Scored]
    bound: tuple[Sequence[float | None], Sequence[float | None]] | None = None


def rates_along(series: Sequence[Series], subject: str, label: str, bound_name: str) -> Figure:
    """Draw each series of rates with its band and its bound. `label` names the x axis."""
    axes = style.column_axes(2.2)
    rows = [row for one in series for row in one.rows]
    bounds = [one.bound or (one.x, [row.bound for row in one.rows]) for one in series]
    others = [value for _, values in bounds for value in values]
    log = charts.needs_log(rows, others)
    # seaborn is given each rate and the two ends of its interval. It then draws their median, which
    # is the rate, with their range as the band.
    points = [
        (one.place, x, rate)
        for one in series
        for x, row in zip(one.x, one.rows, strict=True)
        for rate in (row.lower, row.estimate, row.upper)
        if row.estimate or not log
    ]
    if points:
        sns.lineplot(
            pd.DataFrame(points, columns=["place", "x", "rate"]),
            **{"x": "x", "y": "rate", "hue": "place"},
            estimator="median",
            errorbar=lambda rates: (rates.min(), rates.max()),
            err_kws={"alpha": 0.13, "lw": 0},
            palette={one.place: charts.series_look(one.place)["color"] for one in series},
            legend=False,
            ax=axes,
        )
    charts.rate_axis(axes, "y", rows, others)
    keys = []
    extras: dict[str, dict[str, Any]] = {}
    for turn, (one, (x, bound)) in enumerate(zip(series, bounds, strict=True)):
        look = charts.series_look(one.place)
        keys.append(charts.key(one.label, ls="-", **look))
        every = math.ceil(len(one.x) / _MOST_MARKERS)
        marked = look | {"ms": charts.marker_size(turn, len(series))}
        if charts.draw_rates(axes, "y", one.x[::every], one.rows[::every], marked, log, False):
            extras[charts.UPPER_LIMIT] = {"marker": "v", "mfc": "white", "color": style.GREY}
        if set(bound) != {None}:
            alone = "_" if len(bound) == 1 else ""
            axes.plot(*np.array([x, bound], float), ls=_DASHED, marker=alone, color=look["color"])
            extras[bound_name] = {"ls": _DASHED}
    if any(map(charts.out_of_scope, rows)):
        extras["hollow: out of scope"] = {"marker": "o", "mfc": "white"}
    charts.value_axis(axes, [x for one in series for x in one.x])
    axes.set(xlabel=style.fitted(label, 44, 2), ylabel=charts.rate_label(subject))
    style.add_legend(axes, [*keys, *(charts.key(name, **look) for name, look in extras.items())])
    return style.figure_of(axes)


def error_shares(drawn: Sequence[tuple[str, int, ErrorRecord]], alphas: Sequence[float]) -> Figure:
    """Draw the share of components that an attack gets within each error.

    Each entry of `drawn` has a label, the index of its colour, and a cumulative histogram.
    """
    axes, keys, span = style.column_axes(2.2), [], list(alphas)
    for turn, (label, place, errors) in enumerate(drawn):
        edges, shares = np.array(errors.edges, float), np.array(errors.shares, float)
        drawable = (edges > 0) & np.isfinite(edges)
        edges, weights = edges[drawable], np.diff(shares[drawable], prepend=0)
        span += edges[weights > 0].tolist()
        colour = charts.series_look(place)["color"]
        width = charts.marker_size(turn, len(drawn)) / 3.5
        # Counting the weights, where a proportion would rescale them, keeps abstentions as misses.
        sns.ecdfplot(x=edges, weights=weights, stat="count", color=colour, lw=width, ax=axes)
        keys.append(charts.key(label, ls="-", color=colour))
    for alpha in alphas if len(alphas) <= charts.MOST_SERIES else ():
        axes.axvline(alpha, color=style.GREY, ls=":", lw=0.7)
    charts.log_axis(axes, "x", min(span), max(span))
    charts.rate_axis(axes, "y", [], [1.0])
    axes.set(xlabel="Error of a component", ylabel="Share within that error")
    style.add_legend(axes, keys)
    return style.figure_of(axes)
