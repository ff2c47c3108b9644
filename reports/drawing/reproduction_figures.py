"""The three figures of PR-CPOA's paper, and three that check its theorems.

DiaDSP and ASY-SONATA are other distributed optimisers, which PR-CPOA is compared with.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..notation import ALPHA
from .charts import log_axis
from .style import PALETTE

Tables = Mapping[str, pd.DataFrame]

BLUE, ORANGE, GREEN = PALETTE[:3]
COLOURS = (BLUE, ORANGE, GREEN)
DASHES = ("-", "--", "-.")
# An error of exactly 0 has no place on a log axis, so it is drawn at the level of rounding.
ROUNDING = 1e-16


def convergence(axes: Axes, tables: Tables) -> None:
    """Draw the optimisers' errors against the rounds that they take."""
    solved, diadsp = tables["accuracy"].query("problem == 0"), tables["diadsp"]
    axes.plot(solved["rounds"], solved["epsilon"], "o-", color=BLUE, label="ε asked for")
    errors = solved["error"].clip(lower=ROUNDING)
    label = "PR-CPOA, true error"
    axes.plot(solved["rounds"], errors, "s--", color=ORANGE, mfc="none", ms=5, label=label)
    axes.plot(diadsp["round"], diadsp["error"], "-.", color=GREEN, label="DiaDSP, mean error")
    log_axis(axes, "y", errors.min(), diadsp["error"].max())
    axes.set(xlabel="Rounds", ylabel="Objective error")
    axes.set_xlim(0, solved["rounds"].max() + 10)
    axes.legend(loc="lower left")


def privacy(axes: Axes, tables: Tables) -> None:
    """Draw the paper's bound on disclosure, and the attacks' rates, against the accuracy alpha."""
    attacks, keys = tables["attacks"], []
    markers = dict(zip(attacks["adversary"].unique(), "o^", strict=True))
    curves = tables["bounds"].groupby("noise", sort=False)
    # The three noise laws can give equal rates, so markers of one size would hide each other.
    sizes = (7, 4.8, 2.6)
    for (noise, curve), colour, dash, size in zip(curves, COLOURS, DASHES, sizes, strict=True):
        label = f"βₖ, {str(noise).replace('laplace', 'Laplace')}"
        keys += axes.plot(curve["alpha"], curve["beta_k"], dash, color=colour, label=label)
        for adversary, rows in attacks[attacks["noise"] == noise].groupby("adversary"):
            rate = rows["estimate"]
            spread = [rate - rows["lower"], rows["upper"] - rate]
            look: dict[str, Any] = {"ms": size, "mew": 0.7, "lw": 0.5, "mfc": "none"}
            axes.errorbar(rows["alpha"], rate, spread, fmt=markers[adversary], color=colour, **look)
    keys += [
        Line2D([], [], ls="", marker=marker, color="0.2", mfc="none", label=f"{adversary} attack")
        for adversary, marker in markers.items()
    ]
    axes.set(xlabel=f"Accuracy {ALPHA}ₖ", ylabel="Probability of disclosure", ylim=(-0.03, 1))
    axes.legend(handles=keys, loc="lower right")


def robustness(axes: Axes, tables: Tables) -> None:
    """Draw the error of the average in each round, for several rates of link failure."""
    table = tables["robustness"]
    curves = table.groupby("link_failure")
    for (rate, rows), colour, dash in zip(curves, COLOURS, DASHES, strict=True):
        axes.plot(rows["round"], rows["median"], dash, color=colour, label=f"{rate:.0%}")
        axes.fill_between(rows["round"], rows["q10"], rows["q90"], color=colour, alpha=0.2, lw=0)
    log_axis(axes, "y", max(table["q10"].min(), ROUNDING), table["q90"].max())
    axes.set(xlabel="Rounds", ylabel="Largest coefficient error")
    axes.legend(title="Links that fail", loc="upper right")


def accuracy(axes: Axes, tables: Tables) -> None:
    """Draw the optimiser's true error against the error epsilon that was asked for."""
    solved = tables["accuracy"]
    epsilons = solved["epsilon"].unique()
    axes.plot(epsilons, epsilons, color=BLUE, label="the bound, ε")
    errors = solved["error"].clip(lower=ROUNDING)
    axes.plot(solved["epsilon"], errors, "s", color=ORANGE, mfc="none", label="worst agent's error")
    log_axis(axes, "x", epsilons.min(), epsilons.max())
    log_axis(axes, "y", errors.min(), max(epsilons.max(), errors.max()))
    axes.set(xlabel="ε", ylabel="Objective error")
    axes.legend(loc="lower right")


def evaluations(axes: Axes, tables: Tables) -> None:
    """Draw how often an agent evaluates its objective, against the polynomial's degree."""
    counted = tables["evaluations"].drop_duplicates("degree")
    degree = counted["degree"]
    axes.plot(degree, counted["evaluations"], "o-", color=BLUE, label="with confirmation")
    axes.plot(degree, 2 * degree + 1, "--", color=ORANGE, label="doubling alone, 2m + 1")
    log_axis(axes, "x", degree.min(), degree.max())
    log_axis(axes, "y", 2 * degree.min() + 1, counted["evaluations"].max())
    axes.set(xlabel="Degree m", ylabel="Evaluations per agent")
    axes.legend(loc="lower right")


def rounds(axes: Axes, tables: Tables) -> None:
    """Draw the broadcasts that each optimiser needs, against ln(degree / epsilon)."""
    solved = tables["accuracy"]
    solved = solved.assign(effort=np.log(solved["degree"] / solved["epsilon"]))
    sns.regplot(solved, x="effort", y="rounds", ci=None, color=BLUE, label="PR-CPOA", ax=axes)
    sonata = tables["asy_sonata"].merge(solved.query("problem == 0"), on="epsilon")
    axes.plot(sonata["effort"], sonata["wakeups"], "^--", color=ORANGE, label="ASY-SONATA")
    axes.set(xlabel="ln(m / ε)", ylabel="Broadcasts per agent", ylim=(0, None))
    axes.legend(loc="lower right")
