"""What a test between two neighbouring secrets shows of differential privacy.

An event, fixed beforehand, happened in `hits` of `trials` under one secret, and in `false_hits` of
as many under the other. Each bound is too high with probability at most `risk`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from ..intervals import clopper_pearson


def epsilon_lower(hits: int, false_hits: int, trials: int, delta: float, risk: float) -> float:
    """The mechanism is not (epsilon, delta)-private for any smaller epsilon."""
    return max(0.0, float(epsilon_shown(hits, false_hits, trials, delta, risk)))


def mu_lower(hits: int, false_hits: int, trials: int, risk: float) -> float:
    """The mechanism is not mu-Gaussian private for any smaller mu."""
    return max(0.0, float(mu_shown(hits, false_hits, trials, risk)))


def epsilon_shown(
    hits: ArrayLike, false_hits: ArrayLike, trials: int, delta: float, risk: float
) -> Floats:
    """`epsilon_lower` for many events. It goes below 0, so that weak events can still be ranked."""
    rate, false_rate = _least_apart(hits, false_hits, trials, risk)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(rate - delta, 0) / false_rate))


def mu_shown(hits: ArrayLike, false_hits: ArrayLike, trials: int, risk: float) -> Floats:
    """`mu_lower` for many events, likewise."""
    rate, false_rate = _least_apart(hits, false_hits, trials, risk)
    return np.asarray(special.ndtri(rate) - special.ndtri(false_rate))


def _least_apart(
    hits: ArrayLike, false_hits: ArrayLike, trials: int, risk: float
) -> tuple[Floats, Floats]:
    """The lower end of the one rate and the upper end of the other, each at half the risk."""
    return (
        clopper_pearson(hits, trials, risk).lower,
        clopper_pearson(false_hits, trials, risk).upper,
    )
