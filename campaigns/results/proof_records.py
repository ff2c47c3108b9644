"""The records of evidence.json that explain the proofs made from a defense's code."""

from typing import Any

from ...reports.records import ProofRecord
from ..claims.argument import Method
from ..claims.decisions import DecidedClaim
from ..claims.needs import exact_losses_for, releases_for
from ..trials.measurement import Measurement
from .brackets import conditions_of


def proofs_of(number: int, decisions: list[DecidedClaim]) -> list[dict[str, Any]]:
    """Return a record for each distinct proof that decides a claim of cell `number`.

    A proof that was made for another observer is skipped, since that observer's cell records it.
    """
    records: dict[str, dict[str, Any]] = {}
    for decided in decisions:
        proof, claim, found = decided.decision.proof, decided.claim, decided.found
        if not proof or proof.covers.observer != decided.decision.question.covers.observer:
            continue
        measurements: list[Measurement] = []
        if proof.method is Method.RELEASES:
            measurements += releases_for(found.plan, found.cell, claim)
        if proof.method in (Method.EXACT, Method.PROBED):
            measurements += exact_losses_for(found.plan, found.cell)
        # Prefer the last stored calculation: if the claim asks for it, that one covers all rounds
        # and not just those overheard.
        answer = next(
            (one for one in map(found.answer, measurements[::-1]) if one.get("targets")), None
        )
        if answer is None:
            continue
        record = ProofRecord(
            cell=number,
            quantity=claim.quantity,
            **conditions_of(claim),
            members=[found.cell.source.names[agent] for agent in found.cell.setting.curious],
            method=proof.method.value,
            on_all_links=bool(answer.get("on_all_links")) and not found.cell.setting.all_links,
            target=answer.get("worst", ""),
            releases=answer.get("releases", []),
            **answer.get("knows", {}),
        )
        records[repr(record)] = vars(record)
    return list(records.values())
