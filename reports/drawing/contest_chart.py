"""The brackets of PR-CPOA and its rivals, on one linear scale."""

from typing import Any

from matplotlib.figure import Figure

from ..contest import Contest
from . import charts, style

_BAR: dict[str, Any] = {"ls": "-", "lw": 6, "solid_capstyle": "butt"}
# The ends get marks, or a bracket narrower than a percentage point would be invisible.
_ENDS: dict[str, Any] = {"marker": "|", "ms": 6, "mew": 0.8}


def brackets_side_by_side(contest: Contest, metric: str, subject: str) -> Figure:
    """Draw each protocol's bracket on one metric, and PR-CPOA's claimed bound."""
    axes, places = charts.row_axes([one.name for one in contest.everyone])
    charts.rate_axis(axes, "x", [], [1.0])
    legend = {"bracket": {"color": style.BLUE, **_BAR}}
    for place, one in zip(places, contest.everyone, strict=True):
        lower, upper = one.ends(metric)
        colour = style.RED if one is contest.ours else style.BLUE
        axes.plot([lower, upper], [place] * 2, color=colour, zorder=3, **_BAR, **_ENDS)
        if (for_ever := one.for_ever.get(metric, 1.0)) > upper:
            axes.plot([upper, for_ever], [place] * 2, color=colour, alpha=0.2, **_BAR)
            legend["ceiling for ever"] = {"color": style.BLUE, "alpha": 0.2, **_BAR}
    bound, mark = contest.ours.brackets[metric].bound, charts.MARKS["claimed bound"]
    axes.plot([bound or 0.0], places[:1], zorder=4, **mark)
    legend[contest.ours.cell.claim_name] = mark
    axes.set_xlabel(charts.rate_label(subject), loc="right")
    style.add_legend(axes, [charts.key(name, **look) for name, look in legend.items()])
    return style.figure_of(axes)
