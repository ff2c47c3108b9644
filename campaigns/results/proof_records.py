"""The reasons behind the proofs from a defense's code, as evidence.json has them."""

from typing import Any

from ...metrics.quantities import QUANTITIES
from ...reports.records import ProofRecord
from ..claims.argument import Method
from ..claims.decisions import DecidedClaim
from ..claims.needs import exact_losses_for, releases_for
from ..trials.measurement import Measurement


def proofs_of(number: int, rulings: list[DecidedClaim]) -> list[dict[str, Any]]:
    """For cell `number`. A proof for another observer is recorded in that one's cell."""
    records: dict[str, dict[str, Any]] = {}
    for ruling in rulings:
        proof, claim, found = ruling.decision.proof, ruling.claim, ruling.found
        if not proof or proof.covers.observer != ruling.decision.question.covers.observer:
            continue
        measured: list[Measurement] = []
        if proof.method is Method.RELEASES:
            measured += releases_for(found.plan, found.cell, claim)
        if proof.method in (Method.EXACT, Method.PROBED):
            measured += exact_losses_for(found.plan, found.cell)
        # The last is the one for the whole protocol, where that is what the claim is about.
        answer = next(
            (one for one in map(found.answer, measured[::-1]) if one.get("targets")), None
        )
        if answer is None:
            continue
        keys = QUANTITIES[claim.quantity].keys
        record = ProofRecord(
            cell=number,
            quantity=claim.quantity,
            delta=claim.delta if "delta" in keys else None,
            sensitivity=claim.sensitivity,
            neighbours=claim.neighbours if "neighbours" in keys else "",
            members=[found.cell.source.names[agent] for agent in found.cell.setting.curious],
            method=proof.method.value,
            on_all_links=bool(answer.get("on_all_links")) and not found.cell.setting.all_links,
            target=answer.get("worst", ""),
            releases=answer.get("releases", []),
            **answer.get("knows", {}),
        )
        records[repr(record)] = vars(record)
    return list(records.values())
