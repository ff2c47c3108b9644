"""Normal priors on a secret vector that are fitted to samples, and their posteriors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .....metrics.arrays import Floats

_MOST_FACTORS = 12
# A prior's deviation is at least this share of the largest coefficient.
_SHARPEST = 1e-11
# Fitted deviations are widened by this factor, since the next secret may exceed the samples.
_CAUTION = 2.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """The secret's normal posterior, given each of several estimates of it, called readings.

    `mean` has shape (trials, readings, components), and `deviation` (trials, components). `misfit`,
    of shape (trials, readings), is each estimate's chi-square under the prior. Adding `log_volume`,
    of shape (trials,), gives minus twice its log-likelihood.
    """

    mean: Floats
    deviation: Floats
    misfit: Floats
    log_volume: Floats


@dataclass(frozen=True, eq=False)
class FactorPrior:
    """A normal prior: secret = unit (mean + factors @ z + spread e), for standard normal z, e.

    `factors` has shape (components, rank). The rank is 0 if the components are independent.
    """

    unit: float
    mean: Floats
    factors: Floats
    spread: Floats

    @classmethod
    def decay(cls, samples: Floats) -> Self:
        """Fit independent coefficients of mean 0, whose deviations never rise with the degree."""
        unit = _unit(samples)
        sizes = np.sqrt(np.mean((samples / unit) ** 2, axis=0))
        envelope = np.maximum.accumulate(sizes[::-1])[::-1]
        width = len(sizes)
        return cls(unit, np.zeros(width), np.zeros((width, 0)), _CAUTION * envelope + _SHARPEST)

    @classmethod
    def family(cls, samples: Floats) -> Self:
        """Fit the mean and a few principal components. At least two distinct samples are needed.

        They are fitted to half of the samples. `spread` is measured on the other half, from what
        the principal components leave unexplained.
        """
        unit = _unit(samples)
        fitted, held_out = samples[::2] / unit, samples[1::2] / unit
        mean = fitted.mean(axis=0)
        _, strengths, directions = np.linalg.svd(fitted - mean, full_matrices=False)
        strengths /= np.sqrt(len(fitted))
        rank = min(_MOST_FACTORS, len(mean) // 2, np.count_nonzero(strengths > _SHARPEST))
        span = directions[:rank]
        left_over = (held_out - mean) - (held_out - mean) @ span.T @ span
        spread = _CAUTION * np.sqrt(np.mean(left_over**2, axis=0)) + _SHARPEST
        return cls(unit, mean, span.T * strengths[:rank], spread)

    def condition(self, readings: Floats, error: Floats) -> Posterior:
        """Return the posterior given each of the `readings`, (trials, readings, components).

        `error`, of shape (trials, components), is their standard deviation around the secret. It is
        infinite for a component that has no estimate.
        """
        # The limits keep squares finite, whatever the scales of noise and secrets.
        error = np.minimum(error / self.unit, 1e100)
        seen = error < 1e100
        offsets = np.clip(np.nan_to_num(readings / self.unit) - self.mean, -1e100, 1e100)
        total = np.hypot(error, self.spread)
        weight = seen / total

        # Least squares for z. The weights span too many orders of magnitude for the normal
        # equations.
        width, rank = self.factors.shape
        identity = np.broadcast_to(np.eye(rank), (len(error), rank, rank))
        q, r = np.linalg.qr(np.concatenate([weight[..., None] * self.factors, identity], axis=1))
        root = np.linalg.inv(r)
        z = (offsets * weight[:, None]) @ q[:, :width] @ root.mT
        shared = z @ self.factors.T
        own = offsets - shared

        trust = (self.spread * weight) ** 2
        shared_variance = ((self.factors @ root) ** 2).sum(axis=2)
        variance = (1 - trust) ** 2 * shared_variance + (self.spread * error / total) ** 2
        volume = (np.log(total) * seen).sum(axis=1)
        volume += np.log(np.abs(r.diagonal(0, 1, 2))).sum(axis=1)
        return Posterior(
            mean=self.unit * (self.mean + shared + trust[:, None] * own),
            deviation=self.unit * np.sqrt(variance),
            misfit=((own * weight[:, None]) ** 2).sum(axis=2) + (z**2).sum(axis=2),
            log_volume=2 * volume,
        )


def _unit(samples: Floats) -> float:
    return float(np.abs(samples).max()) or 1.0
