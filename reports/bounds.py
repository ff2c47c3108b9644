"""Rounding a claimed bound and the numbers beside it, so that they agree with the verdict.

A bound is rounded to the nearest digit, but a bracket's lower end is rounded down and its upper end
up. That alone could show an upper end above a bound that holds, or a lower end below one that is
violated.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from ..metrics.quantities import QUANTITIES
from . import notation
from .reading import Horizon, Scored
from .records import Bracket

Row = Bracket | Scored
_AMOUNT_DIGITS = 4
_MOST_EXTRA_DIGITS = 11


class _Bound(NamedTuple):
    """A bound's value and kind. Rows with equal bounds have them printed in the same way."""

    value: float
    is_rate: bool
    is_maximum: bool

    @classmethod
    def of(cls, row: Row) -> "_Bound":
        value = math.inf if row.bound is None else row.bound
        if isinstance(row, Scored):
            return cls(value, True, True)
        return cls(value, row.quantity not in QUANTITIES, row.is_maximum)

    def rounded(self, value: float, rounding: str, more_digits: int) -> Decimal:
        digits = notation.rate_digits(value) if self.is_rate else _AMOUNT_DIGITS
        return Context(digits + more_digits, rounding).plus(Decimal(repr(float(value))))


class Bounds:
    """Writes the bounds of one run as text, each in one way wherever it appears.

    If a bound is violated by less than its last digit, it and the brackets' ends get more digits.
    If an end that satisfies a bound would be rounded past it, the bound is rounded in the same
    direction. `horizons` has further upper ends, for adversaries who listen for ever.
    """

    def __init__(self, rows: Iterable[Row], horizons: Iterable[Horizon] = ()) -> None:
        for_ever = {(one.cell, one.quantity, one.alpha): one.upper for one in horizons}
        ends: dict[_Bound, list[tuple[float | None, float | None]]] = defaultdict(list)
        for row in (row for row in rows if row.bound is not None):
            ends[bound := _Bound.of(row)].append((row.lower, row.upper))
            if isinstance(row, Bracket):
                ends[bound].append((None, for_ever.get((row.cell, row.quantity, row.alpha))))
        self._formats = {bound: _format(bound, own) for bound, own in ends.items()}

    def bound(self, row: Row) -> str:
        """Write the row's bound, or "" if it has none."""
        if row.bound is None:
            return ""
        return self.beside(row, row.bound, self._format_of(row)[1])

    def beside(self, row: Row, value: float, rounding: str = ROUND_HALF_EVEN) -> str:
        """Write a value of the row's quantity, with any extra digits that its bound gets."""
        more_digits, _ = self._format_of(row)
        if _Bound.of(row).is_rate:
            return notation.rate(value, rounding, more_digits)
        return notation.amount(value, rounding, _AMOUNT_DIGITS + more_digits)

    def interval(self, row: Row) -> str:
        """Write a rate's lower end rounded down and its upper end up, or 0 and 1 if unknown."""
        lower, upper = row.lower or 0.0, 1.0 if row.upper is None else row.upper
        return f"{self.beside(row, lower, ROUND_FLOOR)} to {self.beside(row, upper, ROUND_CEILING)}"

    def _format_of(self, row: Row) -> tuple[int, str]:
        return self._formats.get(_Bound.of(row), (0, ROUND_HALF_EVEN))


def _format(bound: _Bound, ends: list[tuple[float | None, float | None]]) -> tuple[int, str]:
    """Return the extra digits and the rounding for a bound, given the brackets on it."""
    # A minimum is handled as a maximum on the negated values.
    sign = 1 if bound.is_maximum else -1
    limit, least_violating, most_satisfying = sign * bound.value, math.inf, -math.inf
    for pair in ends:
        attack_end, proof_end = (None if end is None else sign * end for end in pair[::sign])
        if attack_end is not None and attack_end > limit:
            least_violating = min(least_violating, attack_end)
        # An exact value, unless it is a rate, is printed as one number and rounded like the bound.
        is_exact = attack_end is not None and math.isclose(attack_end, proof_end or 0, rel_tol=1e-9)
        if proof_end is not None and proof_end <= limit and (bound.is_rate or not is_exact):
            most_satisfying = max(most_satisfying, proof_end)

    def shows_violation(more: int) -> bool:
        return bound.rounded(least_violating, ROUND_FLOOR, more) > bound.rounded(
            limit, ROUND_CEILING, more
        )

    more = next(filter(shows_violation, range(_MOST_EXTRA_DIGITS)), _MOST_EXTRA_DIGITS)
    if bound.rounded(most_satisfying, ROUND_CEILING, more) > bound.rounded(
        limit, ROUND_HALF_EVEN, more
    ):
        return more, ROUND_CEILING if bound.is_maximum else ROUND_FLOOR
    return more, ROUND_HALF_EVEN
