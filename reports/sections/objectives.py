"""A true objective beside what the adversary made of it."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev

from .. import notation
from ..blocks import Block, Plot, Plots, Row, Section
from ..drawing import charts, style
from ..study import Study, records

_MOST_DRAWN = 4


def section(study: Study) -> Section:
    drawable: dict[int, Row] = {}
    for witness in study.run.witnesses:
        if witness["metric"] == "function" and witness["interval"] and "estimate" in witness:
            drawable.setdefault(witness["cell"], witness)
    blocks: list[Block] = []
    if drawable:
        blocks = [
            "The secret vector holds the Chebyshev coefficients of an agent's objective. Each "
            "figure is one trial in which the attack worked, so it shows a success. Its caption "
            "says how common such successes are.",
            Plots([_plot(study, witness) for witness in list(drawable.values())[:_MOST_DRAWN]]),
        ]
    return Section("objectives", "Objectives", "An objective and its reconstruction", blocks)


def curves(witness: Row) -> tuple[Chebyshev, Chebyshev]:
    """The truth and the estimate. A coefficient that the attack left open adds nothing."""
    truth, estimate = (
        Chebyshev([value or 0.0 for value in witness[part]], domain=witness["interval"])
        for part in ("truth", "estimate")
    )
    return truth, estimate


def _plot(study: Study, witness: Row) -> Plot:
    same = ["cell", "attack", "metric", "alpha"]
    scored = study.scored
    row = records(scored[(scored[same] == [witness[name] for name in same]).all(axis=1)])[0]
    truth, estimate = curves(witness)
    error = np.abs((truth - estimate).linspace(2001)[1]).max()
    caption = (
        f"Agent {witness['target']} in trial {witness['trial']:,}, recovered by "
        f"{study.attack_name(witness['attack'])} with a largest error of "
        f"{notation.number(error, 2)}. It comes within {notation.accuracy(witness['alpha'])} in "
        f"{notation.measured(row)} of the trials."
    )
    figure = _figure(truth, estimate)
    return Plot(f"objective-{witness['cell']}", study.name(witness["cell"]), caption, figure)


def _figure(truth: Chebyshev, estimate: Chebyshev) -> Figure:
    axes = style.column_axes(2.0)
    keys = []
    for curve, label, width, dashes, colour in (
        (truth, "true objective", 3.5, "-", "#b9d3e8"),
        (estimate, "reconstruction", 1.1, "--", style.RED),
    ):
        x, y = curve.linspace(400)
        sns.lineplot(x=x, y=y, estimator=None, lw=width, ls=dashes, color=colour, ax=axes)
        keys.append(charts.key(label, lw=width, ls=dashes, color=colour))
    axes.locator_params(nbins=5)
    axes.set(xlabel="x", ylabel="Objective")
    style.add_legend(axes, keys)
    return style.figure_of(axes)
