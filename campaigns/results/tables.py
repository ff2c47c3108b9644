"""The tables of a run, put together from its cells."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...defenses.protocols import NAIVE_EXTENSIONS
from ...defenses.protocols.pr_cpoa import PrCpoa
from ...metrics import intervals
from ...metrics.arrays import Floats
from ...reports.exports.spreadsheet import csv_bytes
from ..trials.plan import Plan
from ..trials.tally import Tally
from .rows import CellRows, Row

_WHAT = ("metric", "alpha", "p", "trials")
_INTERVAL = ("estimate", "lower", "upper")
_VERDICT = ("bound", "verdict", "in_scope", "scope_note", "ceiling", "effective_samples", "witness")
_COSTS = (
    "error",
    "worst_error",
    "precision",
    "reached",
    "rounds",
    "numbers_sent",
    "rounds_run",
    "masking_rounds",
)
# Past this, two crossed sweeps would drown the comparison, so each cell meets only the first few.
_MOST_RIVALS = 12


@dataclass(frozen=True)
class Tables:
    cells: list[CellRows]
    rows: dict[str, list[Row]]
    files: dict[str, bytes]


def make_tables(
    plan: Plan, tallies: Iterable[Tally], utilities: dict[int, dict[str, Any]]
) -> Tables:
    cells, outcomes = [], {}
    for cell, tally in zip(plan.cells, tallies, strict=True):
        cells.append(CellRows(plan, cell, tally, utilities.get(cell.number)))
        # Keep only the strongest attacks' outcomes, so that a large sweep fits in memory.
        if tally.outcomes.size:
            strongest = enumerate(cells[-1].strongest)
            outcomes[cell.number] = {
                e: tally.outcomes[a, e].astype("f4") for e, a in strongest if a >= 0
            }
            tally.outcomes = tally.outcomes[..., :0].copy()
    pairs = list(_pairs([cell for cell in cells if cell.cell.number in outcomes]))
    count = sum(cell.count_intervals() for cell in cells)
    count += sum(len(outcomes[ours.cell.number]) for ours, _ in pairs)
    risk = (1 - plan.confidence) / count

    rows = {
        "results": [row for cell in cells for row in cell.results(risk)],
        "strongest": [row for cell in cells for row in cell.strongest_rows(risk)],
        "agents": [row for cell in cells for row in cell.agent_rows(risk)],
        "paired": [row for pair in pairs for row in _paired_rows(plan, *pair, outcomes, risk)],
        "utility": [
            {"defense": cell.label, "p": cell.p, **cell.swept, "cell": cell.number}
            | utilities[cell.number]
            for cell in plan.cells
            if cell.number in utilities
        ],
    }
    swept = [*dict.fromkeys(k for cell in plan.cells for k in cell.swept if k != "observation.p")]
    by_attack = [*swept, *dict.fromkeys(key for choice in plan.attacks for key in choice.swept)]
    measured = ["defense", "adversary", *_WHAT, *by_attack, *_INTERVAL]
    columns = {
        "results": [*measured, *_VERDICT, "cell", "attack"],
        "strongest": [*measured, *_VERDICT, "cell", "attack"],
        "agents": ["agent", *measured, "cell", "attack"],
        "paired": [
            *("defense", "rival", "adversary", "rival_adversary", *_WHAT, *swept),
            *("rate", "rival_rate", *_INTERVAL, "cell", "rival_cell"),
        ],
        "utility": ["defense", "p", *swept, "trials", *_COSTS, "cell"],
    }
    return Tables(cells, rows, {name: csv_bytes(columns[name], rows[name]) for name in rows})


def _pairs(cells: list[CellRows]) -> Iterator[tuple[CellRows, CellRows]]:
    """PR-CPOA with each naive extension that ran on the same trials and the same swept values."""
    rivals = defaultdict(list)
    for cell in cells:
        if type(cell.cell.defense) in NAIVE_EXTENSIONS:
            rivals[cell.cell.scene].append(cell)
    for ours in (cell for cell in cells if type(cell.cell.defense) is PrCpoa):
        swept = ours.cell.swept
        alike = [r for r in rivals[ours.cell.scene] if swept | r.cell.swept == r.cell.swept | swept]
        yield from ((ours, rival) for rival in alike[:_MOST_RIVALS])


def _paired_rows(
    plan: Plan, ours: CellRows, rival: CellRows, outcomes: dict[int, dict[int, Floats]], risk: float
) -> Iterator[Row]:
    mine, theirs = outcomes[ours.cell.number], outcomes[rival.cell.number]
    for event in sorted(mine.keys() & theirs.keys()):
        first, second = mine[event].astype(float), theirs[event].astype(float)
        difference = intervals.paired_difference(first, second, risk)
        yield {
            "defense": ours.cell.label,
            "rival": rival.cell.label,
            "adversary": plan.attacks[ours.strongest[event]].label,
            "rival_adversary": plan.attacks[rival.strongest[event]].label,
            "metric": ours.events[event][0],
            "alpha": ours.events[event][1],
            "p": ours.cell.p,
            "trials": len(first),
            **(rival.cell.swept | ours.cell.swept),
            "rate": float(first.mean()),
            "rival_rate": float(second.mean()),
            **{name: float(part) for name, part in difference._asdict().items()},
            "cell": ours.cell.number,
            "rival_cell": rival.cell.number,
        }
