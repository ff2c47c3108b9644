"""What the coefficients of an objective in several variables mean."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Basis:
    """Coefficient k multiplies the product of the Chebyshev polynomials of degrees `degrees[k]`.

    `box` has the lower and upper end of each variable.
    """

    box: tuple[tuple[float, float], ...]
    degrees: tuple[tuple[int, ...], ...]
