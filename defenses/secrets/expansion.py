"""Turning the agents' objectives into their secret vectors of Chebyshev coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...metrics.arrays import Floats
from ...metrics.basis import Basis, Box
from .. import limits
from ..errors import InputError
from .chebyshev import Interpolant, interpolate
from .objective import Objective
from .precision import OutOfReachError
from .tensor import interpolate_on_box


@dataclass(frozen=True, eq=False)
class Expansion:
    """One interpolant for each agent. `basis` is None in one variable."""

    interpolants: list[Interpolant]
    basis: Basis | None

    @property
    def vectors(self) -> list[Floats]:
        """Each agent's coefficients."""
        return [interpolant.coefficients for interpolant in self.interpolants]

    @property
    def span(self) -> float:
        """The widest range of values of any one objective."""
        return max(interpolant.span for interpolant in self.interpolants)


def expand(
    objectives: Sequence[Objective],
    box: Box,
    epsilon: float,
    most_coefficients: int = limits.COEFFICIENTS,
) -> Expansion:
    """Interpolate each objective within a third of epsilon. An error names the agent.

    `epsilon` is the accuracy asked of the optimiser, and not a privacy parameter.
    `most_coefficients` limits the vectors of objectives in several variables.
    """
    interpolants = []
    for objective in objectives:
        try:
            interpolants.append(_interpolate(objective, box, epsilon / 3, most_coefficients))
        except OutOfReachError as error:
            message = f"{objective.place}: {error}"
            raise OutOfReachError(message, error.shortfall, error.limit) from error
        except InputError as error:
            raise InputError(f"{objective.place}: {error}") from error
    degree = max(interpolant.degree for interpolant in interpolants)
    return Expansion(interpolants, Basis.graded(box, degree) if len(box) > 1 else None)


def _interpolate(objective: Objective, box: Box, tolerance: float, most: int) -> Interpolant:
    if len(box) > 1:
        return interpolate_on_box(objective.function, box, tolerance, most)
    if objective.takes_vectors:
        return interpolate(lambda x: objective.function(x[None]), *box[0], tolerance)
    return interpolate(objective.function, *box[0], tolerance)
