"""The weights with which the agents of a log mixed: x <- W x, in each run and round."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ....defenses.network import Links
from ....defenses.transmissions import RoundLinks
from ....metrics.arrays import Floats, Ints
from ...readers.graphs.weights import Entries
from ..digits import DOUBLE

# A weight's default relative error. A program may round W x differently, as in x - h L x.
_ARITHMETIC = 16 * DOUBLE


@dataclass(frozen=True, eq=False)
class Mixing:
    """The matrix W of each run and round of a log.

    `stack` holds the distinct matrices one below the other, with every diagonal entry stored.
    `which`, of shape (runs, rounds), says which matrix each round uses, and has a single row if all
    runs agree. `error` bounds the relative error of each weight.
    """

    stack: sparse.csr_array
    which: Ints
    error: float = _ARITHMETIC

    @classmethod
    def of(cls, entries: Entries, which: Ints, error: float = _ARITHMETIC) -> Self:
        """Build from entries whose field `rounds` holds the number of their matrix."""
        agents = entries.agents
        diagonal = np.arange((int(which.max()) + 1) * agents)
        entries = entries.keeping((entries.weights != 0) & (entries.rounds <= which.max()))
        rows = np.concatenate([entries.slots(entries.receivers), diagonal])
        columns = np.concatenate([entries.senders, diagonal % agents])
        weights = np.concatenate([entries.weights, np.zeros(len(diagonal))])
        stack = sparse.csr_array((weights, (rows, columns)), (len(diagonal), agents))
        return cls(stack, which, error)

    @classmethod
    def scheduled(cls, cycle: Sequence[Links], rounds: int) -> Self:
        """Build from a `cycle` of rounds that repeats, and is the same in every trial."""
        everyone, parts = np.arange(cycle[0].kept.shape[1]), []
        for number, links in enumerate(cycle):
            ends = [np.concatenate([end, everyone]) for end in (links.senders, links.receivers[0])]
            weights = np.concatenate([links.weights[0], links.kept[0]])
            parts.append((np.full(len(weights), number), *ends, weights))
        numbers, senders, receivers, weights = map(np.concatenate, zip(*parts, strict=True))
        entries = Entries(numbers, senders, receivers, weights, len(everyone), len(cycle))
        return cls.of(entries, np.arange(rounds)[None] % len(cycle))

    @property
    def agents(self) -> int:
        """The number of agents."""
        return int(self.stack.shape[1])

    @property
    def is_shared(self) -> bool:
        """Whether all runs use the same matrices."""
        return len(self.which) == 1

    @cached_property
    def entries(self) -> Entries:
        """The entries of all matrices, with each matrix's number in the field `rounds`."""
        rows = np.repeat(np.arange(self.stack.shape[0]), np.diff(self.stack.indptr))
        matrix, receiver = np.divmod(rows, self.agents)
        count = self.stack.shape[0] // self.agents
        return Entries(matrix, self.stack.indices, receiver, self.stack.data, self.agents, count)

    @cached_property
    def sum_errors(self) -> tuple[float, float]:
        """How far the row sums and the column sums are from 1. Infinite if beyond rounding."""
        return self.entries.gap(self.entries.receivers), self.entries.gap(self.entries.senders)

    @cached_property
    def link_codes(self) -> Ints:
        """Every link that is ever used, as receiver * agents + sender, ascending."""
        links = self.entries.keeping(self.entries.senders != self.entries.receivers)
        return np.unique(links.receivers * self.agents + links.senders)

    @property
    def is_stochastic(self) -> bool:
        """Whether all rows or all columns add up to 1."""
        return min(self.sum_errors) < np.inf

    @property
    def keeps_the_sum(self) -> bool:
        """Whether all columns add up to 1, so that mixing preserves the sum of the states."""
        return self.sum_errors[1] < np.inf

    def transposed(self) -> Self:
        """Return the same schedule with every matrix transposed."""
        return self.of(self.entries.transposed(), self.which, self.error)

    def reordered(self, order: Sequence[int]) -> Self:
        """Renumber the agents, so that agent `order[k]` becomes agent k."""
        place, old = np.argsort(order), self.entries
        moved = replace(old, senders=place[old.senders], receivers=place[old.receivers])
        return self.of(moved, self.which, self.error)

    def equals(self, other: "Mixing") -> bool:
        """Whether the two have the same matrices, up to the error of the weights."""
        return bool(abs(self.stack - other.stack).max() <= max(self.error, 1e-9))

    def numbers(self, runs: Ints, rounds: int) -> Ints:
        """Return which matrix each of these runs uses in its first rounds: (runs, rounds)."""
        return self.which[runs % len(self.which), :rounds]

    def rows(self, wanted: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the entries in these rows of `stack`: index in `wanted`, sender and weight."""
        starts = self.stack.indptr[wanted].astype(np.int64)
        counts = self.stack.indptr[wanted + 1] - starts
        place = np.repeat(np.arange(len(wanted)), counts)
        at = np.arange(len(place)) + (starts - np.cumsum(counts) + counts)[place]
        return place, self.stack.indices[at], self.stack.data[at]

    def blocks(self, runs: Ints, rounds: int) -> sparse.csr_array:
        """Return one block-diagonal matrix that mixes all these runs and rounds at once."""
        wanted = self.numbers(runs, rounds)[..., None] * self.agents + np.arange(self.agents)
        place, sender, weight = self.rows(wanted.ravel())
        column = place - place % self.agents + sender
        return sparse.csr_array((weight, (place, column)), (wanted.size, wanted.size))

    def round_links(self, runs: Ints, rounds: int, weighted: bool) -> tuple[RoundLinks, ...]:
        """Return the links of these runs in each round, with their weights if `weighted`."""
        numbers = self.numbers(runs[:1] if self.is_shared else runs, rounds)
        found: dict[bytes, RoundLinks] = {}
        for column in numbers.T:
            if column.tobytes() not in found:
                wanted = column[:, None] * self.agents + np.arange(self.agents)
                place, sender, weight = self.rows(wanted.ravel())
                run, receiver = np.divmod(place, self.agents)
                between_agents = sender != receiver
                links = padded_links(
                    run[between_agents],
                    sender[between_agents],
                    receiver[between_agents],
                    len(column),
                )
                if weighted:
                    weights = np.zeros(links.up.shape)
                    weights[links.up] = weight[between_agents]
                    links = replace(
                        links, weights=weights, kept=weight[~between_agents].reshape(wanted.shape)
                    )
                found[column.tobytes()] = links
        return tuple(found[column.tobytes()] for column in numbers.T)


def padded_links(run: Ints, sender: Ints, receiver: Ints, runs: int) -> RoundLinks:
    """Pad one round's links, which are sorted by run, into arrays with a row for each run."""
    counts = np.bincount(run, minlength=runs)
    up = np.arange(counts.max()) < counts[:, None]
    senders, receivers = np.zeros((2, *up.shape), np.int64)
    senders[up], receivers[up] = sender, receiver
    return RoundLinks(senders, receivers, up)
