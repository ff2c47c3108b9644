"""The optimiser's last stage: each agent minimises its own estimate of the average polynomial."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...metrics.arrays import Floats
from ...metrics.basis import Basis, tensor_at
from ...metrics.subdivision import MOST_WORK, Enclosure, enclose_minimum
from ..secrets.precision import FLOATS, OutOfReachError
from .polynomial import Method, minimise
from .roots import minimise_by_roots
from .squares import bound_by_squares, squares_fit


@dataclass(frozen=True, eq=False)
class Minima:
    """Each agent's minimum and minimiser in [-1, 1]^n, and a lower `bound` for the first agent."""

    each: list[tuple[float, Floats]]
    bound: float
    method: Method
    notes: tuple[str, ...] = ()
    sdp_iterations: int = 0


def minimise_each(estimates: Floats, basis: Basis | None, tolerance: float) -> Minima:
    """Minimise each agent's series. As they hardly differ, only the first gets a lower bound."""
    if basis is not None:
        return _on_box(estimates, basis, tolerance)
    first = minimise(estimates[0], tolerance)
    found = [(first.value, first.point), *map(minimise_by_roots, estimates[1:])]
    return Minima(
        [(value, np.array([point])) for value, point in found],
        first.value - tolerance,
        first.method,
        (first.note,) if first.note else (),
        first.sdp_iterations,
    )


def _on_box(estimates: Floats, basis: Basis, tolerance: float) -> Minima:
    enclosure, method = _enclose(estimates[0], basis, tolerance)
    if math.isinf(enclosure.bound):
        raise OutOfReachError(
            "The average is close to its minimum on so much of the box, such as a whole surface, "
            "that a proof to this precision would take too long.",
            30,
            "can be proved quickly, since the minimum is all but tied over a wide region",
        )
    if (gap := enclosure.value - enclosure.bound) > tolerance:
        raise OutOfReachError(
            f"Floating point leaves the minimum in doubt by {gap:.2g}, where epsilon leaves room "
            f"for {tolerance:.2g}.",
            gap / tolerance,
            FLOATS,
        )
    point = _polished(basis.tensor(estimates[0]), enclosure.point)
    each = [(tensor_at(basis.tensor(estimate), point), point) for estimate in estimates]
    return Minima(each, enclosure.bound, method)


def _enclose(vector: Floats, basis: Basis, tolerance: float) -> tuple[Enclosure, Method]:
    """Bound the minimum by subdividing the box, or by a semidefinite program if that is slow."""
    tensor, degree = basis.tensor(vector), sum(basis.degrees[-1])
    if squares_fit(tensor.ndim, degree):
        found = enclose_minimum(tensor, tolerance, most_work=MOST_WORK / 20)
        if math.isfinite(found.bound):
            return found, "subdivision"
        # If the solver fails, subdivision is tried again with a larger budget.
        with suppress(Exception):
            bound = bound_by_squares(vector, tensor.ndim, degree)
            point = _polished(tensor, found.point)
            if (value := tensor_at(tensor, point)) - bound <= tolerance:
                return Enclosure(point, value, bound), "sdp"
    return enclose_minimum(tensor, tolerance, most_work=MOST_WORK), "subdivision"


def _polished(tensor: Floats, start: Floats) -> Floats:
    """Refine a minimiser, since a value right to epsilon fixes it only to about sqrt(epsilon)."""
    from scipy import optimize

    varying = tensor.copy()
    varying.flat[0] = 0
    varying /= np.abs(varying).sum() or 1.0
    slopes = [np.asarray(chebyshev.chebder(varying, axis=k), float) for k in range(tensor.ndim)]
    point, value, _ = optimize.fmin_l_bfgs_b(
        lambda x: tensor_at(varying, x),
        start,
        fprime=lambda x: np.array([tensor_at(slope, x) for slope in slopes]),
        bounds=[(-1.0, 1.0)] * tensor.ndim,
        factr=0.0,
        pgtol=1e-14,
        maxiter=50,
    )
    return np.asarray(point) if value <= tensor_at(varying, start) else start
