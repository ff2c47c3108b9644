"""Named families of connected graphs, each built in time linear in its links."""

import math
from collections.abc import Callable

import numpy as np

from ...metrics.arrays import Ints
from .. import limits
from ..errors import InputError
from .graph import Graph, distinct_links, numbered_names, strong_components

_DRAWS = 30


def family_graph(
    kind: str,
    agents: int,
    *,
    rng_seed: int,
    directed: bool = False,
    edge_probability: float | None = None,
    radius: float | None = None,
    neighbours: int = 4,
    rewiring: float = 0.1,
    columns: int | None = None,
) -> Graph:
    """Build a connected graph on agents "1" to "N". A random one is redrawn until connected."""
    rng = np.random.default_rng(rng_seed)
    match kind:
        case "ring":
            edges = _ring(agents)
        case "grid":
            edges = _grid(agents, columns)
        case "complete":
            _check_links(agents * (agents - 1), "network.agents")
            edges = np.column_stack(np.triu_indices(agents, 1))
        case "erdos-renyi":
            edges = _connected(
                lambda: _erdos_renyi(agents, edge_probability, rng), agents, "edge_probability"
            )
        case "geometric":
            edges = _connected(lambda: _geometric(agents, radius, rng), agents, "radius")
        case "small-world":
            edges = _connected(
                lambda: _small_world(agents, neighbours, rewiring, rng), agents, "neighbours"
            )
    links = edges if directed else np.vstack([edges, edges[:, ::-1]])
    return Graph(numbered_names(agents), (distinct_links(links, agents),), directed)


def _connected(draw: Callable[[], Ints], agents: int, key: str) -> Ints:
    for _ in range(_DRAWS):
        edges = draw()
        if not strong_components(np.vstack([edges, edges[:, ::-1]]), agents).any():
            return edges
    raise InputError(
        f"network.{key} is too small: none of {_DRAWS} random graphs on {agents:,} agents was "
        "connected. Raise it, or leave it out."
    )


def _check_links(links: float, keys: str) -> None:
    if links > limits.LINKS:
        raise InputError(
            f"The network would have about {links:,.0f} links, but the limit is "
            f"{limits.LINKS:,}. Lower {keys}."
        )


def _ring(agents: int) -> Ints:
    senders = np.arange(agents)
    return np.column_stack([senders, (senders + 1) % agents])


def _grid(agents: int, columns: int | None) -> Ints:
    """Return the edges of a grid that is filled row by row, so that its last row may be short."""
    columns = min(columns or math.ceil(math.sqrt(agents)), agents)
    left = np.flatnonzero(np.arange(1, agents) % columns)
    above = np.arange(agents - columns)
    return np.column_stack([np.r_[left, above], np.r_[left + 1, above + columns]])


def _erdos_renyi(agents: int, probability: float | None, rng: np.random.Generator) -> Ints:
    if probability is None:
        # At (ln N + c) / N the graph is connected with probability about exp(-exp(-c)).
        probability = min(1.0, (math.log(agents) + 3) / agents)
    pairs = agents * (agents - 1) // 2
    _check_links(2 * pairs * probability, "network.edge_probability or network.agents")
    # Pair (i, j) with j < i has number i (i - 1) / 2 + j, so the pairs need not all be listed.
    chosen = rng.choice(pairs, rng.binomial(pairs, probability), replace=False, shuffle=False)
    firsts = np.cumsum(np.arange(agents))
    larger = np.searchsorted(firsts, chosen, side="right")
    return np.column_stack([larger, chosen - firsts[larger - 1]])


def _geometric(agents: int, radius: float | None, rng: np.random.Generator) -> Ints:
    """Uniform points in the unit square, joined when within `radius`."""
    from scipy.spatial import KDTree

    if radius is None:
        # The graph becomes connected near pi r^2 N = ln N. The margin is for points by the border.
        radius = math.sqrt((1.5 * math.log(agents) + 4) / (math.pi * agents))
    r = min(radius, 1.0)
    chance_within_radius = math.pi * r**2 - 8 * r**3 / 3 + r**4 / 2
    _check_links(agents * (agents - 1) * chance_within_radius, "network.radius or network.agents")
    return KDTree(rng.random((agents, 2))).query_pairs(min(radius, 2.0), output_type="ndarray")


def _small_world(agents: int, neighbours: int, rewiring: float, rng: np.random.Generator) -> Ints:
    """Watts and Strogatz's rewired ring."""
    import networkx as nx

    if neighbours % 2:
        raise InputError(
            f"network.neighbours is {neighbours}, but it must be even: "
            "half of them lie on each side of the ring."
        )
    _check_links(agents * min(neighbours, agents - 1), "network.neighbours or network.agents")
    if neighbours >= agents - 1:
        return np.column_stack(np.triu_indices(agents, 1))
    graph = nx.watts_strogatz_graph(agents, neighbours, rewiring, seed=int(rng.integers(2**32)))
    return np.array(list(graph.edges))
