"""An epsilon that cannot be met: a default gives way, and one that was asked for is refused."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..errors import InputError

Outcome = TypeVar("Outcome")

FLOATS = "floating point allows"
_MOST_ATTEMPTS = 12


class OutOfReachError(InputError):
    """Epsilon must grow about `shortfall` times, which is infinite if no useful one would do.

    `limit` ends the sentence "as fine as ...". It is empty where the objective itself is at fault,
    as with a kink, which its author should hear of.
    """

    def __init__(self, message: str, shortfall: float, limit: str = "") -> None:
        super().__init__(message)
        self.shortfall, self.limit = shortfall, limit


@dataclass(frozen=True)
class Reached(Generic[Outcome]):
    outcome: Outcome
    epsilon: float
    notes: tuple[str, ...] = ()


def within_reach(
    work: Callable[[float], Outcome],
    epsilon: float,
    key: str,
    *,
    asked: bool,
    promised: float = 0.0,
    first_stage: Callable[[float], object] | None = None,
) -> Reached[Outcome]:
    """Do `work` at `epsilon`, or else at the next power of ten at which it succeeds.

    That is the outcome if `epsilon` was a default, and otherwise the advice in a refusal. Below
    `promised`, a default gives way whatever the cause. Advice on a fault of the objective is tried
    on `first_stage` alone, to keep the refusal quick.
    """
    notes: tuple[str, ...] = ()
    for _ in range(_MOST_ATTEMPTS):
        try:
            return Reached(work(epsilon), epsilon, notes)
        except OutOfReachError as error:
            failure, coarser = error, _coarser(epsilon, error)
        if epsilon < promised:
            epsilon = min(coarser, promised)
        elif asked or not failure.limit or math.isinf(coarser):
            break
        else:
            epsilon = coarser
            notes = (f"{key} is {epsilon:g} here, which is as fine as {failure.limit}.",)
    working = _working(work if failure.limit else first_stage or work, _coarser(epsilon, failure))
    advice = f" {key} = {working:g} works." if working else ""
    raise InputError(f"{failure}{advice}")


def _working(work: Callable[[float], object], epsilon: float) -> float | None:
    for _ in range(_MOST_ATTEMPTS):
        if math.isinf(epsilon):
            break
        try:
            work(epsilon)
        except OutOfReachError as error:
            epsilon = _coarser(epsilon, error)
        else:
            return epsilon
    return None


def _coarser(epsilon: float, failure: OutOfReachError) -> float:
    return power_of_ten_above(epsilon * max(failure.shortfall, 1.01))


def power_of_ten_above(number: float) -> float:
    # Through text, so that it is the very float that a user would type.
    return float(f"1e{math.ceil(math.log10(number))}") if math.isfinite(number) else math.inf
