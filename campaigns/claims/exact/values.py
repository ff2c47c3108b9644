"""From how precisely a secret is shown to the value of a claimed quantity."""

import math
from typing import NamedTuple

from ....defenses import Claim
from ....defenses.proofs.exact.neighbours import Loss
from ....metrics.error_counts import Prior
from ....metrics.quantities import (
    EPSILON,
    INFORMATION,
    MU,
    QUANTITIES,
    VARIANCE,
    Quantity,
    gaussian,
)
from ..argument import Covers


class Leakage(NamedTuple):
    """A quantity's values at the least and the most that can leak, where they are known."""

    least: float | None = None
    most: float | None = None


def leakage(loss: Loss, noise: str, claim: Claim, covers: Covers, prior: Prior | None) -> Leakage:
    """`noise` is "normal", "laplace" or "other"."""
    quantity, is_normal = QUANTITIES[claim.quantity], noise == "normal"
    if quantity.others == "drawn":
        assert prior is not None
        return _under_prior(loss, is_normal, quantity, prior)
    if quantity is VARIANCE:
        if loss.unknown is None:
            return Leakage()
        best_linear = 1 / loss.unknown if loss.unknown else math.inf
        return Leakage(best_linear, best_linear if is_normal or _is_plain(loss.unknown) else None)
    assert covers.neighbours is not None
    least, most = _of_neighbours(loss, is_normal, claim, covers.neighbours)
    is_unknown = loss.normal[covers.neighbours][0] < loss.normal[covers.neighbours][1] == math.inf
    return Leakage(least, None if is_unknown else most)


def _is_plain(precision: float) -> bool:
    """No noise at all, or no trace of the secret, is so whatever the noise's law."""
    return precision in (0, math.inf)


def _of_neighbours(loss: Loss, is_normal: bool, claim: Claim, neighbours: str) -> Leakage:
    assert claim.sensitivity is not None
    squares = loss.normal[neighbours]
    if is_normal or _is_plain(squares[0]):
        mus = [claim.sensitivity * math.sqrt(square) for square in squares]
        if claim.quantity == MU.name:
            return Leakage(*mus)
        epsilons = {mu: gaussian.epsilon_at(mu, claim.delta) for mu in set(mus)}
        return Leakage(*map(epsilons.get, mus))
    if loss.laplace is None:
        return Leakage()
    least, most = (claim.sensitivity * epsilon for epsilon in loss.laplace[neighbours])
    if claim.quantity == EPSILON.name:
        return Leakage(None if claim.delta else least, most)
    return Leakage(most=gaussian.mu_of_pure(most))


def _under_prior(loss: Loss, is_normal: bool, quantity: Quantity, prior: Prior) -> Leakage:
    std = math.sqrt(prior.variance)

    def value(precision: float) -> float:
        if quantity is INFORMATION:
            return gaussian.information(precision, std)
        # No estimate beats the entropy power that is left. A normal law's is its variance.
        power = math.exp(2 * prior.entropy) / (math.tau * math.e * prior.variance)
        return gaussian.least_squared_error(precision, std) * power

    if loss.unknown == math.inf:
        return Leakage(value(math.inf), value(math.inf))
    if not is_normal:
        return Leakage()
    if prior.normal and loss.drawn is not None:
        return Leakage(value(loss.drawn), value(loss.drawn))
    # Telling the adversary the other secrets can only help it.
    return Leakage(most=value(loss.normal["one"][1]))
