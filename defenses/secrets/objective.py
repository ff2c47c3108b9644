"""An agent's objective, the private cost function whose average the agents minimise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...metrics.arrays import Floats
from ...metrics.basis import Box
from ..errors import InputError

MOST_VARIABLES = 3
FEWER_VARIABLES = (
    f"At most {MOST_VARIABLES} variables fit. Fix the others, or solve for each group apart if the "
    "objective is a sum over groups of variables."
)


@dataclass(frozen=True)
class Objective:
    """One agent's function on its own interval. `origin` says where it came from, for messages.

    For several variables, `lower` and `upper` list the ends of each, and the function is given an
    array whose rows are x1, x2, ...
    """

    name: str
    function: Callable[..., Floats]
    # Each is a float or a sequence. Typed as a union, it would fail type checks of users'
    # arithmetic.
    lower: Any
    upper: Any
    origin: str = ""

    @property
    def place(self) -> str:
        """The agent and the origin of its function, as an error message names them."""
        return f"agent {self.name} ({self.origin})" if self.origin else f"agent {self.name}"

    @property
    def takes_vectors(self) -> bool:
        """Whether the function is given an array of variables, and not a single x."""
        return np.iterable(self.lower) or np.iterable(self.upper)

    @property
    def box(self) -> Box:
        """The lower and upper end of each variable. Raises InputError if they make no interval."""
        try:
            ends = np.array(np.broadcast_arrays(self.lower, self.upper), float).reshape(2, -1)
        except (TypeError, ValueError):
            ends = np.empty((2, 0))
        if not ends.size or not (ends[0] <= ends[1]).all():
            raise InputError(
                f"{self.place}: [{self.lower}, {self.upper}] is not an interval. "
                "Give two numbers, the lower first, or two lists with one for each variable."
            )
        return tuple(zip(*ends.tolist(), strict=True))


def common_box(objectives: Sequence[Objective]) -> Box:
    """Return the intersection of the agents' boxes, of which a side may be a single point."""
    if not objectives:
        raise InputError("There are no objectives. Give one for each agent.")
    boxes = [objective.box for objective in objectives]
    for objective, box in zip(objectives, boxes, strict=True):
        if len(box) > MOST_VARIABLES:
            raise InputError(f"{objective.place}: it has {len(box)} variables. {FEWER_VARIABLES}")
        if len(box) != len(boxes[0]):
            raise InputError(
                f"{objective.place}: it has {len(box)} variables, but {objectives[0].place} has "
                f"{len(boxes[0])}. Give every agent the ends of every variable."
            )
    sides = []
    for number, (lowers, uppers) in enumerate(np.transpose(boxes, (1, 2, 0)), start=1):
        intervals = "The intervals" + f" of x{number}" * (len(boxes[0]) > 1)
        lower, upper = float(lowers.max()), float(uppers.min())
        if lower > upper:
            raise InputError(
                f"{intervals} have no intersection: that of {objectives[uppers.argmin()].place} "
                f"ends at {upper}, and that of {objectives[lowers.argmax()].place} starts at "
                f"{lower}. Widen one of them."
            )
        if not math.isfinite(upper - lower):
            raise InputError(
                f"{intervals} intersect in [{lower}, {upper}], which is unbounded. "
                "Give at least one agent a finite lower end, and one a finite upper end."
            )
        sides.append((lower, upper))
    return tuple(sides)
