"""Importance sampling of the rounds that are overheard, for estimating very small rates.

A *tilted* trial hears rounds more often than the true probability p, so rare disclosures happen
more often. The last round is not tilted, because its inflow would only reveal an injection after
the end. Given how many of the earlier rounds were heard, every pattern is equally likely, whatever
the probability of hearing. So the trials are grouped into *strata* by that count, and each stratum
is weighted by its true probability.
"""

import numpy as np
from scipy import special

from .arrays import Bools, Floats, Ints


def hear(trials: int, rounds: int, p: float, tilted: bool, rng: np.random.Generator) -> Bools:
    """Draw which rounds are heard, each with probability p unless `tilted`: (trials, rounds)."""
    chance = np.full((rounds, trials), p)
    if tilted and p > 0:
        # Half of the trials keep p, so that the likely patterns are still sampled. The others get a
        # probability that is uniform between p and 1, so that events of any rarity are sampled.
        raised = rng.random(trials) < 0.5
        chance[:-1] += raised * (1 - p) * rng.random(trials)
    # The draws go round by round, so that with one seed, defenses of different lengths are
    # overheard in the same early rounds.
    return np.ascontiguousarray((rng.random((rounds, trials)) < chance).T)


def stratum(heard: Bools) -> Ints:
    """Return each trial's stratum: the number of rounds before the last that it heard."""
    return np.asarray(np.count_nonzero(heard[:, :-1], axis=1))


def stratum_shares(rounds: int, p: float) -> Floats:
    """Return the true probability of each stratum, which is binomial."""
    heard = np.arange(rounds)
    missed = heard[::-1]
    ways = special.gammaln(rounds) - special.gammaln(heard + 1) - special.gammaln(missed + 1)
    return np.asarray(np.exp(ways + special.xlogy(heard, p) + special.xlog1py(missed, -p)))
