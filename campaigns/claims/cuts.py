"""Guess from the graph alone which coalitions learn the most."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...defenses.graphs.graph import Graph
from ..trials.plan import Cell
from ..trials.simulated import Simulated

if TYPE_CHECKING:
    import networkx as nx

Members = tuple[int, ...]
# Finding a minimum cut takes a maximum flow for each agent, which is too slow for larger graphs.
_MOST_AGENTS_CUT = 150


def likeliest(cell: Cell, agents: list[int], size: int) -> Iterator[Members]:
    """Yield coalitions of `size` of the `agents`, starting with the likeliest to be the worst.

    The first contains a small vertex cut, if there is one, since the agents of a cut learn the sum
    of the secrets in the part that they isolate. Then come the agents nearest to each target,
    starting with the targets that have the fewest links.
    """
    graph = _graph_of(cell)
    if (cut := _small_cut(graph, size) & set(agents)) and size < len(agents):
        filled = [*sorted(cut), *nearest(cell, agents, min(cut))]
        yield tuple(sorted(list(dict.fromkeys(filled))[:size]))
    for target in sorted(cell.possible_targets, key=lambda agent: len(graph[agent])):
        yield tuple(sorted(nearest(cell, agents, target)[:size]))


def nearest(cell: Cell, agents: list[int], target: int) -> list[int]:
    """Sort the `agents` other than the target by their distance from it."""
    import networkx as nx

    hops = nx.single_source_shortest_path_length(_graph_of(cell), target)
    return sorted((one for one in agents if one != target), key=lambda one: hops.get(one, np.inf))


def _small_cut(graph: "nx.Graph[int]", size: int) -> set[int]:
    """Find at most `size` agents whose removal disconnects the graph, or return an empty set."""
    import networkx as nx

    if size > 1 and len(graph) <= _MOST_AGENTS_CUT and nx.is_connected(graph):
        cut = set(nx.minimum_node_cut(graph))
        return cut if len(cut) <= size else set()
    return set(sorted(nx.articulation_points(graph))[:1])


def _graph_of(cell: Cell) -> "nx.Graph[int]":
    assert isinstance(cell.source, Simulated)
    return _undirected(cell.source.network.graph)


@lru_cache(maxsize=1)
def _undirected(graph: Graph) -> "nx.Graph[int]":
    import networkx as nx

    links: nx.Graph[int] = nx.empty_graph(len(graph.names))
    links.add_edges_from(np.concatenate(graph.phases).tolist())
    return links
