"""The quantities that a claim can bound, other than a metric's rate, and formulas for them.

`gaussian.py` has the exact values under normal noise. `distinguishing.py` and `error_bounds.py`
turn the results of trials into evidence of a leak.
"""

from dataclasses import dataclass
from typing import Literal

Neighbours = Literal["first", "one", "l1", "l2", "every"]
# Epsilon and mu compare two neighbouring secrets. These are the ways in which the two may differ.
# Each allows all the changes of those before it.
NEIGHBOURS: dict[str, str] = {
    "first": "the first number of one agent's secret changes by {}",
    "one": "one number of one agent's secret changes by {}",
    "l1": "one agent's secret changes by {} in the l1 norm",
    "l2": "one agent's secret changes by {} in the l2 norm",
    "every": "every number of one agent's secret changes by {}",
}


@dataclass(frozen=True)
class Quantity:
    """A measure of leakage, such as epsilon.

    `others` says what the adversary knows of the other agents' secrets. It knows their values
    ("known"), only the distribution that they are drawn from ("drawn"), or nothing ("unknown").
    """

    name: str
    others: Literal["known", "drawn", "unknown"]
    # True if a claim says "at most the bound", and False if it says "at least".
    is_maximum: bool = True
    # The campaign keys that a claim about it takes, besides `bound`.
    keys: tuple[str, ...] = ()


EPSILON = Quantity("epsilon", "known", keys=("delta", "sensitivity", "neighbours"))
MU = Quantity("mu", "known", keys=("sensitivity", "neighbours"))
INFORMATION = Quantity("mutual-information", "drawn")
SQUARED_ERROR = Quantity("squared-error", "drawn", is_maximum=False)
VARIANCE = Quantity("variance", "unknown", is_maximum=False)
QUANTITIES = {one.name: one for one in (EPSILON, MU, INFORMATION, SQUARED_ERROR, VARIANCE)}
