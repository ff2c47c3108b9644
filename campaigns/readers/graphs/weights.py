"""Checking the weights in a user's file: whether the rows or the columns of W add up to 1."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import Graph
from ....defenses.network import OwnWeights
from ....metrics.arrays import Bools, Floats, Ints

# How far from 1 a sum of weights may be: _EXACT allows for float32, and MOST_OFF for weights that
# were rounded to two decimals.
_EXACT = 1e-6
MOST_OFF = 0.021


@dataclass(frozen=True, eq=False)
class Entries:
    """The nonzero entries of W, diagonal included, as parallel arrays.

    Entry k is the weight with which `senders[k]` sends to `receivers[k]` in round `rounds[k]`.
    `phases` is the number of rounds after which W repeats.
    """

    rounds: Ints
    senders: Ints
    receivers: Ints
    weights: Floats
    agents: int
    phases: int

    def keeping(self, kept: Bools) -> Self:
        """Return only the entries at which `kept` is true."""
        columns = ("rounds", "senders", "receivers", "weights")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    def transposed(self) -> Self:
        """Return the entries of the transposed W."""
        return replace(self, senders=self.receivers, receivers=self.senders)

    def slots(self, ends: Ints) -> Ints:
        """Return each entry's slot: a number for its round and its agent in `ends`.

        With the senders as `ends`, a slot is one column of one round's W. With the receivers, it is
        one row.
        """
        return self.rounds.astype(np.int64) * self.agents + ends

    def codes(self, transposed: bool = False) -> Ints:
        """Return an integer for each entry, which sorts by round, then sender, then receiver."""
        first, second = (
            (self.receivers, self.senders) if transposed else (self.senders, self.receivers)
        )
        return self.slots(first) * self.agents + second

    def sums(self, ends: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the slots in use, the sum of the weights in each, and that sum for each entry."""
        slots, which = np.unique(self.slots(ends), return_inverse=True)
        sums = np.bincount(which, self.weights, len(slots)).astype(np.float64)
        return slots, sums, sums[which]

    def gap(self, ends: Ints) -> float:
        """Return the largest distance from 1 of a slot's sum of weights.

        The result is infinite if rounding the weights cannot explain so large a distance.
        """
        count = self.agents * self.phases
        if len(self.weights) < count:
            return np.inf
        slots = self.slots(ends)
        gap = float(np.abs(np.bincount(slots, self.weights, count) - 1).max())
        decimals = next((d for d in (2, 3) if self._rounded_to(d)), 4)
        most_terms = np.bincount(slots).max()
        return gap if gap <= min(MOST_OFF, most_terms * 0.51 * 10.0**-decimals) else np.inf

    def is_stochastic(self) -> bool:
        """Whether all rows or all columns add up to 1, up to the rounding of the weights."""
        return min(self.gap(self.senders), self.gap(self.receivers)) < np.inf

    def is_symmetric(self) -> bool:
        forward, backward = np.argsort(self.codes()), np.argsort(self.codes(transposed=True))
        same_links = np.array_equal(self.codes()[forward], self.codes(transposed=True)[backward])
        return same_links and np.allclose(self.weights[forward], self.weights[backward], 1e-9, 0)

    def _rounded_to(self, decimals: int) -> bool:
        return np.allclose(self.weights, self.weights.round(decimals), rtol=0, atol=1e-9)


def own_weights(place: object, graph: Graph, entries: Entries) -> tuple[OwnWeights, list[str]]:
    """Return the weights of the graph's links, and notes on them.

    They are adjusted so that the columns of W, or else its rows, add up to exactly 1.
    """
    is_link, symmetric = entries.senders != entries.receivers, entries.is_symmetric()
    by_column, by_row = entries.gap(entries.senders), entries.gap(entries.receivers)
    keeps_the_sum = by_column <= _EXACT or (by_row > _EXACT and by_column < np.inf)
    ends, gap = (entries.senders, by_column) if keeps_the_sum else (entries.receivers, by_row)
    weights, sums, notes = entries.weights, entries.sums(ends)[2], []
    if gap == np.inf:
        if not (symmetric and is_link.all() and sums.max(initial=0) <= 1 + _EXACT):
            raise InputError(_not_stochastic(place, graph, entries))
        keeps_the_sum = True
        notes.append("No agent has a weight on itself, so each keeps what makes its sum 1.")
    elif gap > 1e-12:
        # Let the diagonal absorb the rounding error if it is large enough, which keeps W symmetric.
        room = np.count_nonzero(weights[~is_link] > gap) == entries.agents * entries.phases
        weights = weights if room else weights / sums
        symmetric &= room or gap <= _EXACT
        notes += [f"The weights were off by up to {gap:.1g}, and now add up to 1."] * (gap > _EXACT)
    if weights.min(initial=0) < 0 and not symmetric:
        raise InputError(
            f"{place}: a weight is {weights.min():.4g}, but only a symmetric W may have negative "
            "ones. Mend it, or use a rule such as push-sum for the weights."
        )
    if not keeps_the_sum:
        notes.append(
            "Only the rows of W add up to 1, so the agents end at a weighted mean, not at the "
            "true average. If W is the wrong way round, set transpose."
        )
    # A graph lists each round's links by sender and then by receiver, as the codes do.
    in_order = weights[is_link][np.argsort(entries.codes()[is_link])]
    on_links = np.split(in_order, np.cumsum([len(links) for links in graph.phases])[:-1])
    return OwnWeights(tuple(on_links), keeps_the_sum, symmetric), notes


def _not_stochastic(place: object, graph: Graph, entries: Entries) -> str:
    def worst(ends: Ints) -> str:
        slots, sums, _ = entries.sums(ends)
        found = int(np.abs(sums - 1).argmax())
        slot, total = int(slots[found]), sums[found]
        if len(slots) < entries.agents * entries.phases:
            slot, total = int(np.argmax(np.r_[slots, -1] != np.arange(len(slots) + 1))), 0
        now, agent = divmod(slot, entries.agents)
        in_round = f" in round {now + 1}" * (entries.phases > 1)
        return f"{graph.names[agent]}{in_round} adds up to {total:.6g}"

    sums = "all are 0"
    if len(entries.weights):
        sums = f"the column of {worst(entries.senders)}, and the row of {worst(entries.receivers)}"
    return (
        f"{place}: to serve as the W of x <- W x, the weights must add up to 1 in every column or "
        f"in every row, but {sums}. Put each agent's own weight on the diagonal, or use a rule "
        "such as push-sum for the weights."
    )
