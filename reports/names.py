"""What a report calls a run's cells, observers, attacks and metrics.

A swept key is one that the campaign gives a list of values, so that it differs between cells.
"""

from . import notation, reading
from .blocks import Entry
from .records import AttackRecord, Bracket, CellRecord, MetricRecord

# These swept keys say who observes, and are named by `Names.observer`.
OBSERVER_KEYS = ("observation.kind", "observation.members", "observation.size")


class Names:
    """The names of one run's parts. Cells and attacks are given by number, metrics by name."""

    def __init__(
        self, cells: list[CellRecord], attacks: list[AttackRecord], metrics: dict[str, MetricRecord]
    ) -> None:
        self._cells, self._attacks, self._metrics = cells, attacks, metrics
        self._has_one_defense = len({cell.defense for cell in cells}) == 1

    def subject(self, metric: str) -> str:
        """Name what a metric recovers, as in "the whole vector"."""
        return self._metrics[metric].subject

    def title(self, metric: str) -> str:
        """Return a metric's subject as a heading."""
        return notation.capitalised(self.subject(metric))

    def observer(self, cell: int, members: list[str] | None = None) -> str:
        """Name a cell's observer. `members` picks one of the coalitions that the cell covers."""
        record = self._cells[cell]
        if not record.members:
            return record.observation
        agents = notation.agents(members or record.members)
        if record.size:
            agents = f"any {notation.counted(record.size, 'agent')} (worst: {agents})"
        is_alone = record.observation == reading.COALITION
        return agents if is_alone else f"{record.observation} with {agents}"

    def observer_of(self, claim: Bracket) -> str:
        """Name the observer of a claim's worst case."""
        return self.observer(claim.cell, claim.members)

    def observer_kind(self, cell: int) -> tuple[str, int, int | None]:
        """Return a value that is equal for observers of the same kind, by which to group them.

        It has the observation's name, the number of curious agents counted up to 2, and the
        campaign's `observation.size`.
        """
        record = self._cells[cell]
        return record.observation, min(len(record.members or ()), 2), record.size

    def setting(self, cell: int, with_observer: bool = True) -> str:
        """Write a cell's swept values, and with `with_observer` its observer if that is swept."""
        swept = self._cells[cell].swept
        others = {key: value for key, value in swept.items() if key not in OBSERVER_KEYS}
        seen_by = f"seen by {self.observer(cell)}" if with_observer and others != swept else ""
        return notation.joined(notation.settings(others), seen_by)

    def cell(self, cell: int, with_observer: bool = True) -> str:
        """Name a cell by its defense and its swept values."""
        return _with_setting(self._cells[cell].defense, self.setting(cell, with_observer))

    def attack(self, attack: int) -> str:
        """Name an attack by its label and its swept values."""
        described = self._attacks[attack]
        return _with_setting(described.adversary, notation.settings(described.swept))

    def short(self, cell: int) -> str:
        """Name a cell in a figure, without the defense if the run has only one."""
        setting = self.setting(cell)
        return setting if setting and self._has_one_defense else self.cell(cell)

    def heading(self, cell: int) -> Entry:
        """Return the first entry of a cell's row in a table."""
        return Entry(self._cells[cell].defense, self.setting(cell))


def _with_setting(label: str, setting: str) -> str:
    return f"{label} ({setting})" if setting else label
