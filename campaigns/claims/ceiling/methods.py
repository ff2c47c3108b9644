"""Choose the method by which a cell gets its ceiling."""

from ....defenses.protocols.choices import TellsChoices
from ....defenses.protocols.decaying import Telescoping
from ....defenses.protocols.masked_shares import MaskedShares
from ...trials.plan import Cell, Plan
from ...trials.simulated import Simulated
from .decaying import ShiftCeiling
from .rank import RankCeiling
from .sampled import SampledCeiling


def sampled_ceiling(plan: Plan, cell: Cell) -> SampledCeiling | None:
    """Return the measurement of the cell's ceiling, or None if no sampled ceiling suits it.

    If one of its premises fails, the measurement's answer says so.
    """
    if not isinstance(cell.source, Simulated):
        return None
    if isinstance(cell.defense, TellsChoices):
        return RankCeiling.for_cell(plan, cell)
    if plan.narrow and isinstance(cell.defense, Telescoping):
        return ShiftCeiling.for_cell(plan, cell)
    return None


def has_ceiling(plan: Plan, cell: Cell) -> bool:
    """Say whether some method is made for the cell's defense. Its premises may still fail."""
    on_request = plan.narrow and isinstance(cell.defense, Telescoping | MaskedShares)
    return isinstance(cell.source, Simulated) and (
        on_request or isinstance(cell.defense, TellsChoices)
    )
