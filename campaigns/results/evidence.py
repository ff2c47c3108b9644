"""What stands behind the tables, for a report to draw: the contents of evidence.json."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

from ...defenses import Claim
from ...metrics.error_counts import EDGES
from ...reports.records import ErrorRecord, ExactRecord, GameRecord
from ..claims.ends import Findings
from ..claims.exact.loss import ExactLoss
from ..claims.needs import game_for, measurements_for
from ..claims.of_rates import rank_ceilings
from ..trials.measurement import Measurement

KINDS = ("errors", "exact", "games", "horizons")


def evidence_of(
    found: Findings, claims: list[Claim], strongest: Sequence[int], risk: float
) -> dict[str, list[dict[str, Any]]]:
    measured = measurements_for(found.plan, found.cell, claims)
    horizons = {
        (claim.quantity, claim.alpha): ceiling
        for claim in claims
        for rounds, ceiling in rank_ceilings(found, claim, risk)
        if rounds is None
    }
    return {
        "errors": list(map(asdict, _errors(found, strongest))),
        "exact": list(map(asdict, _exact(found))) if ExactLoss() in measured else [],
        "games": list(map(asdict, _games(found, claims, measured))),
        "horizons": [
            {"cell": found.cell.number, "quantity": quantity, "alpha": alpha, "upper": upper}
            for (quantity, alpha), upper in horizons.items()
        ],
    }


def _errors(found: Findings, strongest: Sequence[int]) -> Iterator[ErrorRecord]:
    for attack, counts in enumerate(found.tally.errors):
        if not counts.any():
            continue
        # Tilted trials are not a sample of the true errors.
        drawn = len(EDGES) if attack in strongest and not found.cell.tilted else 0
        shares = (counts.cumsum() / counts.sum())[:drawn].round(9)
        abstained = found.tally.abstained(attack)
        yield ErrorRecord(
            cell=found.cell.number,
            attack=attack,
            edges=EDGES[:drawn].tolist(),
            shares=shares.tolist(),
            abstained=abstained,
        )


def _exact(found: Findings) -> Iterator[ExactRecord]:
    answer, prior = found.answer(ExactLoss()), found.cell.setting.prior
    if answer.get("noise") != "normal" or answer.get("is_bound"):
        return
    losses = answer["targets"]
    information = {}
    if prior and all(loss["drawn"] is not None for loss in losses.values()):
        information = {
            name: math.log1p(prior.variance * loss["drawn"]) / 2 for name, loss in losses.items()
        }
    mu = {name: math.sqrt(loss["known"]) for name, loss in losses.items()}
    yield ExactRecord(cell=found.cell.number, mu={**mu}, information={**information})


def _games(
    found: Findings, claims: list[Claim], measured: list[Measurement]
) -> Iterator[GameRecord]:
    for claim in claims:
        game = game_for(found.plan, found.cell, claim)
        if game is None or game not in measured or "withheld" in (answer := found.answer(game)):
            continue
        played = {one.name: answer[one.name] for one in fields(GameRecord) if one.name in answer}
        played |= {"quantity": game.quantity, "delta": game.delta, "sensitivity": game.sensitivity}
        yield GameRecord(cell=found.cell.number, bound=claim.bound, **played)
