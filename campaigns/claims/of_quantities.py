"""The bracket on epsilon, mu, information, squared error or variance."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from scipy import special

from ...defenses import Claim
from ...metrics.error_counts import Prior
from ...metrics.quantities import (
    EPSILON,
    INFORMATION,
    MU,
    QUANTITIES,
    VARIANCE,
    Quantity,
    distinguishing,
    error_bounds,
    gaussian,
)
from ..trials.simulated import Simulated
from .ends import End, Ends, Findings
from .exact.loss import ExactLoss
from .exact.precision import Loss
from .needs import game_for
from .promises import covers

EXACT = "the linear map in the defense's code"


class _Leak(NamedTuple):
    """A quantity's values at the least and the most that can leak, where they are known."""

    least: float | None = None
    most: float | None = None


def ends_of_quantity(found: Findings, claim: Claim, risk: float) -> Ends:
    ends, quantity = Ends(), QUANTITIES[claim.quantity]
    if isinstance(found.cell.source, Simulated):
        _add_exact(ends, found, claim)
    if game := game_for(found.plan, found.cell, claim):
        _add_game(ends, found.answer(game), claim, risk)
    if quantity.others == "drawn" and not found.cell.tilted:
        ends.leaks += _from_errors(found, claim, risk)
    return ends


def _add_exact(ends: Ends, found: Findings, claim: Claim) -> None:
    answer, cell, quantity = found.answer(ExactLoss()), found.cell, QUANTITIES[claim.quantity]
    if reason := answer.get("withheld"):
        ends.notes.append(f"There is no exact value: {reason}")
        return
    if not answer.get("typical", True):
        ends.notes.append(
            "This is about the first component alone. The defense does not treat each component "
            "alike and on its own, so the others may leak more."
        )
    names = answer["targets"] if claim.target is None else [cell.source.names[claim.target]]
    leaks, proofs = [], []
    for name in names:
        leak = _leak_of(Loss(**answer["targets"][name]), answer["noise"], claim, cell.setting.prior)
        if leak.least is not None:
            leaks.append(End(leak.least, EXACT, name))
        if leak.most is not None:
            proofs.append(End(leak.most, EXACT, name))
    worst = max if quantity.is_maximum else min
    if leaks and not answer.get("is_bound"):
        ends.leaks.append(worst(leaks, key=lambda end: end.value))
    if len(proofs) == len(names):
        ends.proofs.append(worst(proofs, key=lambda end: end.value))
    else:
        ends.notes.append(f"With {answer['noise']} noise the linear map gives no proof of this.")
    if quantity.others == "known" and cell.public.exact and any(math.isinf(e.value) for e in leaks):
        ends.notes.append(
            "The defense is `exact`, so the adversary is told the true average, which gives away "
            "one secret if the others are known. If noise stays in its result, set `exact = False`."
        )


def _leak_of(loss: Loss, noise: str, claim: Claim, prior: Prior | None) -> _Leak:
    quantity, normal = QUANTITIES[claim.quantity], noise == "normal"
    if quantity.others == "drawn":
        assert prior is not None
        return _leak_under_prior(loss, normal, quantity, prior)
    precision = loss.known if quantity.others == "known" else loss.unknown
    if precision is None:
        return _Leak()
    # No noise at all, or no trace of the secret, is so whatever the noise's law.
    exact = normal or precision in (0, math.inf)
    if quantity is VARIANCE:
        best_linear = 1 / precision if precision else math.inf
        return _Leak(best_linear, best_linear if exact else None)
    assert claim.sensitivity is not None
    if exact:
        mu = claim.sensitivity * math.sqrt(precision)
        value = mu if quantity is MU else gaussian.epsilon_at(mu, claim.delta)
        return _Leak(value, value)
    if loss.laplace is None:
        return _Leak()
    epsilon = claim.sensitivity * loss.laplace
    if quantity is EPSILON:
        return _Leak(None if claim.delta else epsilon, epsilon)
    # No mechanism of this epsilon has a greater mu than randomised response.
    return _Leak(most=-2 * float(special.ndtri(special.expit(-epsilon))))


def _leak_under_prior(loss: Loss, normal: bool, quantity: Quantity, prior: Prior) -> _Leak:
    std = math.sqrt(prior.variance)

    def value(precision: float) -> float:
        if quantity is INFORMATION:
            return gaussian.information(precision, std)
        # No estimate beats the entropy power that is left. A normal law's is its variance.
        power = math.exp(2 * prior.entropy) / (math.tau * math.e * prior.variance)
        return gaussian.least_squared_error(precision, std) * power

    if loss.unknown == math.inf:
        return _Leak(value(math.inf), value(math.inf))
    if not normal:
        return _Leak()
    if prior.normal and loss.drawn is not None:
        return _Leak(value(loss.drawn), value(loss.drawn))
    # Telling the adversary the other secrets can only help it.
    return _Leak(most=value(loss.known))


def _add_game(ends: Ends, game: dict[str, Any], claim: Claim, risk: float) -> None:
    if reason := game.get("withheld"):
        ends.notes.append(f"The distinguishing game was not played: {reason}")
        return
    counts = game["hits"], game["false_hits"], game["trials"]
    if claim.quantity == EPSILON.name:
        value = distinguishing.epsilon_lower(*counts, claim.delta, risk)
    else:
        value = distinguishing.mu_lower(*counts, risk)
    origin = "the distinguishing game ({:,} hits against {:,}, of {:,} each)".format(*counts)
    ends.leaks.append(End(value, origin, game["target"]))


def _from_errors(found: Findings, claim: Claim, risk: float) -> Iterator[End]:
    """These are means over the targets, and the worst target leaks at least as much."""
    prior, cell = found.cell.setting.prior, found.cell
    assert prior is not None
    if claim.target is not None and len(cell.setting.targets) > 1:
        return
    # The agents of a single run are one trial, and not many.
    if cell.source.single_run:
        return
    for attack, sums in enumerate(found.tally.first_errors):
        if not sums[0] or not covers(claim, cell, found.beyond[attack]):
            continue
        (trials, total, squares, *hits), alphas = sums.tolist(), found.plan.alphas.tolist()
        origin = f"the errors of the attack {found.plan.attacks[attack].label}"
        share = risk / (1 + len(alphas))
        error = error_bounds.squared_error_upper(total, squares, int(trials), prior.reach, share)
        error += prior.uncounted
        if claim.quantity != INFORMATION.name:
            guessing = End(prior.variance, "guessing the mean")
            yield End(error, origin) if error < guessing.value else guessing
            continue
        yield End(error_bounds.information_from_squared_error(prior.entropy, error), origin)
        for count, alpha in zip(hits, alphas, strict=True):
            blind = prior.blind_rate(alpha)
            nats = error_bounds.information_from_hits(int(count), int(trials), blind, share)
            yield End(nats, origin)
