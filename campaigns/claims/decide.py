"""Reach every verdict that leaklab gives. A claim never holds merely for lack of evidence.

This file runs nothing. It takes a claim, evidence and objections, as argument.py defines them, and
applies seven rules:

1. A claim is `violated` if one case breaks it. It `holds` only if a proof covers all of its cases.
2. Where it is unclear which draws the observer knows, evidence of a leak must assume the fewest,
   and a proof the most.
3. A check that was cut short, skipped, or made for another observer has not passed.
4. Knowing more never leaks less. So a leak to one observer is also a leak to any who knows more,
   and a proof against one observer also covers any who knows less. The same goes for listening to
   more rounds, and for allowing more changes of the secret.
5. A success rate that blind guessing reaches is no disclosure. Neither is a constant answer that
   happens to be right.
6. Everything that a user sees is read from a Decision, which keeps its reasons as records.
7. An `unresolved` verdict names what is missing, and advises only what would help.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ...metrics.verdicts import HOLDS, NO_CLAIM, RESPECTED, UNRESOLVED, VIOLATED
from ...reports.notation import listed
from ...reports.records import Reason
from .argument import (
    SCOPE,
    Check,
    Decision,
    Evidence,
    Knows,
    Method,
    Objection,
    Question,
    Side,
)

# The names of the checks, and what each one shows if it passes.
NOISE, SENT, OWNERS, AVERAGE, TAPS = "noise", "sent", "owners", "average", "taps"
_SHOWS = {
    NOISE: "the noise is not too regular",
    SENT: "agents use only what they were sent",
    OWNERS: "each random draw has a clear owner",
    AVERAGE: "the agents end where the defense says",
    TAPS: "the observer holds only what it taps",
}
# The checks that each method of proof needs. A method that is not listed proves nothing.
PREMISES: dict[Method, tuple[str, ...]] = {
    # These two need no check of the noise or its owners. A trace of the code shows each draw's
    # distribution and who may know it, and has itself been checked against real runs.
    Method.EXACT: (SENT, AVERAGE, TAPS),
    Method.RELEASES: (SENT, AVERAGE, TAPS),
    Method.PROBED: (NOISE, SENT, OWNERS, AVERAGE, TAPS),
    Method.POSTERIOR: (NOISE, SENT, OWNERS, AVERAGE, TAPS),
    Method.RANK_TEST: (NOISE, OWNERS, AVERAGE, TAPS),
    Method.UNSEEN_SHIFT: (NOISE, OWNERS, AVERAGE, TAPS),
    Method.THEOREM: (NOISE, OWNERS, AVERAGE, TAPS),
}
_EXACT = (Method.EXACT, Method.PROBED)
# Rounding may make two calculations of one number differ by this share, or by this amount.
_ROUNDING, _NEGLIGIBLE = 1e-7, 1e-14
_MOST_NAMED = 4
_BY_CHANCE = Reason(
    "chance", "Guessing without listening does as well, so this rate is no disclosure."
)
_MORE_TRIALS = Reason("more-trials", "More trials may settle it.")


def decide(
    claim: Question, evidence: Sequence[Evidence], objections: Sequence[Objection]
) -> Decision:
    """Give the verdict on a claim, over all adversaries who have its observer's view.

    It is `violated` if the strongest leak breaks the bound, `holds` if the tightest valid proof
    keeps it, and otherwise `unresolved`.
    """
    leaks = [one for one in evidence if _shows_a_leak(one, claim)]
    lucky = [one for one in leaks if _is_luck(one, claim)]
    leaks = [one for one in leaks if not _is_luck(one, claim)]
    offered = [one for one in evidence if one.side is Side.PROOF]
    proofs = [one for one in offered if _stands(one, objections)]
    leak, proof = _pick(max, leaks, claim), _proof_of_all(proofs, claim)

    refuted = None
    if leak and proof and _exceeds(leak.value, proof.value, claim):
        refuted, proof, proofs = (proof, leak), None, []
    elif leak and proof and _sign(claim) * leak.value > _sign(claim) * proof.value:
        proof = replace(proof, value=leak.value)
    leak, proof = _at_the_bound(leak, claim), _at_the_bound(proof, claim)

    if claim.bound is None:
        verdict = NO_CLAIM
    elif leak and _breaks(leak.value, claim):
        verdict = VIOLATED
    elif proof and not _breaks(proof.value, claim):
        verdict = HOLDS
    else:
        verdict = UNRESOLVED

    unmet = [one.reason for one in objections if SCOPE in one.blocks]
    reasons = [*unmet, *_origins(leak, proof, claim), *(one.reason for one in objections)]
    if refuted:
        limit = f"The limit of {refuted[0].value:.4g} from {refuted[0].origin}"
        reasons.append(Reason("refuted", f"{limit} is set aside, as a measurement passes it."))
    uncovered = ""
    if verdict == UNRESOLVED:
        uncovered = _uncovered(proofs, claim)
        reasons += [_BY_CHANCE] if lucky else []
        reasons += _unchecked(offered, objections, claim)
        reasons += _missing(leaks, proof, uncovered, claim, is_hopeless=bool(lucky))
    in_scope = claim.bound is not None and not unmet
    unique = tuple(dict.fromkeys(reasons))
    return Decision(claim, verdict, in_scope, leak, proof, unique, uncovered, refuted)


def decide_attack(
    claim: Question, found: Evidence, upper: float, objections: Sequence[Objection]
) -> Decision:
    """Give the verdict on one attack, whose success rate lies between `found.value` and `upper`.

    `respected` says only that this attack stays within the bound. An attack that uses more than the
    claim grants can still get the verdict `violated`, which is then marked as out of scope.
    """
    unmet = [one.reason for one in objections if SCOPE in one.blocks]
    if not _is_granted(found, claim):
        unmet.append(Reason("beyond", str(found.uses)))
    reasons = [*unmet, *(one.reason for one in objections)]
    if claim.bound is None:
        verdict = NO_CLAIM
    elif _is_luck(found, claim):
        verdict = UNRESOLVED
        reasons.append(_BY_CHANCE)
    elif _breaks(found.value, claim):
        verdict = VIOLATED
    elif _breaks(upper, claim) or any(Method.ATTACK in one.blocks for one in objections):
        verdict = UNRESOLVED
    else:
        verdict = RESPECTED
    in_scope = claim.bound is not None and not unmet
    return Decision(claim, verdict, in_scope, found, None, tuple(dict.fromkeys(reasons)))


def decide_for_all(cases: Sequence[Decision]) -> tuple[int, Decision]:
    """Join the Decisions on one claim for several observers, which holds only if all of them do.

    Return the index of the worst case, and the joint Decision.
    """

    def gravity(case: Decision) -> tuple[bool, bool, float]:
        claim, sign = case.question, _sign(case.question)
        leak = sign * (case.leak.value - (claim.bound or 0)) if case.leak else -math.inf
        return case.in_scope, case.verdict == VIOLATED, _rounded(leak)

    index = max(range(len(cases)), key=lambda number: gravity(cases[number]))
    worst = cases[index]
    claim, proofs = worst.question, [case.proof for case in cases if case.proof]
    # If all cases claim the same bound, the joint proof is the weakest of theirs. Otherwise the
    # worst case keeps its own proof, since the other proofs are about other bounds.
    proof = worst.proof
    if len({case.question.bound for case in cases}) == 1:
        proof = _pick(max, proofs, claim) if len(proofs) == len(cases) else None
    verdict, uncovered, reasons = worst.verdict, worst.uncovered, worst.reasons
    if proof != worst.proof:
        others = (reason for reason in reasons if reason.code != "origin")
        reasons = (*_origins(worst.leak, proof, claim), *others)
    open_cases = [case for case in cases if not (case.verdict == HOLDS and case.in_scope)]
    if verdict in (HOLDS, UNRESOLVED) and 0 < len(open_cases) < len(cases):
        names = listed((case.question.covers.observer.name for case in open_cases), _MOST_NAMED)
        verdict, uncovered = UNRESOLVED, f"what is seen by {names}"
        reasons = (*reasons, _not_covered(uncovered))
    return index, replace(worst, verdict=verdict, proof=proof, reasons=reasons, uncovered=uncovered)


def _shows_a_leak(one: Evidence, claim: Question) -> bool:
    """Say whether the evidence counts as a leak under this claim, by rules 1, 2 and 4.

    A leak about some targets also counts for a claim on a set of targets that includes them. But a
    rate is a mean over the targets, so for a rate the two sets must be equal.
    """
    ours, theirs = claim.covers.targets, one.covers.targets
    return (
        one.side is Side.LEAK
        and one.knows is not Knows.MOST
        and (theirs == ours if claim.is_rate else theirs <= ours)
        and claim.covers.contains(one.covers)
        and _is_granted(one, claim)
    )


def _is_granted(one: Evidence, claim: Question) -> bool:
    return one.uses is None or one.uses in claim.grants


def _is_luck(one: Evidence, claim: Question) -> bool:
    """Say whether a rate breaks the bound but is no better than chance, by rule 5."""
    return claim.is_rate and _breaks(one.value, claim) and one.value <= one.chance


def _stands(proof: Evidence, objections: Sequence[Objection]) -> bool:
    """Say whether a proof is valid: its checks passed, and nothing blocks it, by rules 2 and 3."""
    is_sound = proof.method in PREMISES and proof.knows is not Knows.LEAST
    return is_sound and not _not_passed(proof) and not _is_blocked(proof, objections)


def _not_passed(proof: Evidence) -> list[str]:
    """List the checks that the proof's method needs, and that have not passed."""
    observer = proof.covers.observer
    return [
        code
        for code in PREMISES.get(proof.method, ())
        if proof.passed.isdisjoint([Check(code), Check(code, observer)])
    ]


def _is_blocked(proof: Evidence, objections: Sequence[Objection]) -> bool:
    ours = (None, proof.covers.observer)
    return any(proof.method in one.blocks and one.observer in ours for one in objections)


def _proof_of_all(proofs: Iterable[Evidence], claim: Question) -> Evidence | None:
    """Find the tightest proof for each target and return the weakest of those, by rules 1 and 4.

    Return None if some target has no proof.
    """
    covering = [one for one in proofs if one.covers.contains(claim.covers)]
    if claim.is_rate:
        return _pick(min, [p for p in covering if p.covers.targets == claim.covers.targets], claim)
    by_target: dict[str, list[Evidence]] = {}
    for one in covering:
        for target in sorted(one.covers.targets & claim.covers.targets):
            by_target.setdefault(target, []).append(one)
    if len(by_target) < len(claim.covers.targets):
        return None
    return _pick(max, filter(None, (_pick(min, own, claim) for own in by_target.values())), claim)


def _pick(
    extreme: Callable[[Iterable[float]], float], ends: Iterable[Evidence], claim: Question
) -> Evidence | None:
    """Choose the end with the most leakage, if `extreme` is max, or with the least, if it is min.

    Ends that differ only by rounding are tied. An end about the claim's own observer wins a tie, so
    that a result's last digits do not depend on the campaign's other cells. A remaining tie goes to
    an exact value, and then to the first in the list.
    """
    if not (ends := list(ends)):
        return None
    sign = _sign(claim)
    value = sign * extreme(sign * one.value for one in ends)
    tied = [one for one in ends if _is_close(one.value, value)]

    def merit(one: Evidence) -> tuple[bool, bool]:
        return one.covers.observer == claim.covers.observer, one.method in _EXACT

    best = max(map(merit, tied))
    preferred = [one for one in tied if merit(one) == best]
    return replace(preferred[0], value=sign * extreme(sign * one.value for one in preferred))


def _at_the_bound(end: Evidence | None, claim: Question) -> Evidence | None:
    """Set a calculated value to the claim's bound, if the two differ only by rounding."""
    if end is None or claim.bound is None or end.reach is not None:
        return end
    is_bound = math.isclose(end.value, claim.bound, rel_tol=_ROUNDING)
    return replace(end, value=claim.bound) if is_bound else end


def _uncovered(proofs: Sequence[Evidence], claim: Question) -> str:
    """If the proofs would settle a narrower claim, say in words what they leave out, by rule 7."""

    def is_proved(narrower: Question) -> bool:
        proof = _at_the_bound(_proof_of_all(proofs, narrower), claim)
        return proof is not None and not _breaks(proof.value, claim)

    covers = claim.covers
    for rounds in sorted({one.covers.rounds for one in proofs}, reverse=True):
        if rounds < covers.rounds and is_proved(
            replace(claim, covers=replace(covers, rounds=rounds))
        ):
            return f"the rounds after round {rounds:,.0f}"
    if covers.neighbours and is_proved(replace(claim, covers=replace(covers, neighbours="first"))):
        return "changes in any component but the first"
    return ""


def _unchecked(
    proofs: Sequence[Evidence], objections: Sequence[Objection], claim: Question
) -> Iterator[Reason]:
    """Name the checks that a proof lacks, unless an objection already explains it, by rule 7."""
    for proof in proofs:
        if proof.covers.observer == claim.covers.observer and not _is_blocked(proof, objections):
            for code in _not_passed(proof):
                yield Reason("unchecked", f"It could not be checked that {_SHOWS[code]}.")


def _missing(
    leaks: Sequence[Evidence],
    proof: Evidence | None,
    uncovered: str,
    claim: Question,
    is_hopeless: bool,
) -> Iterator[Reason]:
    """Say why the claim is unresolved, by rule 7.

    More trials are advised only if an end that was estimated from trials could still cross the
    bound.
    """
    if uncovered:
        yield _not_covered(uncovered)
    elif proof is None:
        yield Reason("no-proof", "No proof limits what an adversary can learn here.")
    else:
        yield Reason("weak-proof", "No attack reaches the bound, and no proof comes down to it.")
    could_fail = any(one.reach is not None and _breaks(one.reach, claim) for one in leaks)
    could_hold = proof is not None and proof.reach is not None and not _breaks(proof.reach, claim)
    if (could_fail or could_hold) and not is_hopeless:
        yield _MORE_TRIALS


def _not_covered(uncovered: str) -> Reason:
    return Reason("uncovered", f"The proof does not cover {uncovered}.")


def _origins(leak: Evidence | None, proof: Evidence | None, claim: Question) -> Iterator[Reason]:
    """Say in sentences where each end of the bracket comes from."""
    rounds = claim.covers.rounds
    horizon = ", to the end of the protocol"
    if rounds < math.inf:
        horizon = f", for the {rounds:.0f} rounds that are overheard"

    def origin(end: Evidence) -> str:
        observer = end.covers.observer
        elsewhere = observer != claim.covers.observer
        return f"{end.origin}, as seen by {observer.name}" if elsewhere else end.origin

    both_exact = leak and proof and leak.method is proof.method and leak.method in _EXACT
    if (
        leak
        and proof
        and both_exact
        and leak.value == proof.value
        and origin(leak) == origin(proof)
    ):
        yield Reason("origin", f"Exact, from {origin(leak)}{horizon}.")
        return
    ends = (leak, proof) if claim.is_maximum else (proof, leak)
    for side, end in zip(("lower", "upper"), ends, strict=True):
        if end:
            span = horizon if end is proof else ""
            yield Reason("origin", f"The {side} end is from {origin(end)}{span}.")


def _sign(claim: Question) -> int:
    """Return 1 if a larger value means a greater leak, and -1 if a smaller one does."""
    return 1 if claim.is_maximum else -1


def _breaks(value: float, claim: Question) -> bool:
    """Say whether this value is on the wrong side of the claim's bound."""
    return claim.bound is not None and _sign(claim) * value > _sign(claim) * claim.bound


def _exceeds(value: float, limit: float, claim: Question) -> bool:
    """Say whether `value` means a greater leak than `limit` does, by more than rounding."""
    is_slight = math.isclose(value, limit, rel_tol=_ROUNDING, abs_tol=_NEGLIGIBLE)
    return _sign(claim) * value > _sign(claim) * limit and not is_slight


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_ROUNDING / 100)


def _rounded(value: float) -> float:
    """Round to nine digits, so that values which differ only by rounding errors are tied."""
    return float(f"{value:.9g}")
