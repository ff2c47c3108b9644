"""Importance sampling of which rounds are overheard.

The rounds before the last decide which injections can be worked out, so only they are tilted.
Given how many of them were heard, every pattern is equally likely under any hearing probability.
A trial's weight therefore depends on that count alone, and the counts serve as strata.
"""

import numpy as np
from scipy import special

from .arrays import Bools, Floats, Ints


def hear(trials: int, rounds: int, p: float, tilted: bool, rng: np.random.Generator) -> Bools:
    """Which rounds are overheard: (trials, rounds)."""
    chance = np.full((rounds, trials), p)
    if tilted and p > 0:
        # Half of the trials keep p, so that the likely patterns stay covered. The others spread
        # over all higher probabilities, so that nothing has to be known about the event.
        raised = rng.random(trials) < 0.5
        chance[:-1] += raised * (1 - p) * rng.random(trials)
    # Rounds lead, so that defenses of different lengths share the hearing of their first rounds.
    return np.ascontiguousarray((rng.random((rounds, trials)) < chance).T)


def stratum(heard: Bools) -> Ints:
    return np.asarray(np.count_nonzero(heard[:, :-1], axis=1))


def stratum_shares(rounds: int, p: float) -> Floats:
    """The true probability of each stratum: binomial, over the rounds before the last."""
    heard = np.arange(rounds)
    missed = heard[::-1]
    ways = special.gammaln(rounds) - special.gammaln(heard + 1) - special.gammaln(missed + 1)
    return np.asarray(np.exp(ways + special.xlogy(heard, p) + special.xlog1py(missed, -p)))
