"""Find the worst change of the target's secret among those that a claim allows.

A claim's `neighbours` says which changes D are allowed: in the `first` component, in any `one`
component, of length 1 in the `l1` or `l2` norm, or by up to 1 in `every` component.

Statement. Let F be the Fisher information on the target's components, with all other secrets known.
Under normal noise, a change D has mu^2 = D' F D. This is convex in D, so it is largest at an
extreme point of the allowed set. That is a unit vector for `one` and `l1`, an eigenvector for `l2`,
and a vector of signs for `every`. Under Laplace noise, epsilon is a norm of D, and the same
reasoning applies.

Premise. The components fall into blocks that share no random draw. So the blocks' mu^2 add up, and
so do their epsilons.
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
    """What the observer learns about one block of the target's components.

    `components` is (blocks, span). Each row lists the components of one block, and all of these
    blocks have the same equations. `fisher` is F, (span, span). Its diagonal is infinite for a
    component that appears in an equation without noise.

    The other arrays are (span,). `drawn` is each component's precision if all secrets are drawn
    from a known normal prior, and `unknown` is its precision if there is no prior. `laplace` is its
    epsilon for a change of 1, if the noise is Laplace.
    """

    components: Ints
    fisher: Floats
    drawn: Floats | None
    unknown: Floats
    laplace: Floats | None


@dataclass(frozen=True)
class Loss:
    """What the observer learns about one target's whole secret.

    `known`, `drawn` and `unknown` are the precision of its most exposed component, if the other
    secrets are known, drawn from a known prior, or unknown. For each kind of neighbours, `normal`
    has a lower and an upper end on mu^2 for a change of 1, and `laplace` has the same on epsilon. A
    value is None if it could not be worked out.
    """

    known: float
    drawn: float | None
    unknown: float | None
    normal: dict[str, Ends]
    laplace: dict[str, Ends] | None


def noise_named(laws: frozenset[str]) -> str:
    """Sum up the laws of all draws in one word: "normal", "laplace" or "other"."""
    return "normal" if laws <= {"normal"} else "laplace" if laws == {"laplace"} else "other"


def over_all_components(blocks: Sequence[BlockLoss], width: int, first: int, unit: float) -> Loss:
    """Join the losses of the blocks into the loss of a secret of `width` components.

    `first` is the component that `neighbours = "first"` changes. A claim's change of 1 is `unit` in
    that component, and 1 in any other. If the blocks leave some component out, only "first" gets a
    finite upper end.
    """
    if width == 1:
        return _of_one_number(*blocks)
    normal, laplace = [], []
    for block in blocks:
        # Blocks with the same equations are worked out once, except the one that holds `first`.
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
    """Take a shortcut for a secret of one component, where all kinds of neighbours are the same."""
    known, drawn, laplace = block.fisher.item(), block.drawn, block.laplace
    return Loss(
        known=known,
        drawn=None if drawn is None else drawn.item(),
        unknown=block.unknown.item(),
        normal=dict.fromkeys(NEIGHBOURS, (known, known)),
        laplace=None if laplace is None else dict.fromkeys(NEIGHBOURS, (laplace.item(),) * 2),
    )


def _joined(blocks: list[dict[str, Ends]], whole: bool, l2: float) -> dict[str, Ends]:
    """Join the blocks' ends, by the norm that suits each kind of neighbours.

    `l2` is the order of that norm for the neighbours "l2". `whole` says that no component is left
    out.
    """
    orders = {"first": math.inf, "one": math.inf, "l1": math.inf, "l2": l2, "every": 1}
    joined = {}
    for name in NEIGHBOURS:
        least, most = np.linalg.norm([block[name] for block in blocks], orders[name], axis=0)
        joined[name] = float(least), float(most) if whole or name == "first" else math.inf
    return joined


def _squares(fisher: Floats, is_first: Bools) -> dict[str, Ends]:
    """Bound mu^2 within one block, for each kind of neighbours."""
    diagonal = fisher.diagonal()
    one = float(diagonal.max())
    l2, every = one, (one, one)
    if np.count_nonzero(diagonal) > 1 and one < math.inf:
        shown = fisher[np.ix_(diagonal > 0, diagonal > 0)]
        l2, every = float(np.linalg.eigvalsh(shown)[-1]), largest_over_signs(shown)
    return _of_one_component(diagonal, is_first) | {"l2": (l2, l2), "every": every}


def _epsilons(each: Floats, is_first: Bools) -> dict[str, Ends]:
    """Bound epsilon within one block, given the epsilon of `each` component.

    The worst single component gives a lower end, and the triangle inequality an upper one.
    """
    one, l2, every = float(each.max()), float(np.linalg.norm(each)), float(each.sum())
    return _of_one_component(each, is_first) | {"l2": (one, l2), "every": (one, every)}


def _of_one_component(each: Floats, is_first: Bools) -> dict[str, Ends]:
    first, worst = float(each[is_first].sum()), float(each.max())
    return {"first": (first, first), "one": (worst, worst), "l1": (worst, worst)}


def largest_over_signs(fisher: Floats) -> Ends:
    """Bound the largest s' F s over all vectors s of signs, from below and from above.

    For up to 12 components every s is tried, and the two ends are equal.
    """
    size = len(fisher)
    if size <= _MOST_SIGNS_TRIED:
        signs = np.array(list(product([1.0], *[[1.0, -1.0]] * (size - 1))))
        best = float(((signs @ fisher) * signs).sum(axis=1).max())
        return best, best
    least = _by_flipping_signs(fisher)
    return least, max(least, _by_relaxation(fisher))


def _by_flipping_signs(fisher: Floats) -> float:
    """Find a lower end: start from the top eigenvector's signs, and flip one while that helps."""
    signs = np.where(np.linalg.eigh(fisher)[1][:, -1] < 0, -1.0, 1.0)
    rounding = 1e-12 * np.abs(fisher).sum()
    while (gains := fisher.diagonal() - signs * (fisher @ signs)).max() > rounding:
        signs[gains.argmax()] *= -1
    return float(signs @ fisher @ signs)


def _by_relaxation(fisher: Floats) -> float:
    """Find an upper end, from the dual of the semidefinite relaxation.

    For any vector y, s' F s = sum(y) + s' (F - diag y) s. The last term is at most len(y) times the
    top eigenvalue of F - diag y. The iteration only looks for a good y, so the bound holds even if
    it does not converge.
    """
    vectors = np.random.default_rng(0).normal(size=(len(fisher), _RELAXED_RANK))
    for _ in range(_RELAXED_STEPS):
        vectors = fisher @ vectors
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    y = ((fisher @ vectors) * vectors).sum(axis=1)
    bound = y.sum() + len(y) * np.linalg.eigvalsh(fisher - np.diag(y))[-1]
    return float(min(bound, np.abs(fisher).sum()))
