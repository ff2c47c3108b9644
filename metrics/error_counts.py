"""Sums over an attack's errors that are the same size however many trials there are."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .base import Attempt

# Errors are binned by their binary exponent, which costs no logarithm.
_LEAST, _MOST, _BIAS = -60, 40, 1023
EDGES = np.ldexp(1.0, np.arange(_LEAST, _MOST + 1) + 1)
# One more bin holds all larger errors, and the last one the abstentions.
BINS = len(EDGES) + 2
# For normal secrets, in deviations: estimates are clipped to the first, and errors to the second.
_NORMAL_CLIP, _NORMAL_REACH = 3.0, 7.0


def histogram(attempt: Attempt) -> Floats:
    """How many real components have an error below each edge and above the one before."""
    from .kernels import count_exponents

    bits, counts = np.ascontiguousarray(attempt.errors).view(np.int64), np.zeros(BINS, np.int64)
    values = np.ascontiguousarray(attempt.values, np.float64)
    count_exponents(bits, values, attempt.sizes, _BIAS + _LEAST, counts)
    return counts.astype(np.float64)


@dataclass(frozen=True)
class Prior:
    """A component is uniform within `spread` of `centre`, or normal with that deviation."""

    centre: float
    spread: float
    normal: bool

    @property
    def variance(self) -> float:
        return self.spread**2 / (1 if self.normal else 3)

    @property
    def entropy(self) -> float:
        return float(np.log(self.spread * (np.sqrt(2 * np.pi * np.e) if self.normal else 2)))

    @property
    def reach(self) -> float:
        """The largest error that is counted."""
        return self.spread * (_NORMAL_REACH if self.normal else 2)

    @property
    def uncounted(self) -> float:
        """The most that errors beyond `reach` add to the mean squared error."""
        return 0.000207 * self.variance * self.normal

    def blind_rate(self, alpha: float) -> float:
        share = alpha / self.spread
        return math.erf(share / math.sqrt(2)) if self.normal else min(1.0, share)

    def first_component_sums(self, attempt: Attempt, alphas: Floats) -> Floats:
        """The trials, the sums of z = (error / reach)^2 and of z^2, and the hits at each alpha."""
        assert attempt.values is not None
        guess = attempt.values[:, 0] - self.centre
        # An abstention is scored as the best blind guess.
        guess = np.where(np.isfinite(guess), guess, 0.0)
        limit = self.spread * (_NORMAL_CLIP if self.normal else 1)
        error = np.clip(guess, -limit, limit) - (attempt.secrets[:, 0] - self.centre)
        z = np.minimum((error / self.reach) ** 2, 1)
        hits = (np.abs(attempt.errors[:, 0]) <= alphas[:, None]).sum(axis=1)
        return np.array([len(z), z.sum(), z @ z, *hits])
