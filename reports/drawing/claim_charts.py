"""Figures of brackets beside their claimed bounds, and of a distinguishing game's errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from scipy import special

from ...metrics.arrays import Floats
from ...metrics.intervals import Interval, clopper_pearson
from ...metrics.verdicts import HOLDS, VIOLATED
from ..records import Bracket, GameRecord
from ..scales import quantity_axis
from ..study import CAMPAIGN
from . import charts, style

_COLOURS = {VIOLATED: style.RED, HOLDS: style.GREEN}
_BAR: dict[str, Any] = {"ls": "-", "lw": 4, "solid_capstyle": "butt"}


def brackets_in_rows(
    labels: Sequence[str], brackets: Sequence[Bracket], subject: str | None
) -> Figure:
    """Draw each claim's bracket in a row. A missing end is drawn pale, up to the edge.

    `subject` says what is disclosed if the claims are on a rate, and is None otherwise.
    """
    axes, places = charts.row_axes(labels)
    values = [v for c in brackets for v in (c.lower, c.upper, c.bound) if v and math.isfinite(v)]
    if subject:
        charts.rate_axis(axes, "x", [], [*values, max(c.upper or 1.0 for c in brackets)])
    else:
        top = 1.15 * max(values, default=1.0)
        axes.set_xlim(-0.035 * top, top)
        charts.value_axis(axes, [*values, top] if len(values) > 1 else [0.0, top + 0.5])
    left, right = axes.get_xlim()
    legend: dict[str, dict[str, Any]] = {}
    for place, claim in zip(places, brackets, strict=True):
        colour = _COLOURS.get(claim.verdict, style.BLUE)
        lower = min(max(claim.lower or 0.0, left), right)
        upper = right if claim.upper is None else min(max(claim.upper, left), right)
        is_open = claim.lower is None or claim.upper in (None, math.inf)
        axes.plot([lower, upper], [place] * 2, color=colour, alpha=0.25 if is_open else 0.7, **_BAR)
        fill = "white" if claim.bound is not None and not claim.in_scope else colour
        for end, drawn in ((claim.lower, lower), (claim.upper, upper)):
            if end is not None:
                marker = ">" if end == math.inf else "o"
                axes.plot([drawn], [place], marker, color=colour, mfc=fill, zorder=3, clip_on=False)
        legend["bracket" if claim.bound is None else claim.verdict] = {"color": colour, **_BAR}
        if is_open and lower < upper:
            legend["pale: one end open"] = {"color": style.GREY, "alpha": 0.25, **_BAR}
        if fill == "white":
            legend["hollow: out of scope"] = {"marker": "o", "mfc": "white"}
        if claim.bound is not None:
            axes.plot([max(claim.bound, left)], [place], zorder=4, **charts.MARKS["claimed bound"])
            legend["chosen bound" if claim.source == CAMPAIGN else "claimed bound"] = charts.MARKS[
                "claimed bound"
            ]
    axes.set_xlim(left, right)
    label = charts.rate_label(subject) if subject else quantity_axis(brackets[0].quantity).label
    axes.set_xlabel(style.fitted(label, 36, 2), loc="right")
    style.add_legend(axes, [charts.key(name, **look) for name, look in legend.items()])
    return style.figure_of(axes)


def least_misses(game: GameRecord, false_positives: Floats) -> Floats:
    """Return the least false-negative rate that the claim allows at each false-positive rate.

    This is the trade-off function G_mu or f_(epsilon, delta) of Dong, Roth and Su.
    """
    bound = game.bound or 0.0
    if game.quantity == "mu":
        return np.asarray(special.ndtr(-special.ndtri(false_positives) - bound))
    # Above epsilon = 700 the exponential would overflow, and the curve already lies on the axes.
    odds = math.exp(min(bound, 700))
    steep, flat = 1 - game.delta - odds * false_positives, (1 - game.delta - false_positives) / odds
    return np.asarray(np.maximum(0, np.maximum(steep, flat)))


def error_rates(game: GameRecord, risk: float) -> tuple[Interval, Interval]:
    """Return intervals for the test's false positives and negatives, at confidence 1 - `risk`."""
    false_positives = clopper_pearson(game.false_hits, game.trials, risk)
    return false_positives, clopper_pearson(game.trials - game.hits, game.trials, risk)


def trade_off(game: GameRecord, risk: float) -> Figure:
    """Draw the game's false negatives against its false positives, and the least allowed."""
    axes = style.column_axes(2.6)
    looks: dict[str, dict[str, Any]] = {
        "measured": {"ls": "-", "color": style.BLUE},
        "the chosen test": {"marker": "D", "color": style.RED, "clip_on": False, "zorder": 4},
        "guessing": {"ls": ":", "color": style.GREY},
    }
    curve = {"x": game.false_positives, "y": game.false_negatives}
    sns.lineplot(**curve, estimator=None, sort=False, ax=axes, **looks["measured"])
    across, up = error_rates(game, risk)
    axes.plot(across.estimate, up.estimate, **looks["the chosen test"])
    axes.hlines(up.estimate, across.lower, across.upper, style.RED, lw=0.8)
    axes.vlines(across.estimate, up.lower, up.upper, style.RED, lw=0.8)
    axes.plot([0, 1], [1, 0], **looks["guessing"])
    if game.bound is not None:
        looks["claimed"] = {"ls": "--", "color": style.INK}
        x = np.linspace(0, 1, 401) ** 2
        axes.plot(x, least_misses(game, x), **looks["claimed"])
        axes.fill_between(x, least_misses(game, x), color=style.RED, alpha=0.08, lw=0)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="False positives", ylabel="False negatives")
    style.add_legend(axes, [charts.key(name, **look) for name, look in looks.items()])
    return style.figure_of(axes)
