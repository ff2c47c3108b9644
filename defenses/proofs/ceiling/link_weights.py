"""The weight matrices of a batch of trials, as floats and as exact numbers modulo a prime.

The rank test of rank.py cannot tolerate rounding. So each weight is read as a fraction n / d, and
is also stored as its *residue*: n times the inverse of d, modulo PRIME.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Self

import numpy as np

from ....metrics.arrays import Floats, Ints
from ...network import Links

# This is not of the form 2^n - 1, since modulo such a prime the powers of the common weight 1/2
# repeat within a few dozen rounds.
PRIME = 2**27 - 39
# A weight within _ROUNDING of a fraction with a denominator up to _DENOMINATOR is read as that.
_ROUNDING, _DENOMINATOR = 64 * float(np.finfo(np.float64).eps), 10**5


@dataclass(frozen=True, eq=False)
class LinkWeights:
    """The links of every round, including each agent's link to itself.

    Each array is (trials, rounds, links), or (1, rounds, links) if all trials share it. A round
    with fewer links is padded with links of weight 0.
    """

    senders: Ints
    receivers: Ints
    weights: Floats
    residues: Floats

    @classmethod
    def of(cls, rounds: list[Links]) -> Self:
        """Stack the links of successive rounds, and work out the residues of their weights."""
        agents = rounds[0].kept.shape[1]
        shape = (len(rounds), agents + max(len(links.senders) for links in rounds))
        senders = np.zeros((1, *shape), np.int64)
        receivers = np.zeros((max(len(links.receivers) for links in rounds), *shape), np.int64)
        weights = np.zeros((max(len(links.weights) for links in rounds), *shape))
        senders[..., :agents] = receivers[..., :agents] = np.arange(agents)
        for now, links in enumerate(rounds):
            others = slice(agents, agents + len(links.senders))
            senders[0, now, others], receivers[:, now, others] = links.senders, links.receivers
            weights[:, now, :agents], weights[:, now, others] = links.kept, links.weights

        distinct, which = np.unique(weights, return_inverse=True)
        residues = np.array([_residue(weight) for weight in distinct.tolist()], np.float64)[which]
        # An agent keeps 1 minus what it sends, which need not be a simple fraction. Its residue is
        # set so that the agent's weights add up to exactly 1.
        by_sender = (
            np.arange(len(weights))[:, None, None],
            np.arange(len(rounds))[:, None],
            senders,
        )
        sums, residue_sums = np.zeros((2, len(weights), len(rounds), agents))
        np.add.at(sums, by_sender, weights)
        np.add.at(residue_sums, by_sender, residues)
        residues[..., :agents] += (1 - residue_sums) * (np.abs(sums - 1) <= _ROUNDING)
        return cls(senders, receivers, weights, residues - np.rint(residues / PRIME) * PRIME)

    def matrices(self, now: int, trials: Ints, agents: int) -> Floats:
        """Build the W of x <- W x in round `now`, for some trials: (trials, agents, agents)."""
        receivers = self.receivers[trials % len(self.receivers), now]
        places = (np.arange(len(trials))[:, None] * agents + receivers) * agents + self.senders[
            0, now
        ]
        weights = self.weights[trials % len(self.weights), now]
        entries = np.bincount(places.ravel(), weights.ravel(), len(trials) * agents**2)
        return entries.astype(np.float64).reshape(-1, agents, agents)

    def of_trial(self, trial: int) -> tuple[Ints, Ints, Floats, Floats]:
        """Return one trial's senders, receivers, weights and residues, each (rounds, links)."""
        aimed, weighed = trial % len(self.receivers), trial % len(self.weights)
        return self.senders[0], self.receivers[aimed], self.weights[weighed], self.residues[weighed]


@lru_cache(maxsize=2**16)
def _residue(weight: float) -> int:
    simple = Fraction(weight).limit_denominator(_DENOMINATOR)
    meant = simple if abs(simple - weight) <= _ROUNDING * abs(weight) else Fraction(weight)
    return meant.numerator * pow(meant.denominator, -1, PRIME) % PRIME
