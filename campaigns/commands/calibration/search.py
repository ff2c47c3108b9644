"""Searching for the least value that passes a test, assuming that all larger values pass."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple

# The search keeps within this factor of where it starts.
REACH = 1e6
_FIRST_STRIDE, _LONGEST_SECANT = math.log(10), math.log(100)
# A secant that is flatter than this says too little about where the test starts to pass.
_LEAST_SLOPE = 0.01


class SearchPoint(NamedTuple):
    """The outcome of the test at one value.

    `excess` estimates by what factor the value must grow to just pass. It only guides the search.
    """

    passes: bool
    excess: float | None = None


def least_passing(probe: Callable[[float], SearchPoint], start: float, digits: int) -> float:
    """Return the least value that passes `probe`, rounded up to `digits` significant digits.

    The result has itself passed, and its relative error is at most 3 * 10^(1 - digits). It is
    infinity if nothing within a factor of REACH of `start` passes, and 0 if everything does. The
    next value to try comes from the secant method on the logarithms of value and excess, or else
    from bisection.
    """
    tolerance = 3 * 10.0 ** (1 - digits)
    failing, passing, value, stride = 0.0, math.inf, rounded_up(start, digits), _FIRST_STRIDE
    log_points: list[tuple[float, float]] = []
    widths = [math.inf] * 3
    while True:
        outcome, guess = probe(value), None
        failing, passing = (failing, value) if outcome.passes else (value, passing)
        if outcome.excess and math.isfinite(outcome.excess):
            log_points.append((math.log(value), math.log(outcome.excess)))
            guess = _crossing(log_points)
        if passing <= failing * (1 + tolerance):
            return passing
        if failing >= start * REACH or passing <= start / REACH:
            return math.inf if failing else 0.0
        low, high = (
            math.log(failing or start / REACH / 2),
            math.log(min(passing, start * REACH * 2)),
        )
        widths.append(high - low)
        # The secant method can creep up from one side for ever. So unless the last three steps have
        # halved the interval, bisect it, or take a long stride if one end is still unknown.
        if guess is None or widths[-1] > widths[-4] / 2:
            if failing and passing < math.inf:
                guess = (low + high) / 2
            else:
                guess = low + stride if failing else high - stride
                stride *= 2
        guess = min(max(guess, math.log(start / REACH)), math.log(start * REACH))
        guess = min(max(guess, low + tolerance / 2), high - tolerance / 1.5)
        value = rounded_up(math.exp(guess), digits)


def _crossing(log_points: list[tuple[float, float]]) -> float | None:
    """Extrapolate to the log of the value at which the excess is 1, if the slope allows."""
    (x, y), slope = log_points[-1], -1.0
    if len(log_points) > 1:
        slope = (y - log_points[-2][1]) / (x - log_points[-2][0])
    if slope >= -_LEAST_SLOPE:
        return None
    # Limit the step: a nearly flat secant points to values so extreme that `probe` might break.
    furthest = max(abs(y), _LONGEST_SECANT)
    return x - min(max(y / slope, -furthest), furthest)


def rounded_up(value: float, digits: int) -> float:
    """Round up to so many significant digits, ignoring floating-point error in the value."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(f"{value:.11g}")))
