"""The least value that passes a test, where more is taken never to do worse."""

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
    """`excess` hints how many times larger the value must be, if the leak falls as 1 / value."""

    passes: bool
    excess: float | None = None


def least_passing(probe: Callable[[float], SearchPoint], start: float, digits: int) -> float:
    """A value that passed, of so many `digits`, and within 3 in the last of them of the least.

    It is infinity if nothing within reach passes, and 0 if everything does. Hints only choose where
    to look, by the secant method on logarithms.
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
    """Where the logarithm of the excess is 0."""
    (x, y), slope = hints[-1], -1.0
    if len(hints) > 1:
        slope = (y - hints[-2][1]) / (x - hints[-2][0])
    if slope >= -_LEAST_SLOPE:
        return None
    # A nearly flat secant points to values so extreme that a proof might fail there.
    furthest = max(abs(y), _LONGEST_SECANT)
    return x - min(max(y / slope, -furthest), furthest)


def rounded_up(value: float, digits: int) -> float:
    """A value that is round but for floating point stays as it is."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(f"{value:.11g}")))
