"""The basis in which an objective of several variables is written as a Chebyshev series.

The coefficients are held in two ways. A *vector* lists them in the order of a `Basis`. A *tensor*
has one axis for each variable, indexed by the degree in that variable. A tensor's variables are
scaled to lie between -1 and 1.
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
    """Says which product of Chebyshev polynomials each coefficient multiplies.

    `degrees[k]` has the degree in each variable of coefficient k's product. `box` has the lower and
    upper end of each variable.
    """

    box: Box
    degrees: tuple[tuple[int, ...], ...]

    @classmethod
    def graded(cls, box: Box, degree: int) -> Self:
        """Make the basis of all products up to this total degree, ordered by `graded_degrees`."""
        return cls(box, tuple(map(tuple, graded_degrees(len(box), degree).tolist())))

    def tensor(self, vectors: Floats) -> Floats:
        """Turn each vector along the last axis into a tensor. Missing coefficients are 0."""
        degrees = np.array(self.degrees[: vectors.shape[-1]])
        tensors = np.zeros((*vectors.shape[:-1], *degrees.max(axis=0) + 1))
        tensors[(..., *degrees.T)] = vectors
        return tensors

    def on_grid(self, vector: Floats, axes: Sequence[Floats]) -> Floats:
        """Evaluate a series on a grid in the box. `axes` has the coordinates of each variable."""
        units = [
            (2 * np.asarray(axis) - lower - upper) / (upper - lower)
            for axis, (lower, upper) in zip(axes, self.box, strict=True)
        ]
        return tensor_on_grid(self.tensor(np.asarray(vector, float)), units)


def graded_degrees(variables: int, degree: int) -> Ints:
    """List the degrees of all products up to a total `degree`: (coefficients, variables).

    They are sorted by total degree, and then with the earlier variables first. The order is the
    same for every objective, so it reveals nothing about a secret. A series of lower degree is the
    start of a longer vector, just as in one variable.
    """
    degrees = np.indices((degree + 1,) * variables).reshape(variables, -1).T[::-1]
    degrees = degrees[degrees.sum(axis=1) <= degree]
    return np.asarray(degrees[np.argsort(degrees.sum(axis=1), kind="stable")])


def tensor_on_grid(tensor: Floats, axes: Sequence[Floats]) -> Floats:
    """Evaluate a tensor on a grid. `axes` has each variable's coordinates, between -1 and 1."""
    for axis in axes:
        # The finished axis moves to the back, so that all are in order again at the end.
        tensor = np.tensordot(tensor, chebyshev.chebvander(axis, len(tensor) - 1), (0, 1))
    return tensor


def tensor_at(tensor: Floats, point: Floats) -> float:
    """Evaluate a tensor at one point, whose coordinates lie between -1 and 1."""
    return float(tensor_on_grid(tensor, list(point[:, None])).item())
