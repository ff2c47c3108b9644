"""A network, with each agent coloured by what is learned of it."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...metrics.arrays import Floats
from ..records import DrawnGraph
from ..scales import Scale
from . import charts, style

_MOST_LABELLED = 36
_LONGEST_LABEL = 3
_LAYOUT_STARTS = 4


def is_numbered(names: list[str]) -> bool:
    """Whether the nodes show numbers, because an agent's name is too long to fit in one."""
    return len(names) <= _MOST_LABELLED and any(
        len(style.fitted(name)) > _LONGEST_LABEL for name in names
    )


def figure(
    graph: DrawnGraph,
    members: Collection[str],
    values: Mapping[str, float],
    ringed: Collection[str],
    scale: Scale,
    limits: tuple[float, float],
) -> Figure:
    """Draw the network, with each agent darker the more is learned of it.

    `members` are the curious agents, `values` has each target's leakage as `scale` measures it, and
    the agents in `ringed` get a ring. The colours run between the two `limits`, and infinity gets
    one beyond them.
    """
    names, network = graph.names, _network(graph)
    points = _layout(len(names), tuple(network.edges))
    labelled = len(names) <= _MOST_LABELLED
    size = (210 if len(names) <= 20 else 100) if labelled else max(8, 3000 // len(names))
    axes = style.column_axes(2.2 if len(names) <= 16 else 2.9)
    arrows = network.is_directed() and network.number_of_edges() <= 100
    width = 0.7 if labelled and network.number_of_edges() <= 100 else 0.3
    look: dict[str, Any] = {"arrows": arrows, "width": width, "node_size": size}
    nx.draw_networkx_edges(network, dict(enumerate(points)), ax=axes, edge_color="#a9afb8", **look)
    has_infinity = math.inf in values.values()
    least, most = limits
    top = most + 0.25 * (most - least) * has_infinity
    colours = sns.color_palette(style.SHADES, as_cmap=True)
    shades = ScalarMappable(
        Normalize(least, top), colours if scale.is_maximum else colours.reversed()
    )
    levels = np.array([min(values.get(name, least), top) for name in names])
    kinds = {
        "curious": ("s", [name in members for name in names]),
        "target": ("o", [name in values for name in names]),
        "not known": ("h", [name not in values and name not in members for name in names]),
    }
    legend = []
    for kind, (marker, chosen) in kinds.items():
        if any(chosen):
            plain = style.BLUE if kind == "curious" else "white"
            fill: Any = shades.to_rgba(levels[chosen]) if kind == "target" else plain
            x, y = points[chosen].T
            axes.scatter(x, y, size, fill, marker=marker, ec=style.GREY, lw=0.5, zorder=3)
            legend.append(charts.key(kind, marker=marker, ms=6, mfc=plain, mec=style.GREY, mew=0.5))
    if ringed:
        x, y = points[[name in ringed for name in names]].T
        axes.scatter(x, y, 1.7 * size, "none", ec=style.RED, lw=1.0, zorder=2.5, clip_on=False)
        legend.append(charts.key("most exposed", marker="o", ms=7, mfc="none", mec=style.RED))
    numbered = is_numbered(names)
    darkness = (levels - least if scale.is_maximum else top - levels) / (top - least)
    for place, name in enumerate(names if labelled else []):
        is_dark = name in members or (name in values and darkness[place] > 0.35)
        label, colour = str(place + 1) if numbered else name, "white" if is_dark else style.INK
        x, y = points[place]
        axes.text(x, y, label, color=colour, size=6, ha="center", va="center_baseline", zorder=4)
    axes.margins(0.06)
    axes.set_axis_off()
    drawn = style.figure_of(axes)
    bar = drawn.colorbar(
        shades,
        ax=axes,
        shrink=0.8,
        extend="max" if has_infinity else "neither",
        format=ticker.PercentFormatter(1) if scale.axis.is_rate else None,
    )
    bar.set_label(style.fitted(scale.axis.label, 28, 2))
    style.add_legend(axes, legend)
    return drawn


def _network(graph: DrawnGraph) -> "nx.Graph[int]":
    network: nx.Graph[int] = nx.DiGraph() if graph.directed else nx.Graph()
    network.add_nodes_from(range(len(graph.names)))
    network.add_edges_from((a, b) for a, b in graph.edges if a != b)
    return network


@lru_cache(maxsize=4)
def _layout(agents: int, edges: tuple[tuple[int, int], ...]) -> Floats:
    network: nx.Graph[int] = nx.empty_graph(agents)
    network.add_edges_from(edges)
    if agents <= 150 and nx.is_connected(network):
        # From a single random start a small grid may come out folded over, so several are tried.
        starts = (
            nx.spring_layout(network, seed=seed)
            for seed in range(_LAYOUT_STARTS if agents <= 40 else 1)
        )
        layouts = [nx.kamada_kawai_layout(network, pos=start) for start in starts]
        places = min(layouts, key=lambda found: round(_length_of_links(network, found), 2))
    else:
        places = nx.spring_layout(network, pos=nx.spectral_layout(network), iterations=30, seed=0)
    points = np.array([places[node] for node in network])
    # Rotate the layout so that its longest extent is horizontal.
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False).Vh.T)


def _length_of_links(network: "nx.Graph[int]", places: Mapping[int, Any]) -> float:
    """Return the links' total length over the nodes' spread. It is larger if the layout folds."""
    lengths = sum(math.dist(places[one], places[other]) for one, other in network.edges)
    return float(lengths / (np.var(list(places.values()), axis=0).sum() ** 0.5 or 1))
