"""Gather the evidence on the success rate under a metric, from attacks and from ceilings."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...defenses import Claim
from ...metrics import intervals
from ...reports.records import Rate
from .argument import Covers, Evidence, Method, Side
from .ceiling.repair import proved_ceiling
from .cell_results import CellResults, Gathered
from .observers import covered_by
from .plugin_limits import is_bounded_by_proofs


def evidence_on_rate(found: CellResults, claim: Claim) -> Gathered:
    """Gather each attack's lower confidence limit, and each ceiling, for a claim on a rate."""
    gathered, covers = Gathered(), covered_by(found.cell)
    for row in found.rates:
        if (row.metric, row.alpha) == (claim.quantity, claim.alpha) and row.lower is not None:
            gathered.evidence.append(evidence_of_attack(row, covers, found.beyond[row.attack]))
    for ceilings in (_posteriors, _sampled_ceilings, _theorems):
        gathered.evidence += ceilings(found, claim, covers)
    if found.ceiling and (reason := found.ceiling[1].get("withheld")):
        gathered.remark("withheld", f"The {found.ceiling[0].method} gives no ceiling: {reason}")
    return gathered


def evidence_of_attack(row: Rate, covers: Covers, uses: str | None) -> Evidence:
    """Turn an attack's lower confidence limit into evidence. `uses` is its extra knowledge."""
    assert row.lower is not None
    origin = f"the attack {row.adversary}"
    leak = Evidence(Side.LEAK, row.lower, Method.ATTACK, covers, origin)
    return replace(leak, uses=uses, chance=row.chance or 0.0, reach=row.upper)


def _posteriors(found: CellResults, claim: Claim, covers: Covers) -> Iterator[Evidence]:
    """Yield the ceilings from the normal posterior of a linear defense.

    The ceiling for several components allows for the secrets' bounded range only to first order, so
    it is not a proof. The ceiling for one component is used instead, since an attack that recovers
    all components recovers that one too.
    """
    size = max(found.cell.setting.size_shares)
    metrics = {metric.name: metric for metric in found.plan.metrics}
    if not is_bounded_by_proofs(claimed := metrics[claim.quantity]):
        return
    origin = "the posterior of a linear defense"
    if claimed.components(size) > 1:
        origin += " for one component"
    for row in found.rates:
        of_one = row.alpha == claim.alpha and metrics[row.metric].components(size) == 1
        if of_one and row.ceiling is not None:
            is_whole = covers.rounds >= found.cell.last_round
            heard = replace(covers, rounds=math.inf) if is_whole else covers
            proof = Evidence(Side.PROOF, row.ceiling, Method.POSTERIOR, heard, origin)
            yield replace(proof, passed=found.checks.passed, reach=row.estimate)


def _sampled_ceilings(found: CellResults, claim: Claim, covers: Covers) -> Iterator[Evidence]:
    """Yield the sampled ceiling for the overheard rounds, and that for listening for ever."""
    if found.ceiling is None:
        return
    # `risk` is the chance that an interval misses, half of it at each end. Only the upper end is
    # used, so it can be doubled.
    (sampled, answer), risk = found.ceiling, 2 * found.risk
    for horizon in answer.get("horizons", ()):
        if by_alpha := horizon["sums"].get(claim.quantity):
            place, trials = found.plan.alphas.tolist().index(claim.alpha), answer["trials"]
            if found.plan.narrow:
                squares = horizon["squares"][claim.quantity][place]
                mean, _, limit = intervals.empirical_bernstein(
                    by_alpha[place], squares, trials, risk
                )
            else:
                mean, _, limit = intervals.bounded_mean(by_alpha[place], trials, risk)
            heard = replace(covers, rounds=horizon["rounds"] or math.inf)
            proof = Evidence(
                Side.PROOF, float(limit), sampled.method, heard, f"the {sampled.method}"
            )
            yield replace(proof, passed=found.checks.passed, reach=float(mean))


def _theorems(found: CellResults, claim: Claim, covers: Covers) -> Iterator[Evidence]:
    """Yield the ceiling that is proved by a formula, which only `masked-shares` has."""
    assert claim.alpha is not None
    if found.plan.narrow and (limit := proved_ceiling(found.cell, claim.quantity, claim.alpha)):
        for_ever, origin = replace(covers, rounds=math.inf), "the proof of the repair's bound"
        yield Evidence(
            Side.PROOF, limit, Method.THEOREM, for_ever, origin, passed=found.checks.passed
        )
