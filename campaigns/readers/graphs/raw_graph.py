"""A graph as its file lists it, before its direction is decided and repeated links are merged."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Floats, Ints
from ..tables.table import too_many_agents

# A weight below this share of the largest is taken for 0. The second value is for float32.
ROUND_OFF = 1e-12
SINGLE_ROUND_OFF = 1e-6


@dataclass(frozen=True, eq=False)
class RawGraph:
    """A graph as a reader found it in a file, with `notes` on how it was read.

    `edges` has shape (edges, 2), and holds indices into `names`: a sender, then a receiver.
    `weights` has each edge's weight, or NaN. If the graph varies in time, `rounds` has each edge's
    round, counted from 0, in a schedule that repeats after `period` rounds.

    `one_way` is what the file says about direction: one bool for all edges, an array with one for
    each, or None if the file is silent. `hinted` means that only a comment in the file gives the
    direction. `mirrored` means that the format lists every undirected edge both ways, as a
    symmetric matrix does. `used` is the share of the file's rows that were read.
    """

    names: tuple[str, ...]
    edges: Ints
    one_way: Bools | bool | None
    notes: list[str] = field(default_factory=list)
    rounds: Ints | None = None
    period: int = 1
    mirrored: bool = False
    weights: Floats | None = None
    hinted: bool = False
    used: float = 1.0

    def noting(self, *notes: str) -> Self:
        """Return a copy with these notes added."""
        return replace(self, notes=[*self.notes, *notes])

    def transposed(self) -> Self:
        """Return a copy with every edge reversed."""
        return replace(self, edges=self.edges[:, ::-1])

    def keeping(self, kept: Bools) -> Self:
        """Return a copy with only the edges at which `kept` is true."""
        return replace(
            self,
            edges=self.edges[kept],
            one_way=self.one_way[kept] if isinstance(self.one_way, np.ndarray) else self.one_way,
            rounds=None if self.rounds is None else self.rounds[kept],
            weights=None if self.weights is None else self.weights[kept],
        )

    def without_weightless(self) -> Self:
        """Return a copy without the edges whose weight is 0 up to rounding error."""
        if self.weights is None:
            return self
        weightless = is_round_off(self.weights)
        if not weightless.any():
            return self
        dropped = np.count_nonzero(weightless & (self.edges[:, 0] != self.edges[:, 1]))
        raw_graph = self.keeping(~weightless)
        if not dropped:
            return raw_graph
        note = f"Weights of 0, or of round-off, which are no links: {dropped:,}."
        return raw_graph.noting(note)


def is_round_off(weights: Floats, share: float = ROUND_OFF) -> Bools:
    sizes = np.abs(weights)
    return np.asarray(sizes <= share * sizes[np.isfinite(sizes)].max(initial=0))


def check_size(place: object, nodes: int, edges: int) -> None:
    """Raise InputError if a graph has more nodes or edges than the limits allow."""
    if nodes > limits.AGENTS:
        raise too_many_agents(place, nodes)
    if edges > limits.LINKS:
        raise InputError(
            f"{place}: there are {edges:,} links, but the limit is {limits.LINKS:,}. "
            "Use a sparser network."
        )


def as_weight(value: object) -> float:
    """Convert a value to a float, or else to NaN, which stands for a link of unknown weight."""
    try:
        return float(value if isinstance(value, int | float) else str(value).replace(",", "."))
    except (ValueError, OverflowError):
        return np.nan


def listed_both_ways(edges: Ints, agents: int, rounds: Ints | None = None) -> bool:
    """Whether the reverse of every edge is listed too, in the same round."""
    senders, receivers = edges.astype(np.int64).T
    start = 0 if rounds is None else rounds.astype(np.int64) * agents**2
    forward, backward = start + senders * agents + receivers, start + receivers * agents + senders
    return np.array_equal(distinct(forward), distinct(backward))


def distinct(codes: Ints) -> Ints:
    """Sort non-negative integers and drop repeats, faster than numpy.unique on large arrays."""
    codes = np.sort(codes)
    is_new: Bools = np.diff(codes, prepend=-1) != 0
    return codes[is_new]
