"""Operations on a graph's links that several built-in protocols use."""

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..network import Faults, Network
from ..own_loop.wire import Wire


def needs_plain_edges(network: Network) -> str | None:
    """Say why the network is not a fixed, undirected graph that keeps the sum, or return None."""
    if network.graph.directed or len(network.graph.phases) > 1 or network.faults != Faults():
        return 'it needs a fixed, undirected graph without faults, such as kind = "ring"'
    return None if network.keeps_the_sum else "it needs weights whose columns add up to 1"


def summed_by(ends: Ints, amounts: Floats, agents: int) -> Floats:
    """Add each link's `amounts`, (trials, links, width), to the agent that `ends` names for it."""
    from scipy import sparse

    trials, links, width = amounts.shape
    rows = (ends + agents * np.arange(trials)[:, None]).ravel()
    entries = np.ones(len(rows)), rows, np.arange(len(rows) + 1)
    adding = sparse.csc_array(entries, (trials * agents, trials * links))
    return np.asarray(adding @ amounts.reshape(-1, width)).reshape(trials, agents, width)


def at_senders(x: Floats, wire: Wire) -> Floats:
    """Give each link its sender's row of `x`. The result is (trials, links, width)."""
    return x[np.arange(len(x))[:, None], wire.senders]


def reverse_links(wire: Wire) -> Ints:
    """Return the index of each link's opposite link, on a fixed undirected graph."""
    forward = wire.senders * wire.agents + wire.receivers
    order = np.argsort(forward)
    return order[np.searchsorted(forward[order], wire.receivers * wire.agents + wire.senders)]


def honest_laplacian(network: Network, curious: tuple[int, ...]) -> tuple[Floats, Ints]:
    """Return the Laplacian of the undirected graph of the honest agents, and their indices."""
    linked = np.zeros((network.agents, network.agents))
    linked[tuple(network.graph.phases[0].T)] = 1
    honest = np.setdiff1d(np.arange(network.agents), curious)
    linked = linked[np.ix_(honest, honest)]
    return np.diag(linked.sum(axis=1)) - linked, honest
