"""The tables of a run, put together from its cells."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any

from ...reports.exports.spreadsheet import csv_bytes
from ...reports.records import Bracket, Difference, Rate
from ..claims.cell_results import CellResults
from ..claims.checks import Checks
from ..claims.decisions import CampaignDecisions
from ..claims.needs import count_limits
from ..trials.measurement import Measurement
from ..trials.plan import Cell, Plan
from ..trials.tally import Tally
from .accuracy import ACCURACY_COLUMNS, accuracies, accuracy_columns
from .brackets import bracket_of
from .evidence import KINDS, evidence_of, reasons_of, targets_of
from .judging import Judge
from .pairing import PairedCell, differences, pairs_among
from .proof_records import proofs_of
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
_CLAIMED = ("quantity", "alpha", "bound", "target", "lower", "upper", "verdict", "in_scope", "note")
_CLAIM_KEYS = ("delta", "sensitivity", "source", "is_maximum")
_HOW = ("neighbours", "members", "method", "coverage")

# Looks up the stored result of a measurement, a calculation that is done once for a cell.
Answers = Callable[[Cell, Measurement], dict[str, Any]]


@dataclass(frozen=True)
class Tables:
    """All results of a run. `files` has the bytes of each CSV file, by the table's name."""

    judges: list[Judge]
    results: list[Rate]
    strongest: list[Rate]
    brackets: list[Bracket]
    evidence: dict[str, list[dict[str, Any]]]
    files: dict[str, bytes]


def make_tables(plan: Plan, tallies: Iterable[Tally], answers: Answers) -> Tables:
    """Turn the cells' counts and measurements into rates, verdicts and CSV files.

    The campaign's risk, 1 - confidence, is divided equally among all intervals (Bonferroni's
    method), so that they hold simultaneously.
    """
    cells, contenders, own_answers = [], [], []
    for cell, tally in zip(plan.cells, tallies, strict=True):
        own_answers.append(cache(partial(answers, cell)))
        judge = Judge(plan, cell, tally, Checks.measured(cell, own_answers[-1]))
        cells.append(CellRates(plan, tally, judge))
        if tally.outcomes.size:
            contenders.append(PairedCell(cells[-1]))
    pairs = list(pairs_among(contenders))
    count = sum(cell.count_intervals() for cell in cells)
    count += sum(len(ours.outcomes) for ours, _ in pairs)
    count += sum(count_limits(plan, rates.cell, rates.judge.claims) for rates in cells)
    risk = plan.risk / count

    cell_results = [
        CellResults(
            plan, one.cell, answer, one.judge.checks, risk, one.tally, rows, one.judge.beyond
        )
        for one, answer in zip(cells, own_answers, strict=True)
        for rows in [list(one.results(risk))]
    ]
    results, decisions = (
        [row for found in cell_results for row in found.rates],
        CampaignDecisions(cell_results),
    )
    brackets, evidence = [], {kind: list[dict[str, Any]]() for kind in KINDS}
    for rates, found in zip(cells, cell_results, strict=True):
        own = decisions.on(found.cell)
        brackets += [bracket_of(found.cell, decided) for decided in own]
        records = evidence_of(found, rates.judge.claims, own, rates.strongest.tolist())
        for kind, entries in records.items():
            evidence[kind] += entries
        evidence["proofs"] += proofs_of(found.cell.number, own)
        evidence["targets"] += targets_of(found.cell.number, own, decisions)
    accuracy = accuracies(plan, answers)
    evidence["accuracy"] = list(map(asdict, accuracy.values()))
    strongest = [row for cell in cells for row in cell.strongest_rows(risk)]
    evidence["reasons"] = reasons_of([*results, *strongest, *brackets])
    costs = {found.cell.number: found.checks.cost for found in cell_results}
    rows = {
        "results": _flat(results),
        "strongest": _flat(strongest),
        "agents": _flat(row for cell in cells for row in cell.agent_rows(risk)),
        "paired": _flat(row for pair in pairs for row in differences(plan, *pair, risk)),
        "claims": _flat(brackets),
        "utility": [
            {"defense": cell.label, "p": cell.p, **cell.swept, "cell": cell.number, **vars(cost)}
            | accuracy_columns(accuracy.get(cell.number))
            for cell in plan.cells
            if (cost := costs.get(cell.number))
        ],
    }
    files = {name: csv_bytes(columns, rows[name]) for name, columns in _columns(plan).items()}
    return Tables([cell.judge for cell in cells], results, strongest, brackets, evidence, files)


def _flat(rows: Iterable[Rate | Difference | Bracket]) -> list[dict[str, Any]]:
    return [vars(row) | row.swept for row in rows]


def _columns(plan: Plan) -> dict[str, list[str]]:
    all_swept = dict.fromkeys(key for cell in plan.cells for key in cell.swept)
    # All tables but claims.csv already have a column p, the chance that a round is overheard.
    swept = [key for key in all_swept if key != "observation.p"]
    by_attack = [*swept, *dict.fromkeys(key for choice in plan.attacks for key in choice.swept)]
    measured = ["defense", "adversary", *_WHAT, *by_attack, *_INTERVAL]
    return {
        "results": [*measured, *_VERDICT, "cell", "attack", "chance"],
        "strongest": [*measured, *_VERDICT, "cell", "attack", "chance"],
        "agents": ["agent", *measured, "cell", "attack", "chance"],
        "paired": [
            *("defense", "rival", "adversary", "rival_adversary", *_WHAT, *swept),
            *("rate", "rival_rate", *_INTERVAL, "cell", "rival_cell"),
        ],
        "claims": ["defense", "cell", *all_swept, *_CLAIMED, *_CLAIM_KEYS, *_HOW],
        "utility": ["defense", "p", *swept, "trials", *_COSTS, "cell", *ACCURACY_COLUMNS],
    }
