"""The random objectives of PR-CPOA's paper.

Each is a / (1 + exp(-x)) + b log(1 + x^2) on [-1, 1], where a and b are normal.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..metrics.arrays import Floats
from .secrets.chebyshev import (
    FIRST_DEGREE,
    coefficients_from,
    grid_angles,
    interpolate,
    series_on_circle,
)
from .secrets.laws import SecretLaw, Secrets
from .secrets.objective import Objective

INTERVAL = (-1.0, 1.0)
MEANS = np.array([10.0, 5.0])
# The paper's N(10, 2) and N(5, 1) are read as giving variances.
DEVIATIONS = np.sqrt([2.0, 1.0])
# a and b are clipped at this many deviations, since otherwise no secret would be the longest. One
# draw in 1e15 is clipped.
CLIP = 8.0
_MIXES = np.linspace(0, 1, 513)


@dataclass(frozen=True)
class PaperFunction:
    """The objective a / (1 + exp(-x)) + b log(1 + x^2)."""

    a: float
    b: float

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.a / (1 + np.exp(-x)) + self.b * np.log1p(x**2))

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(self.a / (2 + 2 * np.cosh(x)) + 2 * self.b * x / (1 + x**2))


def draw_weights(count: int, rng: np.random.Generator) -> Floats:
    """Draw the weights a and b of `count` objectives: (count, 2)."""
    return np.asarray(MEANS + DEVIATIONS * rng.standard_normal((count, 2)).clip(-CLIP, CLIP))


def paper_functions(agents: int, rng: np.random.Generator) -> list[PaperFunction]:
    """Draw one objective for each agent."""
    return [PaperFunction(a, b) for a, b in draw_weights(agents, rng).tolist()]


def paper_objectives(agents: int, rng: np.random.Generator) -> list[Objective]:
    """Draw one objective for each agent, in the form that the optimiser takes."""
    return [
        Objective(str(agent), function, *INTERVAL, origin="the paper's family")
        for agent, function in enumerate(paper_functions(agents, rng))
    ]


@dataclass(frozen=True, eq=False)
class _Level:
    """The Chebyshev interpolants of the objective's two terms, at one degree.

    `size` is the number of coefficients, and `basis` is (2, width). `errors` holds the largest
    error of each convex combination of the two terms, for the shares in `_MIXES`.
    """

    size: int
    basis: Floats
    errors: Floats

    @classmethod
    def at(cls, degree: int, width: int) -> "_Level":
        terms = [PaperFunction(1, 0), PaperFunction(0, 1)]
        basis = np.zeros((2, width))
        nodes = np.cos(grid_angles(degree))
        basis[:, : degree + 1] = coefficients_from(np.array([term(nodes) for term in terms]))
        points = 4096
        x = np.cos(np.linspace(0, 2 * math.pi, points, endpoint=False))
        odd, even = np.abs([term(x) for term in terms] - series_on_circle(basis, points))
        # One term's error is odd in x and the other's is even. So whatever the signs of a and b,
        # their magnitudes add up either at x or at -x.
        errors = (np.outer(_MIXES, odd) + np.outer(1 - _MIXES, even)).max(axis=1)
        return cls(degree + 1, basis, errors)


@dataclass(frozen=True)
class PaperSecrets(SecretLaw):
    """Draws secrets that are the Chebyshev coefficients of the paper's objectives.

    They equal what `interpolate` gives at the tolerance epsilon / 3. The coefficients and their
    errors are linear in a and b, so no objective has to be evaluated for a batch.
    """

    epsilon: float = 1e-10

    @cached_property
    def width(self) -> int:
        largest = PaperFunction(*(MEANS + CLIP * DEVIATIONS))
        return len(interpolate(largest, *INTERVAL, self.epsilon / 3).coefficients)

    @property
    def interval(self) -> tuple[float, float]:
        return INTERVAL

    @cached_property
    def _levels(self) -> list[_Level]:
        doublings = ((self.width - 1) // FIRST_DEGREE).bit_length()
        return [_Level.at(FIRST_DEGREE << k, self.width) for k in range(doublings)]

    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets:
        weights = draw_weights(trials * agents, rng)
        a, b = np.abs(weights).T
        mix, allowed = a / (a + b), self.epsilon / 3 / (a + b)
        *shorter, longest = self._levels
        values = weights @ longest.basis
        sizes = np.full(len(weights), longest.size)
        for level in reversed(shorter):
            if level.errors.min() <= allowed.max(initial=0):
                enough = np.interp(mix, _MIXES, level.errors) <= allowed
                values[enough] = weights[enough] @ level.basis
                sizes[enough] = level.size
        return Secrets(values.reshape(trials, agents, self.width), sizes.reshape(trials, agents))
