"""Reading a network from a file of any format, and checking that it is strongly connected."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import Graph, strong_components
from ....defenses.network import Network
from ....metrics.arrays import Bools, Ints
from ..names import listing, loose_name
from ..options import GraphOptions
from .building import graph_of, merges, weighted_network, with_direction
from .formats.detecting import read_raw_graph
from .raw_graph import RawGraph, check_size

_COMPONENTS_NAMED = 6


@dataclass(frozen=True, eq=False)
class GraphFile:
    """A network that was read from a file, with `notes` on how it was read.

    `dropped` names the agents that lay outside the largest strongly connected component.
    """

    network: Network
    dropped: tuple[str, ...]
    notes: list[str]

    @property
    def graph(self) -> Graph:
        """The network's graph."""
        return self.network.graph


def read_graph(
    path: Path,
    *,
    directed: bool | None,
    largest_component: bool,
    options: GraphOptions,
    own_weights: bool = False,
) -> GraphFile:
    """Read the strongly connected graph in a file, and with `own_weights` its weights too.

    If the file does not state its direction, links are one-way only if `directed` is true. If
    `directed` is False, links run both ways even in a directed file. A graph that is not strongly
    connected is refused, unless `largest_component` asks for its largest part.
    """
    try:
        raw_graph = read_raw_graph(path, options).without_weightless()
    except MemoryError:
        raise InputError(
            f"{path} does not fit in the memory that is free. Save it as a sparse matrix."
        ) from None
    if not raw_graph.names:
        raise InputError(f"{path} holds no nodes. Check that it was saved whole.")
    check_size(path, len(raw_graph.names), len(raw_graph.edges) - len(raw_graph.names))
    if options.transpose:
        note = "network.transpose is true, so every link was turned round."
        raw_graph = raw_graph.transposed().noting(note)
    raw_graph = with_direction(raw_graph, directed)
    graph = graph_of(raw_graph)
    dropped: tuple[str, ...] = ()
    check_size(path, 0, sum(map(len, graph.phases)))
    notes = [f"{path}: {graph.describe()}.", f"Its agents: {listing(graph.names, 5)}."]
    notes += raw_graph.notes + _lookalikes(graph.names)
    if not own_weights:
        notes += _unused_weights(raw_graph) + merges(raw_graph)
    components = strong_components(np.concatenate(graph.phases), len(graph.names))
    if components.any():
        if not largest_component:
            raise InputError(_disconnected(path, graph, components, raw_graph.notes))
        # Of equally large components, the one with the file's earliest node is kept.
        kept = components == components[np.argmax(np.bincount(components)[components])]
        raw_graph, graph, dropped = _part(raw_graph, graph, kept)
        notes.append(
            f"Kept the largest component: {graph.describe()}. Dropped: {listing(dropped)}."
        )
    if raw_graph.used < 0.5:
        notes.append(
            f"Warning: most of {path.name} went unused, about {1 - raw_graph.used:.0%}. Check that "
            "this is the network you meant."
        )
    network = Network(graph)
    if own_weights:
        network, on_weights = weighted_network(path, raw_graph, graph)
        notes += on_weights
    return GraphFile(network, dropped, notes)


def _lookalikes(names: tuple[str, ...]) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault(loose_name(name), name)
        if other != name:
            return [f"Warning: {other} and {name} were read as two agents. Is one misspelled?"]
    return []


def _unused_weights(raw_graph: RawGraph) -> list[str]:
    weights = raw_graph.weights
    if weights is None or not (np.isfinite(weights) & (weights != 1)).any():
        return []
    return ['The weights in the file are ignored. To use them, set network.weights = "file".']


def _part(
    raw_graph: RawGraph, graph: Graph, kept: Bools
) -> tuple[RawGraph, Graph, tuple[str, ...]]:
    """Restrict both forms of the graph to the `kept` agents, and name the other agents."""
    renumbered = np.cumsum(kept) - 1
    names = tuple(name for name, keep in zip(graph.names, kept, strict=True) if keep)
    dropped = tuple(name for name, keep in zip(graph.names, kept, strict=True) if not keep)
    phases = tuple(renumbered[links[kept[links].all(axis=1)]] for links in graph.phases)
    inside = raw_graph.keeping(kept[raw_graph.edges[:, 0]] & kept[raw_graph.edges[:, 1]])
    share = raw_graph.used * float(kept.mean())
    inside = replace(inside, names=names, edges=renumbered[inside.edges], used=share)
    return inside, Graph(names, phases, graph.directed), dropped


def _disconnected(path: Path, graph: Graph, components: Ints, notes: list[str]) -> str:
    sizes = np.bincount(components)
    firsts = np.unique(components, return_index=True)[1]
    named = "; ".join(
        f"{sizes[c]} ({listing([graph.names[i] for i in np.flatnonzero(components == c)], 5)})"
        for c in np.lexsort((firsts, -sizes))[:_COMPONENTS_NAMED]
    )
    if len(sizes) > _COMPONENTS_NAMED:
        named += f"; and {len(sizes) - _COMPONENTS_NAMED:,} more"
    strongly = "strongly " * graph.directed
    over_rounds = ", even over all its rounds" * (len(graph.phases) > 1)
    both_ways = ", or network.directed = false to make links two-way" * graph.directed
    return (
        f"{path}: the graph ({graph.describe()}) is not {strongly}connected{over_rounds}, so its "
        f"agents cannot reach consensus. It has {len(sizes):,} {strongly}connected components, of "
        f"sizes {named}. Set network.largest_component = true to use the largest{both_ways}."
    ) + "".join(f" {note}" for note in notes)
