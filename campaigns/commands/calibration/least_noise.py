"""Finding the least noise at which claims are proved, or else at which no attack refutes them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache

from ....metrics.quantities import EPSILON, INFORMATION, QUANTITIES, gaussian
from ....metrics.verdicts import HOLDS, VIOLATED
from ....reports import notation
from ....reports.comparing import noise_settings
from ....reports.ranking import gravest_first
from ....reports.records import Bracket
from ....reports.scales import subject
from ....reports.spans import Span
from .auditor import Auditor
from .candidates import Candidate, Keys
from .search import REACH, SearchPoint, least_passing, rounded_up

# How many digits of the noise are searched for, by proofs and by trials, which are less precise.
_PROVED_DIGITS, _SAMPLED_DIGITS = 7, 3
UNPROVED = (
    "Nothing could be proved, so this is only the least noise that these attacks did not refute. "
    "The claim may need far more."
)
Brackets = Callable[[float], list[Bracket]]


@dataclass(frozen=True)
class LeastNoise:
    """The outcome of a search. `value` is that of the first key that sets the noise, or None."""

    value: float | None
    proved: bool = False
    note: str = ""


def least_noise(
    auditor: Auditor, candidate: Candidate, claims: list[Keys], tell: Callable[[str], None]
) -> LeastNoise:
    """Search for the least noise at which the claims are proved to hold.

    If they cannot be proved, search for the least noise at which no attack refutes them. `tell`
    receives lines of progress.
    """
    tried: list[float] = []

    def by_proofs(value: float) -> list[Bracket]:
        return auditor.by_proofs(candidate.entry(value), claims)

    @cache
    def by_trials(value: float) -> list[Bracket]:
        tell(f"Attacking {candidate.label} with {noise_text(candidate.noise_at(value))}.")
        return auditor.by_trials(candidate.entry(value), claims)

    def search(
        brackets_at: Brackets, judge: Callable[[list[Bracket]], SearchPoint], digits: int
    ) -> float:
        def probe(value: float) -> SearchPoint:
            tried.append(value)
            return judge(brackets_at(value))

        return least_passing(probe, candidate.start, digits)

    # The ceiling on a rate may rest on trials, and then only a whole run gives its final value.
    is_sampled = any(claim["quantity"] not in QUANTITIES for claim in claims)
    brackets_at, digits = (
        (by_trials, _SAMPLED_DIGITS) if is_sampled else (by_proofs, _PROVED_DIGITS)
    )
    if not is_sampled and (scaled := _by_scaling(auditor, candidate, claims)):
        return LeastNoise(scaled, proved=True)
    if all(map(_has_proof, brackets_at(candidate.start))):
        if (value := search(brackets_at, _holds, digits)) < math.inf:
            return LeastNoise(value or tried[-1], True, "" if value else _no_least(candidate))
        if not _unrefuted(brackets_at(tried[-1])).passes:
            return _none_suffices(candidate, tried[-1], brackets_at(tried[-1]))
    if (value := search(by_trials, _unrefuted, _SAMPLED_DIGITS)) == math.inf:
        return _none_suffices(candidate, tried[-1], by_trials(tried[-1]))
    if not value:
        return LeastNoise(
            None,
            note="Nothing could be proved, and no attack refutes the claim even with "
            f"{noise_text(candidate.noise_at(tried[-1]))}, so nothing tells how much it needs. "
            f"{gravest_first(by_trials(tried[-1]))[0].note}",
        )
    return LeastNoise(value, note=UNPROVED)


def noise_text(noise: dict[str, float]) -> str:
    """Write the noise keys and their values as a phrase."""
    return notation.listed(noise_settings(noise))


def _by_scaling(auditor: Auditor, candidate: Candidate, claims: list[Keys]) -> float | None:
    """Find the noise without a search, or return None if this shortcut does not apply.

    If the keys that set the noise scale every random draw, mu is proportional to 1 / noise. The
    exact value at the starting noise then gives the noise that meets the claim, and a second exact
    value, at that noise, checks the proportion. Scaling does not change which coalition is worst,
    so the check tries only that one. The audit that follows the search tries all coalitions again,
    and decides whether the claim is proved.
    """
    first = auditor.by_proofs(candidate.entry(candidate.start), claims)
    excess = _holds(first).excess or math.inf
    is_exact = all(Span.of_bracket(one.lower, one.upper, one.is_maximum).is_exact for one in first)
    # Give up if the new noise is out of reach, or too close to the start to check the proportion.
    if not is_exact or not 0.01 < abs(math.log(excess)) < math.log(REACH):
        return None
    value = rounded_up(candidate.start * excess, _PROVED_DIGITS)
    second = auditor.by_proofs_for(candidate.entry(value), claims, first)

    def at_noise_1(brackets: list[Bracket], noise: float) -> dict[Hashable, float]:
        return {
            (*subject(one), *(one.members or ())): noise
            * _signal_to_noise(one, _proof_end(one) or 0.0)
            for one in brackets
        }

    before, after = at_noise_1(first, candidate.start), at_noise_1(second, value)
    scales = all(math.isclose(before[key], after.get(key, -1), rel_tol=1e-7) for key in before)
    return value if scales and _holds(second).passes else None


def _no_least(candidate: Candidate) -> str:
    return (
        f"The claim still holds with {REACH:,.0f} times less {next(iter(candidate.noise))} than at "
        "the start, where the search ended. That key may not be what protects the secrets."
    )


def _none_suffices(candidate: Candidate, value: float, brackets: list[Bracket]) -> LeastNoise:
    worst = next(one for one in gravest_first(brackets) if one.verdict == VIOLATED)
    noise = noise_text(candidate.noise_at(value))
    note = f"No noise meets the claim: it is violated even with {noise}. {worst.note}"
    if (worst.quantity, worst.lower) == (EPSILON.name, math.inf) and not worst.delta:
        note += " Normal noise has no finite epsilon unless the claim has a delta."
    return LeastNoise(None, note=note)


def _proof_end(bracket: Bracket) -> float | None:
    return bracket.upper if bracket.is_maximum else bracket.lower


def _has_proof(bracket: Bracket) -> bool:
    """Whether a proof bounds the leak, or the leak is total, as when epsilon is infinite."""
    is_total = bracket.lower == math.inf if bracket.is_maximum else bracket.upper == 0
    return _proof_end(bracket) is not None or is_total


def _holds(brackets: list[Bracket]) -> SearchPoint:
    passes = all(one.verdict == HOLDS and one.in_scope for one in brackets)
    excesses = [
        _signal_to_noise(one, end) / allowed
        if (end := _proof_end(one)) is not None
        and (allowed := _signal_to_noise(one, one.bound or 0.0))
        else math.inf
        for one in brackets
    ]
    return SearchPoint(passes, max(excesses))


def _unrefuted(brackets: list[Bracket]) -> SearchPoint:
    return SearchPoint(all(one.verdict != VIOLATED for one in brackets))


def _signal_to_noise(bracket: Bracket, value: float) -> float:
    """Convert a value of the claimed quantity to one that is about proportional to 1 / noise."""
    if not bracket.is_maximum:
        return value**-0.5 if value else math.inf
    if bracket.quantity == EPSILON.name and bracket.delta:
        return gaussian.mu_at(value, bracket.delta)
    if bracket.quantity == INFORMATION.name:
        return math.sqrt(math.expm1(min(2 * value, 700)))
    return value
