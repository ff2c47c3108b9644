"""The records of evidence.json, which hold the detail behind the tables for the report."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from ...defenses import Claim
from ...metrics.error_counts import EDGES
from ...metrics.quantities import INFORMATION, MU, QUANTITIES
from ...reports.records import (
    Bracket,
    ErrorRecord,
    ExactRecord,
    GameRecord,
    Rate,
    TargetsRecord,
    note_of,
)
from ..claims.argument import CEILINGS, Evidence
from ..claims.cell_results import CellResults
from ..claims.decide import decide
from ..claims.decisions import CampaignDecisions, DecidedClaim
from ..claims.exact.loss import ExactLoss
from ..claims.needs import game_for, measurements_for
from ..claims.observers import question_of
from ..claims.of_quantities import exact_values
from .brackets import conditions_of

KINDS = ("errors", "exact", "games", "horizons", "proofs", "targets")


def evidence_of(
    found: CellResults, claims: list[Claim], decisions: list[DecidedClaim], strongest: Sequence[int]
) -> dict[str, list[dict[str, Any]]]:
    """Return one cell's records, by kind.

    The kinds are the attacks' errors, the exact values, the distinguishing games, and under
    "horizons" the ceilings that hold however long the adversary listens. `strongest` has the index
    of the best attack on each metric and alpha.
    """
    measured = measurements_for(found.plan, found.cell, claims)
    horizons = {
        (decided.claim.quantity, decided.claim.alpha): proof.value
        for decided in decisions
        if (proof := decided.for_ever.proof) and proof.method in CEILINGS
    }
    games = (
        _game(found, claim)
        for claim in claims
        if game_for(found.plan, found.cell, claim) in measured
    )
    return {
        "errors": list(map(asdict, _errors(found, strongest))),
        "exact": list(map(asdict, _exact(found))) if ExactLoss() in measured else [],
        "games": list(map(asdict, filter(None, games))),
        "horizons": [
            {"cell": found.cell.number, "quantity": quantity, "alpha": alpha, "upper": upper}
            for (quantity, alpha), upper in horizons.items()
        ],
    }


def targets_of(
    number: int, own: list[DecidedClaim], decisions: CampaignDecisions
) -> list[dict[str, Any]]:
    """Return each target's bracket, for the claims of cell `number` on anything but a rate."""
    records: dict[Claim, TargetsRecord] = {}
    for decided in (one for one in own if one.claim.quantity in QUANTITIES):
        claim, cell = decided.claim, decided.found.cell
        record = TargetsRecord(
            cell=number,
            quantity=claim.quantity,
            **conditions_of(claim),
            members=[cell.source.names[agent] for agent in cell.setting.curious],
            ends={},
        )
        subject = replace(claim, bound=None, unmet=(), grants=(), target=None, source="")
        ends = records.setdefault(subject, record).ends
        for name, decision in decisions.by_target(decided):
            ends.setdefault(name, [_stored(decision.lower), _stored(decision.upper)])
    return [vars(record) for record in records.values()]


def reasons_of(rows: Iterable[Rate | Bracket]) -> list[dict[str, Any]]:
    """Return each distinct note in these rows, with the `Reason` records that it joins."""
    distinct = dict.fromkeys(row.reasons for row in rows if row.reasons)
    return [{"note": note_of(own), "reasons": list(map(asdict, own))} for own in distinct]


def _stored(end: float | None) -> float | str | None:
    return "inf" if end == math.inf else end


def _errors(found: CellResults, strongest: Sequence[int]) -> Iterator[ErrorRecord]:
    assert found.tally is not None
    for attack, counts in enumerate(found.tally.errors):
        if not counts.any():
            continue
        # Trials drawn by importance sampling do not show the true distribution of errors.
        bins_kept = len(EDGES) if attack in strongest and not found.cell.tilted else 0
        shares = (counts.cumsum() / counts.sum())[:bins_kept].round(9)
        abstained = found.tally.abstained(attack)
        yield ErrorRecord(
            cell=found.cell.number,
            attack=attack,
            edges=EDGES[:bins_kept].tolist(),
            shares=shares.tolist(),
            abstained=abstained,
        )


def _exact(found: CellResults) -> Iterator[ExactRecord]:
    mu = _exact_values(found, Claim(None, quantity=MU.name, sensitivity=1.0))
    information = {}
    if found.cell.setting.prior:
        information = _exact_values(found, Claim(None, quantity=INFORMATION.name))
    if mu or information:
        yield ExactRecord(cell=found.cell.number, mu=mu, information=information)


def _exact_values(found: CellResults, claim: Claim) -> dict[str, float | None]:
    """Return the quantity's value for each target whose lower and upper ends meet."""
    whole = question_of(found.cell, claim, found.plan.to_the_end)
    by_target: dict[frozenset[str], list[Evidence]] = {}
    for one in exact_values(found, claim).evidence:
        by_target.setdefault(one.covers.targets, []).append(one)
    values: dict[str, float | None] = {}
    for target, evidence in by_target.items():
        question = replace(whole, covers=replace(whole.covers, targets=target))
        decision = decide(question, evidence, found.checks.objections)
        # Without a proof the upper end is infinity, which is exact if the lower end is infinite
        # too.
        lower, upper = decision.lower, math.inf if decision.upper is None else decision.upper
        if lower is not None and math.isclose(lower, upper, rel_tol=1e-9):
            values[min(target)] = lower
    return values


def _game(found: CellResults, claim: Claim) -> GameRecord | None:
    game = game_for(found.plan, found.cell, claim)
    if game is None or "withheld" in (answer := found.answer(game)):
        return None
    played = {one.name: answer[one.name] for one in fields(GameRecord) if one.name in answer}
    played |= {"quantity": game.quantity, "delta": game.delta, "sensitivity": game.sensitivity}
    return GameRecord(
        cell=found.cell.number, bound=claim.bound, neighbours=claim.neighbours, **played
    )
