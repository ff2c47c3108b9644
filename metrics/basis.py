"""What the coefficients of an objective in several variables mean.

A *vector* lists the coefficients in the order of a `Basis`. A *tensor* has one axis for each
variable, indexed by degree, and lives on the cube [-1, 1]^n.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import Floats, Ints

# The lower and upper end of each variable.
Box = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Basis:
    """Coefficient k multiplies the product of the Chebyshev polynomials of degrees `degrees[k]`.

    `box` has the lower and upper end of each variable.
    """

    box: Box
    degrees: tuple[tuple[int, ...], ...]

    @classmethod
    def graded(cls, box: Box, degree: int) -> Self:
        """All products up to this total degree, in the public order."""
        return cls(box, tuple(map(tuple, graded_degrees(len(box), degree).tolist())))

    def tensor(self, vectors: Floats) -> Floats:
        """The tensor of each vector along the last axis. A short vector ends in zeros."""
        degrees = np.array(self.degrees[: vectors.shape[-1]])
        tensors = np.zeros((*vectors.shape[:-1], *degrees.max(axis=0) + 1))
        tensors[(..., *degrees.T)] = vectors
        return tensors

    def on_grid(self, vector: Floats, axes: Sequence[Floats]) -> Floats:
        """Entry i, j, ... is the series at x1 = axes[0][i], x2 = axes[1][j], ..., in the box."""
        units = [
            (2 * np.asarray(axis) - lower - upper) / (upper - lower)
            for axis, (lower, upper) in zip(axes, self.box, strict=True)
        ]
        return tensor_on_grid(self.tensor(np.asarray(vector, float)), units)


def graded_degrees(variables: int, degree: int) -> Ints:
    """(coefficients, variables): by total degree, and then with the earlier variables first.

    The order depends on no objective, so it tells nothing, and a series of lower degree is the
    start of a longer vector, just as in one variable.
    """
    degrees = np.indices((degree + 1,) * variables).reshape(variables, -1).T[::-1]
    degrees = degrees[degrees.sum(axis=1) <= degree]
    return np.asarray(degrees[np.argsort(degrees.sum(axis=1), kind="stable")])


def tensor_on_grid(tensor: Floats, axes: Sequence[Floats]) -> Floats:
    """The series at every combination of these coordinates in [-1, 1]."""
    for axis in axes:
        # The finished axis moves to the back, so that all are in order again at the end.
        tensor = np.tensordot(tensor, chebyshev.chebvander(axis, len(tensor) - 1), (0, 1))
    return tensor


def tensor_at(tensor: Floats, point: Floats) -> float:
    return float(tensor_on_grid(tensor, list(point[:, None])).item())
