"""From the loss in each block of components to that under each notion of neighbouring secrets.

Statement. Let what is heard be linear in the secrets and in normal noise, and let F be the Fisher
information on the target's components, with all other secrets known. A change D of the target's
secret then has mu^2 = D' F D. This is convex in D, so over each set of allowed changes it is
largest at an extreme point: a unit vector for `one` and `l1`, an eigenvector for `l2`, and a vector
of signs for `every`. Under Laplace noise, epsilon is a norm of D, and the same reasoning applies.

Premise. Different blocks share no draw, so their mu^2 add up, and so do their epsilons.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ....metrics.quantities import NEIGHBOURS

# The least and the most that a value can be.
Ends = tuple[float, float]
_MOST_SIGNS_TRIED = 12
_RELAXED_RANK, _RELAXED_STEPS = 12, 200


@dataclass(frozen=True, eq=False)
class BlockLoss:
    """What is shown of one target's components, for each row of `components`, (copies, span).

    `fisher` is (span, span), with infinity on the diagonal for a component that an equation without
    noise involves. The others are (span,): each component's precision where the other secrets are
    `drawn` like it or `unknown`, and under Laplace noise its epsilon for a change of 1.
    """

    components: Ints
    fisher: Floats
    drawn: Floats | None
    unknown: Floats
    laplace: Floats | None


@dataclass(frozen=True)
class Loss:
    """What is shown of one target's secret.

    The first three are the precision J of its worst component, where the other secrets are known,
    drawn like it, or unknown. `normal` has mu^2 and `laplace` has epsilon, by neighbours, for a
    change of 1. A value is None where it could not be worked out.
    """

    known: float
    drawn: float | None
    unknown: float | None
    normal: dict[str, Ends]
    laplace: dict[str, Ends] | None


def noise_named(laws: frozenset[str]) -> str:
    """As an exact value speaks of it: "normal", "laplace" or "other"."""
    return "normal" if laws <= {"normal"} else "laplace" if laws == {"laplace"} else "other"


def over_all_components(blocks: Sequence[BlockLoss], width: int, first: int, unit: float) -> Loss:
    """Put the blocks of a secret of `width` components together.

    A change of 1 moves the component `first` by `unit`, and any other by 1. If some component is
    in no block, only the change in `first` gets an upper end.
    """
    if width == 1:
        return _of_one_number(*blocks)
    normal, laplace = [], []
    for block in blocks:
        # Copies are alike, so they are worked out once, unless one of them holds `first`.
        has_first = (block.components == first).any(axis=1)
        for copies in filter(len, (block.components[has_first], block.components[~has_first])):
            is_first = copies[0] == first
            units = np.where(is_first, abs(unit), 1.0)
            normal += [_squares(block.fisher * np.outer(units, units), is_first)] * len(copies)
            if block.laplace is not None:
                laplace += [_epsilons(block.laplace * units, is_first)] * len(copies)
    whole = sum(block.components.size for block in blocks) == width
    squares = _joined(normal, whole, l2=math.inf)
    drawn = [float(block.drawn.max()) for block in blocks if block.drawn is not None]
    return Loss(
        known=squares["one"][0],
        drawn=max(drawn) if whole and drawn else None,
        unknown=max(float(block.unknown.max()) for block in blocks) if whole else None,
        normal=squares,
        laplace=_joined(laplace, whole, l2=2) if len(laplace) == len(normal) else None,
    )


def _of_one_number(block: BlockLoss) -> Loss:
    """It can change in only one way. A large network has very many of these to work out."""
    known, drawn, laplace = block.fisher.item(), block.drawn, block.laplace
    return Loss(
        known=known,
        drawn=None if drawn is None else drawn.item(),
        unknown=block.unknown.item(),
        normal=dict.fromkeys(NEIGHBOURS, (known, known)),
        laplace=None if laplace is None else dict.fromkeys(NEIGHBOURS, (laplace.item(),) * 2),
    )


def _joined(blocks: list[dict[str, Ends]], whole: bool, l2: float) -> dict[str, Ends]:
    """Each notion takes a norm over the blocks. `l2` is the order of that for the l2 ball."""
    orders = {"first": math.inf, "one": math.inf, "l1": math.inf, "l2": l2, "every": 1}
    joined = {}
    for name in NEIGHBOURS:
        least, most = np.linalg.norm([block[name] for block in blocks], orders[name], axis=0)
        joined[name] = float(least), float(most) if whole or name == "first" else math.inf
    return joined


def _squares(fisher: Floats, is_first: Bools) -> dict[str, Ends]:
    diagonal = fisher.diagonal()
    one = float(diagonal.max())
    l2, every = one, (one, one)
    if np.count_nonzero(diagonal) > 1 and one < math.inf:
        shown = fisher[np.ix_(diagonal > 0, diagonal > 0)]
        l2, every = float(np.linalg.eigvalsh(shown)[-1]), largest_over_signs(shown)
    return _of_one_component(diagonal, is_first) | {"l2": (l2, l2), "every": every}


def _epsilons(each: Floats, is_first: Bools) -> dict[str, Ends]:
    """Within a block, one component gives a lower end and the triangle inequality an upper one."""
    one, l2, every = float(each.max()), float(np.linalg.norm(each)), float(each.sum())
    return _of_one_component(each, is_first) | {"l2": (one, l2), "every": (one, every)}


def _of_one_component(each: Floats, is_first: Bools) -> dict[str, Ends]:
    first, worst = float(each[is_first].sum()), float(each.max())
    return {"first": (first, first), "one": (worst, worst), "l1": (worst, worst)}


def largest_over_signs(fisher: Floats) -> Ends:
    """Ends on the largest s' F s over vectors s of signs. They are equal for a few components."""
    size = len(fisher)
    if size <= _MOST_SIGNS_TRIED:
        signs = np.array(list(product([1.0], *[[1.0, -1.0]] * (size - 1))))
        best = float(((signs @ fisher) * signs).sum(axis=1).max())
        return best, best
    least = _by_flipping_signs(fisher)
    return least, max(least, _by_relaxation(fisher))


def _by_flipping_signs(fisher: Floats) -> float:
    """Start from the signs of the top eigenvector, and flip one while that helps."""
    signs = np.where(np.linalg.eigh(fisher)[1][:, -1] < 0, -1.0, 1.0)
    rounding = 1e-12 * np.abs(fisher).sum()
    while (gains := fisher.diagonal() - signs * (fisher @ signs)).max() > rounding:
        signs[gains.argmax()] *= -1
    return float(signs @ fisher @ signs)


def _by_relaxation(fisher: Floats) -> float:
    """For any y, s' F s = sum(y) + s' (F - diag y) s <= sum(y) + size * the top eigenvalue.

    The iteration only finds a good y, so the bound holds however it ends.
    """
    vectors = np.random.default_rng(0).normal(size=(len(fisher), _RELAXED_RANK))
    for _ in range(_RELAXED_STEPS):
        vectors = fisher @ vectors
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    y = ((fisher @ vectors) * vectors).sum(axis=1)
    bound = y.sum() + len(y) * np.linalg.eigvalsh(fisher - np.diag(y))[-1]
    return float(min(bound, np.abs(fisher).sum()))
