"""A graph of named agents, and operations on its list of links."""

from dataclasses import dataclass

import numpy as np

from ...metrics.arrays import Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """Named agents and the links between them, which may change from round to round.

    `phases` holds one (links, 2) array of (sender, receiver) indices into `names` for each round
    of a schedule that repeats; a fixed graph has one. There are no self-links and no repeats, and
    an undirected edge is listed in both directions.
    """

    names: tuple[str, ...]
    phases: tuple[Ints, ...]
    directed: bool

    def describe(self) -> str:
        """Say in a few words how large the graph is, for a report."""
        edges = len(distinct_links(np.concatenate(self.phases), len(self.names)))
        shape = f"{edges} edges, directed" if self.directed else f"{edges // 2} edges, undirected"
        varying = f", repeating every {len(self.phases)} rounds" if len(self.phases) > 1 else ""
        return f"{len(self.names)} nodes, {shape}{varying}"


def numbered_names(agents: int) -> tuple[str, ...]:
    """Return the names "1" to "N"."""
    return tuple(str(number) for number in range(1, agents + 1))


def distinct_links(links: Ints, agents: int) -> Ints:
    """Sort an array of (sender, receiver) pairs, and drop repeats and self-links."""
    senders, receivers = links.T
    codes = np.sort((senders.astype(np.int64) * agents + receivers)[senders != receivers])
    codes = codes[np.diff(codes, prepend=-1) > 0]
    distinct = np.empty((len(codes), 2), dtype=np.int64)
    np.divmod(codes, agents, out=(distinct[:, 0], distinct[:, 1]))
    return distinct


def strong_components(links: Ints, agents: int) -> Ints:
    """Return the number of each agent's strongly connected component, counted from 0."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    matrix = csr_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(agents, agents))
    # SciPy 1.13.0 keeps a repeated link as two entries, and then searches for ever.
    matrix.sum_duplicates()
    return connected_components(matrix, connection="strong")[1]
