"""Turning the edges of a file into a Graph: deciding direction, merging links, adding weights."""

from dataclasses import replace

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import Graph, distinct_links
from ....defenses.network import Network
from ....metrics.arrays import Bools, Floats, Ints
from .raw_graph import RawGraph
from .weights import Entries, own_weights


def with_direction(raw_graph: RawGraph, directed: bool | None) -> RawGraph:
    """Return a copy with `one_way` set for each edge, from the file and the key `directed`."""
    stated = raw_graph.one_way
    if raw_graph.hinted and directed is not None:
        stated = None
    one_way = np.full(
        len(raw_graph.edges), bool(directed) if stated is None else stated, dtype=bool
    )
    if stated is None and directed is None:
        note = "The file states no direction. For one-way links, set network.directed."
    elif directed is False and one_way.any():
        note = "The file is directed, but network.directed is false: links run both ways."
        one_way[:] = False
    elif directed and not one_way.any():
        note = "network.directed is true, but the file's links all run both ways."
    else:
        return replace(raw_graph, one_way=one_way)
    return replace(raw_graph, one_way=one_way).noting(note)


def graph_of(raw_graph: RawGraph) -> Graph:
    """Build the Graph, without self-loops and repeated links."""
    links, rounds, _ = _links(raw_graph)
    by_round = [links]
    if raw_graph.rounds is not None:
        counts = np.bincount(rounds, minlength=raw_graph.period)
        by_round = np.split(links[np.argsort(rounds)], np.cumsum(counts)[:-1])
    phases = tuple(distinct_links(links, len(raw_graph.names)) for links in by_round)
    return Graph(raw_graph.names, phases, bool(_one_way(raw_graph).any()))


def weighted_network(place: object, raw_graph: RawGraph, graph: Graph) -> tuple[Network, list[str]]:
    """Return the network with the file's own weights on `graph`, and notes on those weights."""
    if raw_graph.weights is None or not np.isfinite(raw_graph.weights).all():
        raise InputError(
            f'{place}: weights = "file" needs a finite weight for every link, but the file lacks '
            "some. Give a matrix, or a column headed weight, or leave the key out."
        )
    links, rounds, weights = _links(raw_graph)
    agents, phases, listed = len(graph.names), len(graph.phases), len(raw_graph.edges)
    codes = Entries(rounds, links[:, 0], links[:, 1], weights, agents, phases).codes()
    # `first` picks each link's earliest copy. The reversed copies that `_links` adds come last, so
    # a weight that the file gives takes precedence.
    _, first, link_of = np.unique(codes, return_index=True, return_inverse=True)
    if len(clashing := np.flatnonzero(weights[first[link_of[:listed]]] != weights[:listed])):
        sender, receiver = (graph.names[end] for end in links[clashing[0]])
        raise InputError(
            f"{place}: the link from {sender} to {receiver} has two different weights. Keep one."
        )
    entries = Entries(
        rounds[first], links[first, 0], links[first, 1], weights[first], agents, phases
    )
    own, notes = own_weights(place, graph, entries)
    return Network(graph, weights="file", own_weights=own), notes


def merges(raw_graph: RawGraph) -> list[str]:
    """Return notes on the self-loops and repeated edges that a Graph leaves out."""
    edges, agents, notes = raw_graph.edges, len(raw_graph.names), []
    is_loop = edges[:, 0] == edges[:, 1]
    if is_loop.any():
        notes.append(f"Self-loops dropped: {is_loop.sum()}. Every agent hears itself anyway.")
    if not raw_graph.mirrored:
        edges = np.where(_one_way(raw_graph)[:, None], edges, np.sort(edges, axis=1))
    codes = edges[:, 0].astype(np.int64) * agents + edges[:, 1]
    if raw_graph.rounds is not None:
        codes += raw_graph.rounds * agents**2
    if repeats := np.count_nonzero(np.diff(np.sort(codes[~is_loop])) == 0):
        notes.append(f"Parallel edges merged: {repeats}.")
    return notes


def _one_way(raw_graph: RawGraph) -> Bools:
    return np.broadcast_to(np.asarray(raw_graph.one_way, bool), len(raw_graph.edges))


def _links(raw_graph: RawGraph) -> tuple[Ints, Ints, Floats]:
    """Return the directed links with their rounds and weights. A two-way edge gives two links."""
    two_way = ~_one_way(raw_graph)
    links = np.vstack([raw_graph.edges, raw_graph.edges[two_way, ::-1]], dtype=np.int32)
    rounds, weights = raw_graph.rounds, raw_graph.weights
    return (
        links,
        np.broadcast_to(0, len(links)) if rounds is None else np.r_[rounds, rounds[two_way]],
        np.empty(0) if weights is None else np.r_[weights, weights[two_way]],
    )
