"""Place one facility among customers who keep their locations and weights to themselves.

    minimise over x in [-1, 1]^n:  sum_i w_i |x - u_i|_1  +  kappa sum_k log(1 + |x_k| / nu)

The penalty is not convex, and pulls small coordinates to 0. The cost is a sum over coordinates, so
each coordinate is one univariate problem. Run this with `python examples/facility_location.py`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from leaklab.campaigns import Solution, solve

Floats = NDArray[np.float64]

KAPPA, NU = 0.6, 0.2
# A kink needs a degree of about 1 / epsilon, so these objectives allow only a modest precision.
EPSILON = 2e-3


def penalty(x: Floats) -> Floats:
    return KAPPA * np.log1p(np.abs(x) / NU)


def locate(locations: Floats, weights: Floats) -> list[Solution]:
    """One solution for each coordinate. Its `minimum` is that coordinate's cost per customer."""

    def own_cost(place: float, weight: float) -> Callable[[Floats], Floats]:
        # Each customer bears an equal share of the penalty, so that the sum counts it once.
        return lambda x: weight * np.abs(x - place) + penalty(x) / len(weights)

    return [
        solve(list(map(own_cost, places, weights)), interval=(-1, 1), epsilon=EPSILON, seed=k)
        for k, places in enumerate(locations.T)
    ]


def main() -> None:
    rng = np.random.default_rng(0)
    locations = rng.normal([0.6, 0.1, -0.5], 0.2, (8, 3)).clip(-1, 1)
    weights = rng.uniform(0.5, 1.5, len(locations))

    print("coordinate  found    cost    | exact    cost    | degree  rounds")
    for k, solution in enumerate(locate(locations, weights)):
        # Between kinks the cost is concave, so whoever knew every location would try only those.
        kinks = np.append(locations[:, k], 0)
        costs = (np.abs(kinks[:, None] - locations[:, k]) @ weights + penalty(kinks)) / len(weights)
        print(
            f"{k + 1:<10}  {solution.minimizer:+.4f}  {solution.minimum:.5f} | "
            f"{kinks[costs.argmin()]:+.4f}  {costs.min():.5f} | "
            f"{solution.degree:<6}  {solution.rounds}"
        )


if __name__ == "__main__":
    main()
