"""Searching for the least value that passes a test, assuming that all larger values pass."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple

# The search keeps within this factor of where it starts.
REACH = 1e6
_FIRST_STRIDE, _LONGEST_SECANT = math.log(10), math.log(100)
# A flatter line than this says too little about where it crosses.
_LEAST_SLOPE = 0.01


class SearchPoint(NamedTuple):
    """The outcome of the test at one value.

    `excess` estimates by what factor the value must grow to just pass. It only guides the search.
    """

    passes: bool
    excess: float | None = None


def least_passing(probe: Callable[[float], SearchPoint], start: float, digits: int) -> float:
    """Return the least passing value with so many `digits`, to within 3 in the last digit.

    The result has itself passed the test. It is infinity if nothing within a factor of REACH
    passes, and 0 if everything does. The next value to try comes from the secant method on the
    logarithms of value and excess, or else from bisection.
    """
    tolerance = 3 * 10.0 ** (1 - digits)
    fails, passes, value, stride = 0.0, math.inf, rounded_up(start, digits), _FIRST_STRIDE
    hints: list[tuple[float, float]] = []
    widths = [math.inf] * 3
    while True:
        outcome, guess = probe(value), None
        fails, passes = (fails, value) if outcome.passes else (value, passes)
        if outcome.excess and math.isfinite(outcome.excess):
            hints.append((math.log(value), math.log(outcome.excess)))
            guess = _crossing(hints)
        if passes <= fails * (1 + tolerance):
            return passes
        if fails >= start * REACH or passes <= start / REACH:
            return math.inf if fails else 0.0
        low, high = math.log(fails or start / REACH / 2), math.log(min(passes, start * REACH * 2))
        widths.append(high - low)
        # A secant can creep up from one side for ever, so it must halve the gap now and then.
        if guess is None or widths[-1] > widths[-4] / 2:
            if fails and passes < math.inf:
                guess = (low + high) / 2
            else:
                guess = low + stride if fails else high - stride
                stride *= 2
        guess = min(max(guess, math.log(start / REACH)), math.log(start * REACH))
        guess = min(max(guess, low + tolerance / 2), high - tolerance / 1.5)
        value = rounded_up(math.exp(guess), digits)


def _crossing(hints: list[tuple[float, float]]) -> float | None:
    """Extrapolate to the log of the value at which the excess is 1, if the slope allows."""
    (x, y), slope = hints[-1], -1.0
    if len(hints) > 1:
        slope = (y - hints[-2][1]) / (x - hints[-2][0])
    if slope >= -_LEAST_SLOPE:
        return None
    # A nearly flat secant points to values so extreme that a proof might fail there.
    furthest = max(abs(y), _LONGEST_SECANT)
    return x - min(max(y / slope, -furthest), furthest)


def rounded_up(value: float, digits: int) -> float:
    """Round up to so many significant digits, ignoring floating-point error in the value."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(f"{value:.11g}")))
