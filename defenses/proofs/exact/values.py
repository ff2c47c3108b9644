"""Turn a target's Loss into the value of the quantity that is claimed.

metrics/quantities/gaussian.py has the formulas for normal noise.
"""

import math
from typing import NamedTuple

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
from ...claim import Claim
from .neighbours import Loss


class Leakage(NamedTuple):
    """A quantity's values at the least and at the most that can leak. None means not known.

    For squared error and variance, a smaller value is a greater leak, so `least` is the larger one.
    """

    least: float | None = None
    most: float | None = None


def leakage(
    loss: Loss, noise: str, claim: Claim, neighbours: str | None, prior: Prior | None
) -> Leakage:
    """Bound the claim's quantity for one target.

    `noise` is "normal", "laplace" or "other". `neighbours` is needed for epsilon and mu, and the
    secrets' `prior` for information and squared error.
    """
    quantity, is_normal = QUANTITIES[claim.quantity], noise == "normal"
    if quantity.others == "drawn":
        assert prior is not None
        return _under_prior(loss, is_normal, quantity, prior)
    if quantity is VARIANCE:
        if loss.unknown is None:
            return Leakage()
        best_linear = 1 / loss.unknown if loss.unknown else math.inf
        return Leakage(
            best_linear, best_linear if is_normal or _is_all_or_nothing(loss.unknown) else None
        )
    assert neighbours is not None
    least, most = _of_neighbours(loss, is_normal, claim, neighbours)
    is_unknown = loss.normal[neighbours][0] < loss.normal[neighbours][1] == math.inf
    return Leakage(least, None if is_unknown else most)


def _is_all_or_nothing(precision: float) -> bool:
    """Say whether the secret is fully revealed or fully hidden, whatever the noise's law."""
    return precision in (0, math.inf)


def _of_neighbours(loss: Loss, is_normal: bool, claim: Claim, neighbours: str) -> Leakage:
    """Bound epsilon or mu."""
    assert claim.sensitivity is not None
    squares = loss.normal[neighbours]
    if is_normal or _is_all_or_nothing(squares[0]):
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
    """Bound mutual information or squared error."""
    std = math.sqrt(prior.variance)

    def value(precision: float) -> float:
        if quantity is INFORMATION:
            return gaussian.information(precision, std)
        # The mean squared error is at least the entropy power of the posterior. `power` is the
        # prior's entropy power over its variance, which is 1 for a normal prior.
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
