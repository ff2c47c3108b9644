"""A graph as its file draws it, before its direction is settled and its links are merged."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Floats, Ints
from ..tables.table import too_many_agents

# As a share of the largest weight: what a computed 0 may be off by, in float64 and in float32.
ROUND_OFF = 1e-12
SINGLE_ROUND_OFF = 1e-6


@dataclass(frozen=True, eq=False)
class RawGraph:
    """`edges` is (edges, 2) indices into `names`: a sender, then a receiver.

    `one_way` is what the file says of direction: for all edges, for each, or None for nothing. It
    is only `hinted` if a comment says it. If the graph varies, `rounds` has each edge's round, from
    0, in a schedule of `period` rounds. `weights` has its weight, or NaN. In a `mirrored` file,
    such as a symmetric matrix, it is no repeat that an edge appears both ways. `used` is the share
    of the rows that were read.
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
        return replace(self, notes=[*self.notes, *notes])

    def turned(self) -> Self:
        return replace(self, edges=self.edges[:, ::-1])

    def keeping(self, kept: Bools) -> Self:
        """With only these edges."""
        return replace(
            self,
            edges=self.edges[kept],
            one_way=self.one_way[kept] if isinstance(self.one_way, np.ndarray) else self.one_way,
            rounds=None if self.rounds is None else self.rounds[kept],
            weights=None if self.weights is None else self.weights[kept],
        )

    def without_weightless(self) -> Self:
        """A weight of 0, or of round-off, is no link."""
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
    if nodes > limits.AGENTS:
        raise too_many_agents(place, nodes)
    if edges > limits.LINKS:
        raise InputError(
            f"{place}: there are {edges:,} links, but the limit is {limits.LINKS:,}. "
            "Use a sparser network."
        )


def as_weight(value: object) -> float:
    """NaN for what is no number, so that the link stays."""
    try:
        return float(value if isinstance(value, int | float) else str(value).replace(",", "."))
    except (ValueError, OverflowError):
        return np.nan


def listed_both_ways(edges: Ints, agents: int, rounds: Ints | None = None) -> bool:
    senders, receivers = edges.astype(np.int64).T
    start = 0 if rounds is None else rounds.astype(np.int64) * agents**2
    forward, backward = start + senders * agents + receivers, start + receivers * agents + senders
    return np.array_equal(distinct(forward), distinct(backward))


def distinct(codes: Ints) -> Ints:
    """As numpy.unique, whose hashing takes ever longer for each code as the codes grow many."""
    codes = np.sort(codes)
    is_new: Bools = np.diff(codes, prepend=-1) != 0
    return codes[is_new]
