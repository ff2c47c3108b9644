"""Who can send to whom."""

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
        senders, receivers = np.concatenate(self.phases).astype(np.int64).T
        edges = np.count_nonzero(
            np.diff(np.sort(senders * len(self.names) + receivers), prepend=-1)
        )
        shape = f"{edges} edges, directed" if self.directed else f"{edges // 2} edges, undirected"
        varying = f", repeating every {len(self.phases)} rounds" if len(self.phases) > 1 else ""
        return f"{len(self.names)} nodes, {shape}{varying}"
