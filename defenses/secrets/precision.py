"""Handling an epsilon that is too small to meet: loosen a default, and refuse a user's choice.

Here epsilon is the accuracy asked of the optimiser, and not a privacy parameter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..errors import InputError

Outcome = TypeVar("Outcome")

FLOATS = "floating point allows"
_MOST_ATTEMPTS = 12


class OutOfReachError(InputError):
    """Epsilon is too small by a factor of about `shortfall`, which may be infinite.

    `limit` names the cause, and completes the phrase "as fine as ...". It is empty if the objective
    itself is at fault, as with a kink. Even a default epsilon is then not loosened, so that the
    user hears of it.
    """

    def __init__(self, message: str, shortfall: float, limit: str = "") -> None:
        super().__init__(message)
        self.shortfall, self.limit = shortfall, limit


@dataclass(frozen=True)
class Reached(Generic[Outcome]):
    """The `outcome` of some work, the `epsilon` at which it succeeded, and notes if it changed."""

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
    """Do `work` at `epsilon`, or at the next power of ten at which it succeeds.

    If the user `asked` for this epsilon, raise InputError instead, and name the one that works.
    `key` is epsilon's name in messages. An epsilon below `promised` is loosened up to that value,
    whatever made `work` fail. If the objective is at fault, the epsilon to suggest is found by
    running only `first_stage`, the first part of `work`, which is quicker.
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
    """Round up to a power of ten."""
    # Parsing it from text gives exactly the float that a user would get by typing it.
    return float(f"1e{math.ceil(math.log10(number))}") if math.isfinite(number) else math.inf
