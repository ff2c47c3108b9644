"""Figures of an agent's true objective beside the adversary's reconstruction of it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.figure import Figure
from numpy.polynomial import Chebyshev

from ....metrics.arrays import Floats
from ....metrics.basis import Basis
from ....metrics.disclosure.function import Function
from ... import notation
from ...blocks import Block, Plot, Plots, Section
from ...drawing import charts, style
from ...reading import WitnessRecord
from ...study import Study, event

_MOST_DRAWN = 4
_CURVE_POINTS, _SURFACE_POINTS = 2001, 121


def section(study: Study) -> Section:
    """Build the section with one successful trial for each of a few cells."""
    drawable: dict[int, WitnessRecord] = {}
    for witness in study.witnesses:
        if witness.metric == Function.name and witness.interval and witness.estimate:
            drawable.setdefault(witness.cell, witness)
    blocks: list[Block] = []
    if drawable:
        blocks = [
            "The secret vector holds the Chebyshev coefficients of an agent's objective. Each "
            "figure is one trial in which the attack worked, so it shows a success. Its caption "
            "says how common such successes are.",
            Plots([_plot(study, witness) for witness in list(drawable.values())[:_MOST_DRAWN]]),
        ]
    return Section("objectives", "Objectives", "An objective and its reconstruction", blocks)


def on_a_grid(
    witness: WitnessRecord, coefficients: Sequence[float | None]
) -> tuple[list[Floats], Floats]:
    """Evaluate the Chebyshev series with these coefficients on a grid over the witness's domain.

    Return the points along the first one or two variables, and the values. A third variable is held
    at the middle of its range. A missing coefficient counts as 0.
    """
    basis = Basis(**witness.basis) if witness.basis else None
    filled = np.array([value or 0.0 for value in coefficients])
    if basis is None:
        x, values = Chebyshev(filled, domain=witness.interval).linspace(_CURVE_POINTS)
        return [x.real], values.real
    points = [np.linspace(low, high, _SURFACE_POINTS) for low, high in basis.box[:2]]
    middle = [np.array([(low + high) / 2]) for low, high in basis.box[2:]]
    return points, basis.on_grid(filled, points + middle).squeeze()


def _plot(study: Study, witness: WitnessRecord) -> Plot:
    row = next(row for row in study.by_event[event(witness)] if row.attack == witness.attack)
    points, truth = on_a_grid(witness, witness.truth)
    _, estimate = on_a_grid(witness, witness.estimate or [])
    caption = (
        f"Agent {witness.target} in trial {witness.trial:,}, recovered by "
        f"{study.names.attack(witness.attack)} with a largest error of "
        f"{notation.number(np.abs(truth - estimate).max(), 2)} at the points drawn. It comes "
        f"within {notation.accuracy(witness.alpha or 0)} in {notation.measured(row)} of the trials."
    )
    for low, high in witness.basis["box"][2:] if witness.basis else ():
        caption += f" This is the slice at x3 = {notation.number((low + high) / 2)}."
    draw = partial(_curves if len(points) == 1 else _surfaces, points, truth, estimate)
    return Plot(f"objective-{witness.cell}", study.names.cell(witness.cell), caption, draw)


def _curves(points: list[Floats], truth: Floats, estimate: Floats) -> Figure:
    axes = style.column_axes(2.0)
    legend = []
    for y, label, width, dashes, colour in (
        (truth, "true objective", 3.5, "-", "#b9d3e8"),
        (estimate, "reconstruction", 1.1, "--", style.RED),
    ):
        sns.lineplot(x=points[0], y=y, estimator=None, lw=width, ls=dashes, color=colour, ax=axes)
        legend.append(charts.key(label, lw=width, ls=dashes, color=colour))
    axes.locator_params(nbins=5)
    axes.set(xlabel="x", ylabel="Objective")
    style.add_legend(axes, legend)
    return style.figure_of(axes)


def _surfaces(points: list[Floats], truth: Floats, estimate: Floats) -> Figure:
    figure = Figure(figsize=(style.COLUMN_INCHES, 1.9), layout="constrained")
    pair = figure.subplots(1, 2, sharey=True)
    # One scale for both, so that a difference in colour is a difference in value.
    low, high = np.min([truth, estimate]), np.max([truth, estimate])
    levels = ticker.MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(low, high)
    for axes, values, title in zip(pair, (truth, estimate), ("True", "Reconstructed"), strict=True):
        filled = axes.contourf(*points, values.T, levels, cmap="mako")
        axes.locator_params(nbins=3)
        axes.set(title=title, xlabel="x1")
        axes.grid(False)
    pair[0].set_ylabel("x2")
    figure.colorbar(filled, ax=pair, label="Objective")
    return figure
