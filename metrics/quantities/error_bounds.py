"""Bounds on the least squared error and on mutual information, from an attack's errors.

Nothing is assumed about the distribution of the errors. Each bound is wrong with probability at
most `risk`. Information is in nats.
"""

import math
from functools import lru_cache

from scipy import special

from ..intervals import clopper_pearson, empirical_bernstein


# Several attacks often make the very same errors, and an interval is slow to find.
@lru_cache
def squared_error_upper(
    total: float, total_of_squares: float, trials: int, reach: float, risk: float
) -> float:
    """Bound the mean squared error from above, given that no error exceeds `reach`.

    `total` is the sum over the trials of z = (error / reach)^2, and `total_of_squares` is that of
    z^2.
    """
    # An interval spends half of its risk on each end, and only one is used.
    upper = float(empirical_bernstein(total, total_of_squares, trials, 2 * risk).upper)
    return reach**2 * upper


def information_from_squared_error(prior_entropy: float, upper: float) -> float:
    """Bound mutual information from below, given an `upper` bound on the mean squared error.

    The information is at least the secret's differential entropy, `prior_entropy`, less that of the
    error. No error has more entropy than a normal one of the same mean square.
    """
    if upper <= 0:
        return math.inf
    return max(0.0, prior_entropy - math.log(2 * math.pi * math.e * upper) / 2)


def information_from_hits(hits: int, trials: int, blind_rate: float, risk: float) -> float:
    """Bound mutual information from below, given that an attack was right in `hits` of `trials`.

    `blind_rate` is the success rate of the best guess without any observation. The information is
    at least the relative entropy between two coin flips, one with the attack's rate and one with
    `blind_rate`.
    """
    # An interval spends half of its risk on each end, and only one is used.
    rate = float(clopper_pearson(hits, trials, 2 * risk).lower)
    if rate <= blind_rate:
        return 0.0
    return float(special.rel_entr(rate, blind_rate) + special.rel_entr(1 - rate, 1 - blind_rate))
