"""The tables of a run, put together from its cells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...reports.exports.spreadsheet import csv_bytes
from ...reports.records import Cost, Difference, Rate
from ..trials.plan import Plan
from ..trials.tally import Tally
from .judging import Judge
from .pairing import Contender, differences, pairs_among
from .rates import CellRates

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


@dataclass(frozen=True)
class Tables:
    cells: list[CellRates]
    results: list[Rate]
    strongest: list[Rate]
    files: dict[str, bytes]


def make_tables(plan: Plan, tallies: Iterable[Tally], costs: Mapping[int, Cost]) -> Tables:
    cells, contenders = [], []
    for cell, tally in zip(plan.cells, tallies, strict=True):
        judge = Judge(cell, float(tally.resolution), costs.get(cell.number))
        cells.append(CellRates(plan, tally, judge))
        if tally.outcomes.size:
            contenders.append(Contender(cells[-1]))
    pairs = list(pairs_among(contenders))
    count = sum(cell.count_intervals() for cell in cells)
    risk = (1 - plan.confidence) / (count + sum(len(ours.outcomes) for ours, _ in pairs))

    results = [row for cell in cells for row in cell.results(risk)]
    strongest = [row for cell in cells for row in cell.strongest_rows(risk)]
    rows = {
        "results": _flat(results),
        "strongest": _flat(strongest),
        "agents": _flat(row for cell in cells for row in cell.agent_rows(risk)),
        "paired": _flat(row for pair in pairs for row in differences(plan, *pair, risk)),
        "utility": [
            {"defense": cell.label, "p": cell.p, **cell.swept, "cell": cell.number, **vars(cost)}
            for cell in plan.cells
            if (cost := costs.get(cell.number))
        ],
    }
    files = {name: csv_bytes(columns, rows[name]) for name, columns in _columns(plan).items()}
    return Tables(cells, results, strongest, files)


def _flat(rows: Iterable[Rate | Difference]) -> list[dict[str, Any]]:
    return [vars(row) | row.swept for row in rows]


def _columns(plan: Plan) -> dict[str, list[str]]:
    swept = [*dict.fromkeys(k for cell in plan.cells for k in cell.swept if k != "observation.p")]
    by_attack = [*swept, *dict.fromkeys(key for choice in plan.attacks for key in choice.swept)]
    measured = ["defense", "adversary", *_WHAT, *by_attack, *_INTERVAL]
    return {
        "results": [*measured, *_VERDICT, "cell", "attack"],
        "strongest": [*measured, *_VERDICT, "cell", "attack"],
        "agents": ["agent", *measured, "cell", "attack"],
        "paired": [
            *("defense", "rival", "adversary", "rival_adversary", *_WHAT, *swept),
            *("rate", "rival_rate", *_INTERVAL, "cell", "rival_cell"),
        ],
        "utility": ["defense", "p", *swept, "trials", *_COSTS, "cell"],
    }
