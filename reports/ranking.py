"""Which of a run's claims and rates tell most.

All intervals of a run hold at once, so choosing among them after the fact is sound.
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

# The metric that stands for a run where one must do for all.
WHOLE = Vector.name
# Verdict and scope, gravest first.
_GRAVITY = [
    (verdict, in_scope) for in_scope in (True, False) for verdict in (VIOLATED, UNRESOLVED, HOLDS)
]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def highest(rows: Iterable[Scored]) -> Scored:
    """A tie goes to the later attack, since the control comes first."""
    return max(rows, key=lambda row: (row.estimate, row.attack))


def most_telling(rows: Iterable[Scored]) -> Scored:
    """A violation if there is one, in scope if possible; else the highest rate."""

    def merit(row: Scored) -> tuple[bool, bool, float, bool, int]:
        violated = row.verdict == VIOLATED
        return violated, violated and row.in_scope, row.estimate, row.in_scope, row.attack

    return max(rows, key=merit)


def most_disclosed(rows: Sequence[Scored]) -> Scored:
    """About the highest rate of any alpha, at the tightest alpha that reaches it.

    It is a rate of whole vectors, unless some other metric is disclosed twice as often. If nothing
    was ever disclosed, it is at the loosest alpha, which speaks for all.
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
    """By verdict; then the largest alpha in scope or the smallest outside it; then by leakage."""

    def order(claim: Bracket) -> tuple[float, ...]:
        standing = (claim.verdict, claim.in_scope)
        gravity = _GRAVITY.index(standing) if standing in _GRAVITY else len(_GRAVITY)
        alpha = -(claim.alpha or math.inf) if claim.in_scope else claim.alpha or 0.0
        lower, upper = claim.lower or 0.0, math.inf if claim.upper is None else claim.upper
        bound = claim.bound or 0.0
        room = (
            (bound - lower, bound - upper) if claim.is_maximum else (upper - bound, lower - bound)
        )
        # Exact values that differ only by rounding keep the order of their cells.
        return gravity, alpha, *(float(f"{gap:.9g}") for gap in room)

    return sorted(claims, key=order)
