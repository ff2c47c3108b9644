"""The three laws of masking noise, each with mean 0 and a given standard deviation."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from ..metrics.arrays import Floats

NoiseName = Literal["uniform", "normal", "laplace"]


@dataclass(frozen=True)
class Noise:
    """Noise with mean 0 and deviation `std`, whose `law` is "uniform", "normal" or "laplace"."""

    law: NoiseName
    std: float

    @property
    def reach(self) -> float:
        """The largest value that can be drawn."""
        return math.sqrt(3) * self.std if self.law == "uniform" else math.inf

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw an array of independent values."""
        if self.law == "uniform":
            return (rng.random(shape) - 0.5) * (2 * self.reach)
        if self.law == "normal":
            return rng.normal(0, self.std, shape)
        return rng.laplace(0, self.std / math.sqrt(2), shape)

    def draw_beyond(self, sizes: Floats, rng: np.random.Generator) -> Floats:
        """Draw one value for each of `sizes`, given that its magnitude exceeds that size."""
        tail = self.tail(sizes) * (1 - rng.random(sizes.shape))
        if self.law == "uniform":
            magnitude = self.reach * (1 - tail)
        elif self.law == "normal":
            magnitude = math.sqrt(2) * self.std * special.erfcinv(tail)
        else:
            magnitude = -self.std / math.sqrt(2) * np.log(tail)
        return np.asarray(magnitude * rng.choice([-1.0, 1.0], sizes.shape))

    def tail(self, sizes: Floats) -> Floats:
        """The probability that the magnitude exceeds each of `sizes`."""
        if self.law == "uniform":
            return np.maximum(0.0, 1 - sizes / self.reach)
        if self.law == "normal":
            return np.asarray(special.erfc(sizes / (math.sqrt(2) * self.std)))
        return np.exp(-math.sqrt(2) * sizes / self.std)

    def window_mass(self, half_width: float) -> float:
        """The most probability that any interval of this half-width holds."""
        if self.law == "uniform":
            return min(1.0, half_width / self.reach)
        if self.law == "normal":
            return math.erf(half_width / (math.sqrt(2) * self.std))
        return -math.expm1(-math.sqrt(2) * half_width / self.std)

    def log_density(self, values: Floats) -> Floats:
        """The natural logarithm of the probability density at each of `values`."""
        if self.law == "uniform":
            return np.where(np.abs(values) <= self.reach, -math.log(2 * self.reach), -np.inf)
        if self.law == "normal":
            return -((values / self.std) ** 2) / 2 - math.log(math.sqrt(2 * math.pi) * self.std)
        return -math.sqrt(2) * np.abs(values) / self.std - math.log(math.sqrt(2) * self.std)


@dataclass(frozen=True, eq=False)
class RedrawnNoise:
    """Noise that is redrawn until its magnitude exceeds a randomly chosen threshold.

    The threshold is `floors[i]` with probability `chances[i]`. The floors are in ascending order,
    and the chances are positive. PR-CPOA draws its noise in this way.
    """

    noise: Noise
    floors: Floats
    chances: Floats

    def mode(self) -> float:
        """Return the most likely positive value, or the middle of a range of such values."""
        if self.floors[-1] == 0:
            return 0.0
        if self.noise.law == "uniform":
            return float(self.floors[-1] + self.noise.reach) / 2
        height = np.log(np.cumsum(self._gains)) + self.noise.log_density(self.floors)
        return float(self.floors[np.argmax(height)])

    def window_mass(self, half_width: float) -> float:
        """Return the most probability that any interval of this half-width holds.

        Redrawing empties the range around 0, so the best interval is no longer centred there.
        """
        if self.floors[-1] == 0:
            return self.noise.window_mass(half_width)
        # As a function of the interval's centre, the probability has a corner wherever an end of
        # the interval meets a jump in the density. Those centres are tried exactly, and a grid
        # covers the smooth parts between them.
        jumps = np.append(self.floors, min(self.noise.reach, self.floors[-1] + 10 * self.noise.std))
        grid = np.linspace(0, self.floors[-1] + half_width, 4001)
        centres = np.concatenate([jumps + half_width, jumps - half_width, grid])
        return float(np.max(self._above(centres - half_width) - self._above(centres + half_width)))

    def mass_around_mode(self, half_width: float) -> float:
        """Return the probability that the noise lies within `half_width` of its mode."""
        below, above = self._above(self.mode() + np.array([-half_width, half_width]))
        return float(below - above)

    @property
    def _gains(self) -> Floats:
        """For each threshold, its chance divided by the probability that one draw exceeds it."""
        return np.asarray(self.chances / self.noise.tail(self.floors))

    def _above(self, values: Floats) -> Floats:
        """Return the probability that the noise exceeds each of `values`."""
        sizes = np.abs(values)
        floors_below = np.searchsorted(self.floors, sizes)
        gain = np.append(0, np.cumsum(self._gains))[floors_below]
        still_outside = 1 - np.append(0, np.cumsum(self.chances))[floors_below]
        one_tail = (gain * self.noise.tail(sizes) + still_outside) / 2
        return np.asarray(np.where(values >= 0, one_tail, 1 - one_tail))
