"""A value with a lower and an upper end, from a proved bracket or a confidence interval."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

from . import notation

# An end as JSON has it, where infinity is "inf".
Stored = float | str | None
# Two values with a smaller relative difference than this count as equal.
_SAME = 1e-7


@dataclass(frozen=True)
class Span:
    """A value between `lower` and `upper`. A figure puts its marker at `at`. None is unknown."""

    at: float | None
    lower: float | None
    upper: float | None

    @classmethod
    def exactly(cls, value: float) -> "Span":
        """Return the span of a value that is known exactly."""
        return cls(value, value, value)

    @classmethod
    def of_bracket(cls, least: Stored, most: Stored, is_maximum: bool) -> "Span":
        """Return a bracket's span, with `at` on the end that a proof gives, if that end is known.

        That is the upper end if `is_maximum`, which says that a larger value means more leakage.
        """
        lower, upper = (None if end is None else float(end) for end in (least, most))
        if lower == math.inf or upper == 0:
            return cls.exactly(math.inf if lower == math.inf else 0.0)
        # A lower end of 0 and an upper end of infinity are true of any value, so they count as
        # unknown.
        lower, upper = lower or None, None if upper == math.inf else upper
        return cls((upper or lower) if is_maximum else (lower or upper), lower, upper)

    @classmethod
    def worst_of(cls, spans: Iterable["Span"], is_maximum: bool) -> "Span":
        """Return the bracket on the worst of several bracketed values."""
        ends = [(one.lower or 0.0, math.inf if one.upper is None else one.upper) for one in spans]
        lower, upper = map(max if is_maximum else min, zip(*ends, strict=True))
        return cls.of_bracket(lower, upper, is_maximum)

    @property
    def is_exact(self) -> bool:
        """Whether both ends are known, and equal up to rounding."""
        return not self.is_open and math.isclose(self.lower or 0, self.upper or 0, rel_tol=_SAME)

    @property
    def is_open(self) -> bool:
        """Whether an end is unknown."""
        return self.lower is None or self.upper is None

    def is_below(self, other: "Span") -> bool:
        """Whether this whole span lies below the other, by more than rounding."""
        if self.upper is None or other.lower is None:
            return False
        return self.upper < other.lower and not math.isclose(self.upper, other.lower, rel_tol=_SAME)

    @property
    def ends(self) -> str:
        """The ends in words, such as "0.5 to 0.7" or "at most 2", rounded so that they widen."""
        if self.at is None:
            return "not known"
        if self.is_exact:
            return notation.amount(self.at)
        least = "" if self.lower is None else notation.amount(self.lower, ROUND_FLOOR)
        if self.upper is None:
            return f"at least {least}"
        most = notation.amount(self.upper, ROUND_CEILING)
        return f"{least} to {most}" if least else f"at most {most}"
