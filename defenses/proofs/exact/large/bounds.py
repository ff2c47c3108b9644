"""The privacy loss of each target, put together from the pieces of the observer's equations."""

import math
import operator
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .....metrics.arrays import Floats, Ints
from ....tracing.linear import SparseEquations
from ..neighbours import BlockLoss
from .pieces import Piece, pieces_of
from .posterior import Precisions, precisions_of
from .rows import rows_of
from .whitening import Readings, readings_of

# For each target, the loss of each independent block of its components.
Blocks = dict[int, list[BlockLoss]]


@dataclass(frozen=True)
class FloatLosses:
    """Lower and upper bounds on each target's loss. They are equal if `is_exact`.

    `most` is None if some equations were left out, since those could show more.
    """

    least: Blocks
    most: Blocks | None
    is_exact: bool


def in_floats(
    equations: SparseEquations,
    width: int,
    components: Ints,
    targets: Ints,
    secret_std: float | None,
) -> FloatLosses:
    """Bound the loss of each of `targets`, for an observer who holds these equations.

    A secret has `width` components, of which those in `components` were traced. `secret_std` is the
    deviation of the secrets' prior, if they have one.
    """
    least: Blocks = {target: [] for target in targets.tolist()}
    most: Blocks = {target: [] for target in least}
    solved: dict[Hashable, tuple[Readings, Precisions]] = {}
    is_laplace = equations.laws <= {"laplace"}
    for piece in pieces_of(equations):
        by_target = {t: places for t, places in _by_owner(piece, width).items() if t in least}
        if by_target and (shape := piece.shape) not in solved:
            readings = readings_of(rows_of(piece), with_mixing=is_laplace)
            solved[shape] = readings, precisions_of(readings, secret_std)
        if by_target:
            (readings, precisions), own = solved[shape], piece.nodes[: piece.secrets] % width
            low, high = _ends(precisions)
            for target, places in by_target.items():
                fisher = _fisher(readings.white[:, places], precisions.known[places])
                block = _block(own[places], fisher, low, places, secret_std)
                least[target].append(block)
                if high is not low:
                    block = _block(own[places], fisher, high, places, secret_std)
                most[target].append(block)
    for blocks in (least, most):
        _add_unseen(blocks, components, secret_std, is_laplace)
    whole = all(readings.whole for readings, _ in solved.values())
    is_exact = whole and all(_is_settled(one, secret_std, is_laplace) for _, one in solved.values())
    return FloatLosses(least, most if whole else None, is_exact)


def _by_owner(piece: Piece, width: int) -> dict[int, slice]:
    """The places of each agent's secrets among those of the piece."""
    owners, starts = np.unique(piece.nodes[: piece.secrets] // width, return_index=True)
    ends = pairwise([*starts.tolist(), piece.secrets])
    return {owner: slice(*span) for owner, span in zip(owners.tolist(), ends, strict=True)}


class _End(NamedTuple):
    """Lower bounds, or upper bounds, on the fields of `Precisions` that have these names."""

    drawn: Floats
    unknown: Floats
    laplace: Floats | None


def _ends(found: Precisions) -> tuple[_End, _End]:
    """Return lower and upper bounds on the precisions.

    A precision that could not be worked out is bounded by 0 <= unknown <= drawn <= known. If the
    two bounds are the same, one object is returned twice.
    """
    zeros = np.zeros(len(found.known))
    drawn = (zeros, found.known) if found.drawn is None else (found.drawn,) * 2
    unknown = (zeros, drawn[1]) if found.unknown is None else (found.unknown,) * 2
    laplace = (None, None) if found.laplace is None else tuple(found.laplace)
    low, high = (_End(drawn[end], unknown[end], laplace[end]) for end in (0, 1))
    return low, low if all(map(operator.is_, low, high)) else high


def _fisher(white: Floats, known: Floats) -> Floats:
    """The Fisher information on one target's components, whose diagonal is `known`."""
    if len(known) == 1:
        return known[None]
    white = np.asfortranarray(white)
    fisher = white.T @ white
    np.fill_diagonal(fisher, known)
    return fisher


def _block(
    components: Ints, fisher: Floats, end: _End, places: slice, std: float | None
) -> BlockLoss:
    drawn = None if std is None else end.drawn[places]
    laplace = None if end.laplace is None else end.laplace[places]
    return BlockLoss(components[None], fisher, drawn, end.unknown[places], laplace)


def _add_unseen(blocks: Blocks, components: Ints, std: float | None, is_laplace: bool) -> None:
    """Add a loss of zero for the components that appear in none of the observer's equations."""
    zero = np.zeros(1)
    for own in blocks.values():
        if sum(block.components.size for block in own) < len(components):
            seen = [component for block in own for component in block.components.ravel()]
            unseen = np.setdiff1d(components, seen)[:, None]
            drawn, laplace = None if std is None else zero, zero if is_laplace else None
            own.append(BlockLoss(unseen, zero[None], drawn, zero, laplace))


def _is_settled(found: Precisions, std: float | None, is_laplace: bool) -> bool:
    if found.unknown is None or (std is not None and found.drawn is None):
        return False
    if found.laplace is None:
        return not is_laplace
    return all(map(math.isclose, *found.laplace.tolist()))
