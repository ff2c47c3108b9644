"""Which measurements each cell gets, beside its chunks of trials."""

from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.utility import Utility


def measurements_of(plan: Plan, cell: Cell) -> list[Measurement]:
    return [Utility()] if isinstance(cell.source, Simulated) else []
