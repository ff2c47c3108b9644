"""Figures of rates against a key's value, and of the distribution of an attack's errors."""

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
    """One curve: the rate `rows[i]` at each `x[i]`. `place` chooses its colour.

    `bound` may give the claimed bound as (x values, y values), in place of the rows' own bounds.
    """

    label: str
    place: int
    x: Sequence[float]
    rows: Sequence[Scored]
    bound: tuple[Sequence[float | None], Sequence[float | None]] | None = None


def rates_along(series: Sequence[Series], subject: str, label: str, bound_name: str) -> Figure:
    """Draw each series with its confidence band and claimed bound. `label` names the x axis."""
    axes = style.column_axes(2.2)
    rows = [row for one in series for row in one.rows]
    bounds = [one.bound or (one.x, [row.bound for row in one.rows]) for one in series]
    bound_values = [value for _, values in bounds for value in values]
    log = charts.needs_log(rows, bound_values)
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
    charts.rate_axis(axes, "y", rows, bound_values)
    legend = []
    special_legend: dict[str, dict[str, Any]] = {}
    for index, (one, (x, bound)) in enumerate(zip(series, bounds, strict=True)):
        look = charts.series_look(one.place)
        legend.append(charts.key(one.label, ls="-", **look))
        every = math.ceil(len(one.x) / _MOST_MARKERS)
        marked = look | {"ms": charts.marker_size(index, len(series))}
        if charts.draw_rates(axes, "y", one.x[::every], one.rows[::every], marked, log, False):
            special_legend[charts.UPPER_LIMIT] = {
                "marker": "v",
                "mfc": "white",
                "color": style.GREY,
            }
        if set(bound) != {None}:
            alone = "_" if len(bound) == 1 else ""
            axes.plot(*np.array([x, bound], float), ls=_DASHED, marker=alone, color=look["color"])
            special_legend[bound_name] = {"ls": _DASHED}
    if any(map(charts.out_of_scope, rows)):
        special_legend["hollow: out of scope"] = {"marker": "o", "mfc": "white"}
    charts.value_axis(axes, [x for one in series for x in one.x])
    axes.set(xlabel=style.fitted(label, 44, 2), ylabel=charts.rate_label(subject))
    style.add_legend(
        axes, [*legend, *(charts.key(name, **look) for name, look in special_legend.items())]
    )
    return style.figure_of(axes)


def error_shares(drawn: Sequence[tuple[str, int, ErrorRecord]], alphas: Sequence[float]) -> Figure:
    """Draw the share of components that an attack gets within each error.

    Each entry of `drawn` has a label, the index of its colour, and a cumulative histogram.
    """
    axes, legend, span = style.column_axes(2.2), [], list(alphas)
    for index, (label, place, errors) in enumerate(drawn):
        edges, shares = np.array(errors.edges, float), np.array(errors.shares, float)
        drawable = (edges > 0) & np.isfinite(edges)
        edges, weights = edges[drawable], np.diff(shares[drawable], prepend=0)
        span += edges[weights > 0].tolist()
        colour = charts.series_look(place)["color"]
        width = charts.marker_size(index, len(drawn)) / 3.5
        # stat="proportion" would rescale the curve to end at 1, and so hide the share of components
        # that got no estimate.
        sns.ecdfplot(x=edges, weights=weights, stat="count", color=colour, lw=width, ax=axes)
        legend.append(charts.key(label, ls="-", color=colour))
    for alpha in alphas if len(alphas) <= charts.MOST_SERIES else ():
        axes.axvline(alpha, color=style.GREY, ls=":", lw=0.7)
    charts.log_axis(axes, "x", min(span), max(span))
    charts.rate_axis(axes, "y", [], [1.0])
    axes.set(xlabel="Error of a component", ylabel="Share within that error")
    style.add_legend(axes, legend)
    return style.figure_of(axes)
