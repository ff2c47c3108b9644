"""Which measurements each cell gets, beside its chunks of trials."""

from ..claims.needs import measurements_for
from ..claims.promises import claims_on
from ..trials.measurement import Measurement
from ..trials.noise_checks import NoiseChecks
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.utility import Utility

# These do not depend on who listens.
OF_THE_DEFENSE = (Utility(), NoiseChecks())


def measurements_of(plan: Plan, cell: Cell) -> list[Measurement]:
    if not isinstance(cell.source, Simulated):
        return []
    return [*OF_THE_DEFENSE, *measurements_for(plan, cell, claims_on(plan, cell))]
