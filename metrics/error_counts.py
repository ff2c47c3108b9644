"""Summaries of an attack's errors. A summary's size does not grow with the number of trials."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .base import Attempt

# Errors are binned by their binary exponent, which is faster than taking a logarithm.
_LEAST, _MOST, _BIAS = -60, 40, 1023
EDGES = np.ldexp(1.0, np.arange(_LEAST, _MOST + 1) + 1)
# Two bins follow: one for errors above the last edge, and one for components with no answer.
BINS = len(EDGES) + 2
# For normal secrets, estimates are clipped at 3 standard deviations, and errors are capped at 7.
_NORMAL_CLIP, _NORMAL_REACH = 3.0, 7.0


def histogram(attempt: Attempt) -> Floats:
    """Count the errors of the target's components, in the bins whose upper edges are EDGES."""
    from .kernels import count_exponents

    bits, counts = np.ascontiguousarray(attempt.errors).view(np.int64), np.zeros(BINS, np.int64)
    values = np.ascontiguousarray(attempt.values, np.float64)
    count_exponents(bits, values, attempt.sizes, _BIAS + _LEAST, counts)
    return counts.astype(np.float64)


@dataclass(frozen=True)
class Prior:
    """The distribution of one component of a secret.

    It is uniform within `spread` of `centre`. If `normal`, it is normal with that mean and
    deviation.
    """

    centre: float
    spread: float
    normal: bool

    @property
    def variance(self) -> float:
        return self.spread**2 / (1 if self.normal else 3)

    @property
    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return float(np.log(self.spread * (np.sqrt(2 * np.pi * np.e) if self.normal else 2)))

    @property
    def reach(self) -> float:
        """The size at which errors are capped, as a confidence interval needs bounded values."""
        return self.spread * (_NORMAL_REACH if self.normal else 2)

    @property
    def uncounted(self) -> float:
        """The most that capping the errors at `reach` can take off the mean squared error."""
        return 0.000207 * self.variance * self.normal

    def blind_rate(self, alpha: float) -> float:
        """Return the chance that the best guess without any observation is within alpha."""
        share = alpha / self.spread
        return math.erf(share / math.sqrt(2)) if self.normal else min(1.0, share)

    def first_component_sums(self, attempt: Attempt, alphas: Floats) -> Floats:
        """Summarise the errors in the secret's first component, as one array.

        It has the number of trials, the sum of z = (error / reach)^2, the sum of z^2, and then the
        number of estimates within each alpha.
        """
        assert attempt.values is not None
        guess = attempt.values[:, 0] - self.centre
        # Where the attack gave no answer, it is taken to guess the centre.
        guess = np.where(np.isfinite(guess), guess, 0.0)
        limit = self.spread * (_NORMAL_CLIP if self.normal else 1)
        error = np.clip(guess, -limit, limit) - (attempt.secrets[:, 0] - self.centre)
        z = np.minimum((error / self.reach) ** 2, 1)
        hits = (np.abs(attempt.errors[:, 0]) <= alphas[:, None]).sum(axis=1)
        return np.array([len(z), z.sum(), z @ z, *hits])
