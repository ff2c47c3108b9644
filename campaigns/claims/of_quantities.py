"""Gather the evidence on epsilon, mu, mutual information, squared error or variance."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...defenses import Claim
from ...defenses.proofs.exact.neighbours import Loss
from ...defenses.proofs.exact.values import Leakage, leakage
from ...defenses.proofs.releases.values import upper_end
from ...metrics.quantities import (
    EPSILON,
    INFORMATION,
    QUANTITIES,
    distinguishing,
    error_bounds,
)
from ..trials.plan import Cell
from ..trials.simulated import Simulated
from .argument import Check, Covers, Evidence, Knows, Method, Side
from .cell_results import BEYOND_CHANCE, CellResults, Gathered
from .coalitions import answer_for
from .decide import SENT, TAPS
from .needs import exact_losses_for, game_for, releases_for
from .observers import covered_by, everyone_else
from .releases import ReleaseLoss

EXACT = "the linear map in the defense's code"
PROBED = "the linear map that probes found in the defense's code"
RELEASES = "the noisy releases in the defense's code"
_TOLD_THE_AVERAGE = (
    "The defense is `exact`, so the adversary is told the true average, which gives away "
    "one secret if the others are known. If noise stays in its result, set `exact = False`."
)


def evidence_on_quantity(found: CellResults, claim: Claim) -> Gathered:
    """Gather the evidence from proofs and from the attacks' errors. `from_game` gives the rest."""
    gathered = calculated(found, claim)
    if QUANTITIES[claim.quantity].others == "drawn" and not found.cell.tilted:
        gathered.evidence += _from_errors(found, claim)
    return gathered


def exact_values(found: CellResults, claim: Claim) -> Gathered:
    """Gather, for each target, the evidence from the linear map in the defense's code."""
    gathered = Gathered()
    if isinstance(found.cell.source, Simulated):
        heard = covered_by(found.cell, claim)
        for exact in exact_losses_for(found.plan, found.cell):
            covers = replace(heard, rounds=exact.rounds or heard.rounds)
            _add_exact(gathered, found, claim, found.answer(exact), covers)
    return gathered


def calculated(found: CellResults, claim: Claim) -> Gathered:
    """Gather the evidence that needs no trials: each target's exact value and release bound."""
    gathered, plan, cell = exact_values(found, claim), found.plan, found.cell
    if not isinstance(cell.source, Simulated):
        return gathered
    heard = covered_by(cell, claim)
    is_proved = any(one.side is Side.PROOF for one in gathered.evidence)
    for releases in releases_for(plan, cell, claim):
        answer, covers = (
            found.answer(releases),
            replace(heard, rounds=releases.rounds or heard.rounds),
        )
        for name, (mu, epsilon) in answer["targets"].items():
            own = replace(
                covers, targets=frozenset([name]), rounds=_proved_for(cell, answer, covers)
            )
            proof = Evidence(
                Side.PROOF, upper_end(mu, epsilon, claim), Method.RELEASES, own, RELEASES
            )
            gathered.evidence.append(replace(proof, knows=Knows.MOST, passed=found.checks.passed))
        if "withheld" in answer and not is_proved:
            gathered.remark("withheld", f"There is no release bound: {answer['withheld']}")
    return gathered


def against_everyone_else(found: CellResults, claim: Claim) -> list[Evidence]:
    """Return release bounds that cover every coalition at once, for when not all can be tried."""
    cell = found.cell
    if (releases := ReleaseLoss.for_claim(cell, claim, None)) is None:
        return []
    observer, neighbours = everyone_else(cell), covered_by(cell, claim).neighbours
    # The measurement gives no bound unless every agent uses only what it was sent.
    passed = found.checks.passed | {Check(SENT, observer), Check(TAPS, observer)}
    bounds = answer_for(
        found.plan, cell, cell.setting.curious, replace(releases, everyone_else=True)
    )["targets"]
    return [
        Evidence(
            Side.PROOF,
            upper_end(mu, epsilon, claim),
            Method.RELEASES,
            Covers(observer, frozenset([name]), neighbours, math.inf),
            RELEASES,
            Knows.MOST,
            passed,
        )
        for name, (mu, epsilon) in bounds.items()
    ]


def _proved_for(cell: Cell, answer: dict[str, Any], covers: Covers) -> float:
    """Return the number of rounds that a proof covers, which is infinite if no more can leak.

    For an observer of every link, no more can leak once the last injection has been heard.
    """
    # An answer from probing lacks this key. On random links, it always assumes a tap on all links.
    on_all_links = answer.get("on_all_links", answer.get("is_bound") or cell.public.random_links)
    enough = cell.last_injection if on_all_links else cell.last_round
    return math.inf if covers.rounds >= enough else covers.rounds


def _add_exact(
    gathered: Gathered, found: CellResults, claim: Claim, answer: dict[str, Any], covers: Covers
) -> None:
    """Turn the answer of an ExactLoss into evidence, with notes where an end is missing."""
    cell, is_bound = found.cell, answer.get("is_bound", True)
    method, origin = (Method.PROBED, PROBED) if answer.get("is_probed") else (Method.EXACT, EXACT)
    for sentence in answer.get("remarks", ()):
        gathered.remark("trace", sentence)

    def ends(part: dict[str, Any]) -> Iterator[tuple[Covers, Leakage]]:
        for name, loss in part.get("targets", {}).items():
            own = replace(covers, targets=frozenset([name]))
            yield (
                own,
                leakage(Loss(**loss), part["noise"], claim, covers.neighbours, cell.setting.prior),
            )

    at_most = list(ends(answer))
    for own, (least, _) in ends(answer.get("least", {})) if is_bound else at_most:
        # A leak of nothing in a part of the view says nothing of the whole, so it is left out.
        nothing = 0.0 if QUANTITIES[claim.quantity].is_maximum else math.inf
        if least is not None and not (is_bound and least == nothing):
            knows = Knows.LEAST if is_bound else Knows.EXACTLY
            gathered.evidence.append(Evidence(Side.LEAK, least, method, own, origin, knows))
            is_told = QUANTITIES[claim.quantity].others == "known" and cell.public.exact
            if is_told and math.isinf(least):
                gathered.remark("told-average", _TOLD_THE_AVERAGE)
    if reason := answer.get("withheld"):
        later = " for the whole protocol" * (covers.rounds > cell.public.rounds)
        gathered.remark("withheld", f"There is no exact value{later}: {reason}")
    for own, (_, most) in at_most:
        if most is not None:
            own = replace(own, rounds=_proved_for(cell, answer, covers))
            knows = Knows.MOST if is_bound else Knows.EXACTLY
            proof = Evidence(Side.PROOF, most, method, own, origin, knows, found.checks.passed)
            gathered.evidence.append(proof)
        elif answer["noise"] != "normal":
            noise = answer["noise"]
            gathered.remark("law", f"With {noise} noise the linear map gives no proof of this.")
        else:
            gathered.remark("law", "The linear map was found for the first component alone.")


def from_game(found: CellResults, claim: Claim) -> Gathered:
    """Turn the result of the distinguishing game into a lower end on epsilon or mu."""
    gathered, game = Gathered(), game_for(found.plan, found.cell, claim)
    if game is None or found.tally is None:
        return gathered
    played = found.answer(game)
    if reason := played.get("withheld"):
        gathered.remark("withheld", f"The distinguishing game was not played: {reason}")
        return gathered
    counts = played["hits"], played["false_hits"], played["trials"]

    def shown(risk: float) -> float:
        if claim.quantity == EPSILON.name:
            return distinguishing.epsilon_lower(*counts, claim.delta, risk)
        return distinguishing.mu_lower(*counts, risk)

    origin = "the distinguishing game ({:,} hits against {:,}, of {:,} each)".format(*counts)
    covers = replace(covered_by(found.cell, claim), targets=frozenset([played["target"]]))
    leak = Evidence(Side.LEAK, shown(found.risk), Method.GAME, covers, origin)
    # An interval that may miss with the probability 1 shrinks to about the rate's estimate.
    gathered.evidence.append(replace(leak, reach=shown(1.0), certain=shown(BEYOND_CHANCE)))
    return gathered


def _from_errors(found: CellResults, claim: Claim) -> Iterator[Evidence]:
    """Turn the attacks' errors into evidence of a leak, for information or squared error.

    The errors are averaged over the targets, and the worst target leaks at least as much as the
    average.
    """
    # The agents of a log with a single run are not independent trials, so they give no interval.
    if found.tally is None or found.cell.source.single_run:
        return
    covers = covered_by(found.cell)
    sign = 1 if QUANTITIES[claim.quantity].is_maximum else -1
    # Attacks are grouped by what they use besides their View. Only the best of each group matters.
    best: dict[str | None, tuple[float, bool, int, int]] = {}
    for attack, sums in enumerate(found.tally.first_errors.tolist()):
        bounds = _bounds(found, claim, sums, found.risk) if sums[0] else ()
        for place, (value, guessed) in enumerate(bounds):
            uses = found.beyond[attack]
            if uses not in best or sign * value > sign * best[uses][0]:
                best[uses] = value, guessed, attack, place
    for uses, (value, guessed, attack, place) in best.items():
        sums, label = found.tally.first_errors[attack].tolist(), found.plan.attacks[attack].label
        reach, certain = (
            list(_bounds(found, claim, sums, r))[place][0] for r in (1, BEYOND_CHANCE)
        )
        origin = "guessing the mean" if guessed else f"the errors of the attack {label}"
        leak = Evidence(Side.LEAK, value, Method.ERRORS, covers, origin)
        yield replace(leak, uses=uses, reach=reach, certain=certain)


def _bounds(
    found: CellResults, claim: Claim, sums: list[float], risk: float
) -> Iterator[tuple[float, bool]]:
    """Yield each bound from one attack's errors, and whether guessing the mean does as well."""
    prior, alphas = found.cell.setting.prior, found.plan.alphas.tolist()
    assert prior is not None
    (trials, total, squares, *hits), share = sums, risk / (1 + len(alphas))
    error = error_bounds.squared_error_upper(total, squares, int(trials), prior.reach, share)
    error += prior.uncounted
    if claim.quantity != INFORMATION.name:
        yield min(error, prior.variance), error >= prior.variance
        return
    yield error_bounds.information_from_squared_error(prior.entropy, error), False
    for count, alpha in zip(hits, alphas, strict=True):
        blind = prior.blind_rate(alpha)
        yield error_bounds.information_from_hits(int(count), int(trials), blind, share), False
