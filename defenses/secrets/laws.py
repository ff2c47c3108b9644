"""The vectors that agents want to keep to themselves, and the laws they are drawn from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.polynomial import chebyshev

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.basis import Basis

_Array = TypeVar("_Array", Floats, Ints)


@dataclass(frozen=True, eq=False)
class Secrets:
    """A batch of secret vectors.

    `values` is (trials, agents, components), with 0 past the end of each vector, and `sizes` is
    (trials, agents).
    """

    values: Floats
    sizes: Ints
    #: Where the values are Chebyshev series of objectives in one variable, their interval.
    interval: tuple[float, float] | None = None

    @cached_property
    def real(self) -> Bools:
        """Which entries of `values` are components of a secret, and not padding after its end."""
        return np.arange(self.values.shape[-1]) < self.sizes[..., None]

    def gradient(self, x: Floats) -> Floats:
        """Return the derivative of each agent's objective at its own x.

        `x` and the result have shape (trials, agents) or (trials, agents, 1).
        """
        if self.interval is None:
            raise ValueError(
                "`secrets.gradient` needs objectives in one variable. Under [secrets], set "
                'kind = "paper", or give a table of objectives as path'
            )
        lower, upper = self.interval
        unit = (2 * np.reshape(x, self.sizes.shape) - lower - upper) / (upper - lower)
        slopes = chebyshev.chebval(unit, self._derivatives, tensor=False) * 2 / (upper - lower)
        return np.reshape(slopes, np.shape(x))

    @cached_property
    def _derivatives(self) -> Floats:
        return np.asarray(chebyshev.chebder(np.moveaxis(self.values, -1, 0)), np.float64)

    @property
    def gradient_was_used(self) -> bool:
        """Whether `gradient` has been called, which marks the defense as an optimiser."""
        return "_derivatives" in vars(self)

    def only_real(self, amounts: _Array) -> _Array:
        """Return `amounts` with 0 in the padding after the end of each secret."""
        return amounts if self.sizes.min() == self.values.shape[-1] else amounts * self.real


class SecretLaw(ABC):
    """A distribution of secret vectors."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The length of the longest vector that can be drawn."""

    @property
    def interval(self) -> tuple[float, float] | None:
        """The objectives' interval, if the secrets are their Chebyshev coefficients, or None."""
        return None

    @property
    def basis(self) -> Basis | None:
        """The basis, if objectives have several variables. `interval` is the first variable's."""
        return None

    @abstractmethod
    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets: ...

    def size_shares(self) -> dict[int, float]:
        """Return the probability of each length, by default from a large fixed sample."""
        sample = self.draw(20_000, 1, np.random.default_rng(0))
        return shares_of(sample.sizes)


def shares_of(sizes: Sequence[int] | Ints) -> dict[int, float]:
    """Return the share of each distinct length among these."""
    distinct, counts = np.unique(sizes, return_counts=True)
    return dict(zip(distinct.tolist(), (counts / counts.sum()).tolist(), strict=True))


def _cut_short(values: Floats, lengths: tuple[int, ...], rng: np.random.Generator) -> Secrets:
    """Cut each vector to a length that is drawn from `lengths`."""
    if len(lengths) == 1:
        return Secrets(values, np.full(values.shape[:2], lengths[0]))
    sizes = rng.choice(lengths, values.shape[:2])
    return Secrets(Secrets(values, sizes).only_real(values), sizes)


@dataclass(frozen=True)
class UniformSecrets(SecretLaw):
    """Independent components, uniform on centre +- half_width, with lengths from `sizes`."""

    sizes: tuple[int, ...] = (17,)
    half_width: float = 1e5
    centre: float = 0.0

    @property
    def width(self) -> int:
        return max(self.sizes)

    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets:
        values = (rng.random((trials, agents, self.width)) - 0.5) * (2 * self.half_width)
        if self.centre:
            values += self.centre
        return _cut_short(values, self.sizes, rng)

    def size_shares(self) -> dict[int, float]:
        return shares_of(self.sizes)


@dataclass(frozen=True)
class NormalSecrets(SecretLaw):
    """Independent normal components, with each length drawn from `sizes`."""

    sizes: tuple[int, ...] = (1,)
    std: float = 1.0
    centre: float = 0.0

    @property
    def width(self) -> int:
        return max(self.sizes)

    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets:
        values = rng.normal(self.centre, self.std, (trials, agents, self.width))
        return _cut_short(values, self.sizes, rng)

    def size_shares(self) -> dict[int, float]:
        return shares_of(self.sizes)


class FixedSecrets(SecretLaw):
    """The same vector for each agent in every trial, in the order of the network's agents."""

    def __init__(
        self,
        vectors: Sequence[Floats],
        interval: tuple[float, float] | None = None,
        basis: Basis | None = None,
    ) -> None:
        self.sizes = np.array([len(vector) for vector in vectors])
        self.values = np.zeros((len(vectors), self.sizes.max()))
        for row, vector in zip(self.values, vectors, strict=True):
            row[: len(vector)] = vector
        self._interval, self._basis = interval, basis

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def interval(self) -> tuple[float, float] | None:
        return self._interval

    @property
    def basis(self) -> Basis | None:
        return self._basis

    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets:
        return Secrets(np.tile(self.values, (trials, 1, 1)), np.tile(self.sizes, (trials, 1)))

    def size_shares(self) -> dict[int, float]:
        return shares_of(self.sizes)


@dataclass(frozen=True, eq=False)
class ResampledSecrets(SecretLaw):
    """Vectors drawn with replacement from some `rows` of a table, for training an attack."""

    table: FixedSecrets
    rows: Ints

    @property
    def width(self) -> int:
        return self.table.width

    @property
    def interval(self) -> tuple[float, float] | None:
        return self.table.interval

    @property
    def basis(self) -> Basis | None:
        return self.table.basis

    def draw(self, trials: int, agents: int, rng: np.random.Generator) -> Secrets:
        picks = rng.choice(self.rows, (trials, agents))
        return Secrets(self.table.values[picks], self.table.sizes[picks])
