"""Arithmetic on a graph's links."""

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..network import Faults, Network
from ..own_loop.wire import Wire


def needs_plain_edges(network: Network) -> str | None:
    if network.graph.directed or len(network.graph.phases) > 1 or network.faults != Faults():
        return 'it needs a fixed, undirected graph without faults, such as kind = "ring"'
    return None if network.keeps_the_sum else "it needs weights whose columns add up to 1"


def summed_by(ends: Ints, amounts: Floats, agents: int) -> Floats:
    """From (trials, links, width) to (trials, agents, width), adding each link to its end."""
    from scipy import sparse

    trials, links, width = amounts.shape
    rows = (ends + agents * np.arange(trials)[:, None]).ravel()
    entries = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
    adding = sparse.csc_array(entries, (trials * agents, trials * links))
    return np.asarray(adding @ amounts.reshape(-1, width)).reshape(trials, agents, width)


def at_senders(x: Floats, wire: Wire) -> Floats:
    """From (trials, agents, width) to each link's sender's row."""
    return x[np.arange(len(x))[:, None], wire.senders]


def reverse_links(wire: Wire) -> Ints:
    """On a fixed undirected graph, the place of the link that goes the other way."""
    forward = wire.senders * wire.agents + wire.receivers
    order = np.argsort(forward)
    return order[np.searchsorted(forward[order], wire.receivers * wire.agents + wire.senders)]


def honest_laplacian(network: Network, curious: tuple[int, ...]) -> tuple[Floats, Ints]:
    """The Laplacian of an undirected graph without the curious agents, and who is left."""
    linked = np.zeros((network.agents, network.agents))
    linked[tuple(network.graph.phases[0].T)] = 1
    honest = np.setdiff1d(np.arange(network.agents), curious)
    linked = linked[np.ix_(honest, honest)]
    return np.diag(linked.sum(axis=1)) - linked, honest
