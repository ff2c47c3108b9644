"""Choosing the claims and rates that a report shows first.

The confidence intervals of a run are simultaneous, so one may be chosen after seeing the results.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from ..metrics.disclosure.vector import Vector
from ..metrics.verdicts import HOLDS, UNRESOLVED, VIOLATED
from .reading import Scored
from .records import Bracket

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

# The metric for recovering the whole secret, which is shown where there is room for only one.
WHOLE = Vector.name
_WORST_FIRST = [
    (verdict, in_scope) for in_scope in (True, False) for verdict in (VIOLATED, UNRESOLVED, HOLDS)
]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group items by a key, keeping the order of the groups and within them."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def highest(rows: Iterable[Scored]) -> Scored:
    """Return the row with the highest rate. A tie goes to the attack that is listed later."""
    return max(rows, key=lambda row: (row.estimate, row.attack))


def most_telling(rows: Iterable[Scored]) -> Scored:
    """Return a violation if there is one, in scope if possible, or else the highest rate."""

    def merit(row: Scored) -> tuple[bool, bool, float, bool, int]:
        violated = row.verdict == VIOLATED
        return violated, violated and row.in_scope, row.estimate, row.in_scope, row.attack

    return max(rows, key=merit)


def most_disclosed(rows: Sequence[Scored]) -> Scored:
    """Choose the rate that a report's title quotes: a high rate at a small alpha.

    The metric is that of whole vectors, unless another's highest rate is more than twice as high.
    The alpha is the smallest at which the rate reaches 80% of that metric's highest. If nothing was
    ever disclosed, it is the largest alpha, since a miss there is a miss at all smaller ones.
    """
    by_metric = grouped((row for row in rows if row.alpha), lambda row: row.metric)
    top = max(
        map(highest, by_metric.values()),
        key=lambda row: (row.estimate * (2 if row.metric == WHOLE else 1), row.metric == WHOLE),
    )
    by_alpha = grouped(by_metric[top.metric], lambda row: row.alpha or 0.0)
    near = [a for a, found in by_alpha.items() if highest(found).estimate >= 0.8 * top.estimate]
    return highest(by_alpha[min(near) if top.estimate else max(near)])


def gravest_first(claims: Iterable[Bracket]) -> list[Bracket]:
    """Sort claims with the worst first.

    Those in scope come first. Within each scope the order is violated, unresolved, holds. Ties go
    to the largest alpha if in scope, and to the smallest if not. Remaining ties go to the bracket
    that lies furthest towards violating its bound.
    """

    def order(claim: Bracket) -> tuple[float, ...]:
        standing = (claim.verdict, claim.in_scope)
        gravity = _WORST_FIRST.index(standing) if standing in _WORST_FIRST else len(_WORST_FIRST)
        alpha = -(claim.alpha or math.inf) if claim.in_scope else claim.alpha or 0.0
        lower, upper = claim.lower or 0.0, math.inf if claim.upper is None else claim.upper
        bound = claim.bound or 0.0
        room = (
            (bound - lower, bound - upper) if claim.is_maximum else (upper - bound, lower - bound)
        )
        # Exact values that differ only by rounding keep the order of their cells.
        return gravity, alpha, *(float(f"{gap:.9g}") for gap in room)

    return sorted(claims, key=order)
