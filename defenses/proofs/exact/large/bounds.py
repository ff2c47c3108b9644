"""The losses of each target, put together from the pieces of its observer's equations."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .....metrics.arrays import Floats, Ints
from ....tracing.linear import SparseEquations
from ..neighbours import BlockLoss
from .pieces import Piece, pieces_of
from .posterior import Precisions, precisions_of
from .rows import rows_of
from .whitening import Readings, readings_of

# By target.
Blocks = dict[int, list[BlockLoss]]


@dataclass(frozen=True)
class FloatLosses:
    """The least and the most that is shown. `most` is None if only a part of the view was used.

    Where it `is_exact`, the two are the same.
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
    """For secrets of `width` components, of which these `components` were traced."""
    least: Blocks = {target: [] for target in targets.tolist()}
    most: Blocks = {target: [] for target in least}
    solved: dict[Hashable, tuple[Readings, Precisions]] = {}
    is_laplace = equations.laws <= {"laplace"}
    for piece in pieces_of(equations):
        by_target = {t: places for t, places in _by_owner(piece, width).items() if t in least}
        if by_target and (shape := piece.shape) not in solved:
            readings = readings_of(rows_of(piece), with_mixing=is_laplace)
            solved[shape] = readings, precisions_of(readings, secret_std)
        for target, places in by_target.items():
            ends = _ends(*solved[shape], places, piece.nodes[places] % width, secret_std)
            least[target].append(ends[0])
            most[target].append(ends[1])
    for blocks in (least, most):
        _add_unseen(blocks, components, secret_std, is_laplace)
    whole = all(readings.whole for readings, _ in solved.values())
    is_exact = whole and all(_is_settled(one, secret_std, is_laplace) for _, one in solved.values())
    return FloatLosses(least, most if whole else None, is_exact)


def _by_owner(piece: Piece, width: int) -> dict[int, Ints]:
    """The places of each agent's secrets among those of the piece."""
    owners, starts = np.unique(piece.nodes[: piece.secrets] // width, return_index=True)
    ends = [*starts.tolist(), piece.secrets]
    return {owner: np.arange(*ends[k : k + 2]) for k, owner in enumerate(owners.tolist())}


def _ends(
    readings: Readings, found: Precisions, places: Ints, components: Ints, std: float | None
) -> tuple[BlockLoss, BlockLoss]:
    """Where a precision is not known, it lies between its neighbours: unknown <= drawn <= known."""
    known, white = found.known[places], readings.white[:, places]
    fisher = white.T @ white
    np.fill_diagonal(fisher, known)

    def between(precisions: Floats | None, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        return (least, most) if precisions is None else (precisions[places],) * 2

    drawn = between(found.drawn, np.zeros(len(places)), known)
    unknown = between(found.unknown, np.zeros(len(places)), drawn[1])
    least, most = (
        BlockLoss(
            components[None],
            fisher,
            None if std is None else drawn[end],
            unknown[end],
            None if found.laplace is None else found.laplace[end, places],
        )
        for end in (0, 1)
    )
    return least, most


def _add_unseen(blocks: Blocks, components: Ints, std: float | None, is_laplace: bool) -> None:
    """Of a component that is in no piece, nothing is shown."""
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
