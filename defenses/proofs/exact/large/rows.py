"""Writing each number that was heard as a linear combination of the secrets and the draws.

An observer hears few numbers, and a protocol may draw very many. So the coefficients are found as
in reverse-mode differentiation, by one pass backwards through the trace, whose numbers are called
*nodes*. A draw's coefficients are complete once the pass has gone through all sums that use it, and
can then be dropped from memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from .....metrics.arrays import Floats, Ints
from .pieces import Piece

# Terms that cancel leave a rounding error, which must not be taken for a secret or for noise. So if
# coefficients differ in sign, the pass is also made on a second copy of them, each changed at
# random by this share, which is a million times its rounding error.
_PERTURBATION = 1e-10
# A coefficient is taken as 0 if the two copies differ by more than the first of these times its
# size. A row is trusted if its length is at least the second times their difference.
_ZERO_RATIO, _TRUSTED_RATIO = 100, 1e4
# If there are more coefficients of draws than this, only their covariance is kept.
_MOST_ENTRIES = 3 * 10**7
# The covariance may take this many multiplications (about twenty seconds), and have so many rows.
_MOST_WORK, _MOST_HEARD = 4 * 10**11, 5000
_MOST_CARRIED = 6 * 10**7


@dataclass(frozen=True, eq=False)
class LinearRows:
    """The numbers heard are `secrets` @ s + `noise` @ z, where the draws z have variance 1.

    `covariance` is that of the noise term. `noise` is None if it would be too large to keep.
    `whole` is False if some numbers were left out, because they were too many or were lost in
    rounding.
    """

    secrets: Floats
    noise: Floats | None
    covariance: Floats
    whole: bool


def rows_of(piece: Piece) -> LinearRows:
    """Write the numbers that were heard in this piece in terms of its secrets and its draws."""
    levels, draws = _latest_levels(piece), piece.leaves - piece.secrets
    copies = 1 if (piece.terms[0] > 0).all() else 2
    widest = np.bincount(levels - levels.min()).max() + piece.secrets
    most = min(_MOST_HEARD, (_MOST_WORK / max(draws, 1)) ** 0.5, _MOST_CARRIED / copies / widest)
    # If there are too many, the earliest are kept. They are reversed, since the pass goes back.
    heard = piece.heard[: max(1, int(most))][::-1]
    count = len(heard)
    secrets = np.zeros((piece.secrets, count))
    noise = np.zeros((draws, count)) if draws * count <= _MOST_ENTRIES else None
    covariance = np.zeros((count, count), order="F")
    # By row, the squared disagreement of the copies on the secrets, and on the draws.
    doubts = np.zeros((2, count))
    for leaves, found in _backwards(piece, levels, heard, copies):
        values, reached, is_draw = found[..., 0], found.shape[1], leaves >= piece.secrets
        if copies > 1:
            apart = np.abs(found[..., 1] - values)
            is_nonzero = _ZERO_RATIO * np.abs(values) > apart
            values, squares = values * is_nonzero, (apart * is_nonzero) ** 2
            doubts[:, :reached] += squares[~is_draw].sum(axis=0), squares[is_draw].sum(axis=0)
        secrets[leaves[~is_draw], :reached] = values[~is_draw]
        if noise is not None:
            noise[leaves[is_draw] - piece.secrets, :reached] = values[is_draw]
        elif is_draw.any():
            covariance[:reached, :reached] += blas.dsyrk(1.0, values[is_draw].T)
    if noise is None:
        covariance += np.triu(covariance, 1).T
    else:
        covariance = noise.T @ noise
    sizes = np.array([(secrets**2).sum(axis=0), covariance.diagonal()])
    sure = (_TRUSTED_RATIO**2 * doubts <= sizes).all(axis=0) & np.isfinite(sizes).all(axis=0)
    kept = np.flatnonzero(sure)[::-1]
    return LinearRows(
        secrets=secrets.T[kept],
        noise=None if noise is None else noise.T[kept],
        covariance=covariance[np.ix_(kept, kept)],
        whole=len(kept) == len(piece.heard),
    )


def _latest_levels(piece: Piece) -> Ints:
    """Give each node a level, which orders the pass. An unheard node's is just before its use.

    Noise that is drawn in advance is thereby placed in the round that uses it, which saves memory.
    """
    _, indices, pointers = piece.terms
    levels = np.full(len(piece.nodes), np.iinfo(np.int64).max)
    levels[piece.heard] = piece.stages[piece.heard]
    ends = np.flatnonzero(np.diff(piece.stages, prepend=-2, append=-2)).tolist()
    for start, stop in reversed(list(pairwise(ends))):
        uses = levels[start:stop].repeat(np.diff(pointers[start : stop + 1]))
        np.minimum.at(levels, indices[pointers[start] : pointers[stop]], uses - 1)
    return levels


def _backwards(
    piece: Piece, levels: Ints, heard: Ints, copies: int
) -> Iterator[tuple[Ints, Floats]]:
    """Go back through the levels, and yield each level's secrets and draws with their coefficients.

    The coefficients are (nodes, rows, copies), with a row for each node of `heard` that the pass
    has met so far.
    """
    order = np.argsort(-levels, kind="stable")
    steps = piece.steps[order]
    coefficients = [steps.data]
    if copies > 1:
        changes = _PERTURBATION * np.random.default_rng(0).standard_normal(steps.nnz)
        coefficients.append(steps.data * (1 + changes))
    rows = np.full(len(levels), -1)
    rows[heard] = np.arange(len(heard))
    store = _Store(len(levels), (len(heard), copies))
    ends = np.flatnonzero(np.diff(levels[order], prepend=np.inf, append=-np.inf)).tolist()
    reached = 0
    for start, stop in pairwise(ends):
        nodes, pointers = order[start:stop], steps.indptr[start : stop + 1]
        own = rows[nodes]
        if not (reached := max(reached, own.max() + 1)):
            continue
        carried = store.take(nodes, reached)
        carried[own >= 0, own[own >= 0]] = 1
        if (is_leaf := nodes < piece.leaves).any():
            yield nodes[is_leaf], carried[is_leaf]
        entries = slice(pointers[0], pointers[-1])
        if pointers[0] == pointers[-1]:
            continue
        parents, places = _renumbered(steps.indices[entries])
        shape, passed = (len(parents), len(nodes)), []
        for copy, data in enumerate(coefficients):
            terms = data[entries], places, pointers - pointers[0]
            passed.append(sparse.csc_array(terms, shape) @ carried[..., copy])
        store.add(parents, np.stack(passed, axis=-1) if copies > 1 else passed[0][..., None])


def _renumbered(nodes: Ints) -> tuple[Ints, Ints]:
    """The distinct nodes in order, and each one's place among them. It needs no sorting."""
    first = nodes.min()
    is_used = np.zeros(nodes.max() - first + 1, bool)
    is_used[offsets := nodes - first] = True
    distinct, places = np.flatnonzero(is_used), np.empty(len(is_used), nodes.dtype)
    places[distinct] = np.arange(len(distinct))
    return distinct + first, places[offsets]


class _Store:
    """The coefficients that have been passed back to each node so far.

    Only nodes that have received some, and have not yet passed them on, take up memory.
    """

    def __init__(self, nodes: int, shape: tuple[int, int]) -> None:
        # Slot 0 stays empty, and serves every node that nothing has reached.
        self._slots, self._values = np.zeros(nodes, np.int64), np.zeros((1, *shape))
        self._free = np.zeros(0, np.int64)

    def add(self, nodes: Ints, values: Floats) -> None:
        is_new = self._slots[nodes] == 0
        if (lacking := (new := int(is_new.sum())) - len(self._free)) > 0:
            self._free = np.append(self._free, len(self._values) + np.arange(lacking))
            grown = np.zeros((len(self._values) + lacking, *self._values.shape[1:]))
            grown[: len(self._values)], self._values = self._values, grown
        if new < len(nodes):
            values[~is_new] += self._values[self._slots[nodes[~is_new]], : values.shape[1]]
        self._slots[nodes[is_new]], self._free = self._free[:new], self._free[new:]
        # Rows are only ever added, so what a slot held before is overwritten in full.
        self._values[self._slots[nodes], : values.shape[1]] = values

    def take(self, nodes: Ints, rows: int) -> Floats:
        slots = self._slots[nodes]
        self._free = np.append(self._free, slots[slots > 0])
        return self._values[slots, :rows]
