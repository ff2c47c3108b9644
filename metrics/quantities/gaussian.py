"""Convert between mu, epsilon, information and squared error, for normal noise.

An observation has the *precision* J if it is worth as much as the secret plus normal noise of
variance 1 / J. A change of `sensitivity` in the secret then moves it by mu = sensitivity * sqrt(J)
standard deviations. J and mu may be infinite.

Source. Dong, Roth and Su, "Gaussian Differential Privacy" (arXiv 1905.02383), define mu and convert
it to epsilon and delta.
"""

import math

from scipy import optimize, special

# Above this mu, the second term in `delta_at` is lost to rounding. Leaving it out changes epsilon
# by less than one part in 1e11.
_HUGE_MU = 1e6


def delta_at(mu: float, epsilon: float) -> float:
    """Return the least delta for which mu-Gaussian privacy implies (epsilon, delta)-privacy."""
    if mu in (0, math.inf):
        return float(mu > 0)
    first = special.log_ndtr(mu / 2 - epsilon / mu)
    second = epsilon + special.log_ndtr(-mu / 2 - epsilon / mu)
    return -math.exp(first) * math.expm1(min(second - first, 0)) if first > -math.inf else 0.0


def epsilon_at(mu: float, delta: float) -> float:
    """Return the least epsilon for which mu-Gaussian privacy implies (epsilon, delta)-privacy.

    At delta = 0 it is infinite, unless mu is 0.
    """
    if mu == 0:
        return 0.0
    if mu == math.inf or delta == 0:
        return math.inf
    if delta_at(mu, 0) <= delta:
        return 0.0
    first_term_alone = mu * (mu / 2 - float(special.ndtri(delta)))
    if mu > _HUGE_MU:
        return first_term_alone
    beyond = first_term_alone + mu
    return float(optimize.brentq(lambda e: delta_at(mu, e) - delta, 0, beyond, xtol=1e-14))


def mu_at(epsilon: float, delta: float) -> float:
    """Return the greatest mu that implies (epsilon, delta)-privacy, for a delta above 0."""
    if epsilon == math.inf:
        return math.inf
    quantile = float(special.ndtri(delta))
    most = 2 * (abs(quantile) + math.sqrt(quantile**2 + 2 * epsilon)) + 2
    if most > _HUGE_MU:
        return quantile + math.sqrt(quantile**2 + 2 * epsilon)
    return float(optimize.brentq(lambda mu: delta_at(mu, epsilon) - delta, 0, most, xtol=1e-300))


def mu_of_pure(epsilon: float) -> float:
    """Return the greatest mu of any (epsilon, 0)-private mechanism: that of randomised response."""
    return abs(2 * float(special.ndtri(special.expit(-epsilon))))


def information(precision: float, secret_std: float) -> float:
    """Return the mutual information, in nats, between a normal secret and its observation."""
    return math.log1p(secret_std**2 * precision) / 2


def least_squared_error(precision: float, secret_std: float) -> float:
    """Return the mean squared error of the best estimate of a normal secret."""
    return secret_std**2 / (1 + secret_std**2 * precision)
