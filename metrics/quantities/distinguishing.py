"""Lower bounds on epsilon and mu, from a test that tells two neighbouring secrets apart.

The test is fixed beforehand. It said "first secret" in `hits` of `trials` runs with the first
secret, and in `false_hits` of as many runs with the second. Each bound is too high with probability
at most `risk`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from ..intervals import clopper_pearson


def epsilon_lower(hits: int, false_hits: int, trials: int, delta: float, risk: float) -> float:
    """Return a lower bound on the epsilon for which the protocol is (epsilon, delta)-private."""
    return max(0.0, float(epsilon_shown(hits, false_hits, trials, delta, risk)))


def mu_lower(hits: int, false_hits: int, trials: int, risk: float) -> float:
    """Return a lower bound on the mu for which the protocol is mu-Gaussian private."""
    return max(0.0, float(mu_shown(hits, false_hits, trials, risk)))


def epsilon_shown(
    hits: ArrayLike, false_hits: ArrayLike, trials: int, delta: float, risk: float
) -> Floats:
    """Work out `epsilon_lower` for many tests, keeping negative values to rank weak tests."""
    rate, false_rate = _least_apart(hits, false_hits, trials, risk)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(rate - delta, 0) / false_rate))


def mu_shown(hits: ArrayLike, false_hits: ArrayLike, trials: int, risk: float) -> Floats:
    """Work out `mu_lower` for many tests, keeping negative values to rank weak tests."""
    rate, false_rate = _least_apart(hits, false_hits, trials, risk)
    return np.asarray(special.ndtri(rate) - special.ndtri(false_rate))


def _least_apart(
    hits: ArrayLike, false_hits: ArrayLike, trials: int, risk: float
) -> tuple[Floats, Floats]:
    """Bound the rate of hits from below and of false hits from above, each at half the risk."""
    return (
        clopper_pearson(hits, trials, risk).lower,
        clopper_pearson(false_hits, trials, risk).upper,
    )
