"""What the optimiser returns."""

import math
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

from .polynomial import Method

# A float, or in several variables a list. A union would fail type checks of users' arithmetic.
Point: TypeAlias = Any


@dataclass(frozen=True)
class AgentResult:
    """One agent's own answer. `degree` and `evaluations` are those of its interpolant."""

    name: str
    minimum: float
    minimizer: Point
    degree: int
    evaluations: int
    stopped_in_round: int


@dataclass(frozen=True)
class Solution:
    """The minimum of the average of the objectives, within `epsilon`, as the first agent finds it.

    `degree` is the highest of any agent. `rounds` counts masking and averaging, until the last
    agent stops; agreeing on `interval` took `interval_rounds` before that. The true minimum is
    not below `lower_bound`. In several variables `minimizer` is a list, `interval` holds a pair of
    ends for each, and `degree` is the total degree.
    """

    minimum: float
    minimizer: Point
    degree: int
    rounds: int
    method: Method
    epsilon: float
    interval: tuple[Any, ...]
    defense: str
    interval_rounds: int
    masking_rounds: int
    sdp_iterations: int
    notes: tuple[str, ...]
    agents: tuple[AgentResult, ...]
    lower_bound: float = -math.inf

    def as_dict(self) -> dict[str, object]:
        """Return the fields as plain, finite values that `json.dumps` accepts."""
        return {key: _with_lists(value) for key, value in asdict(self).items()}


def _with_lists(value: object) -> object:
    return list(map(_with_lists, value)) if isinstance(value, tuple) else value
