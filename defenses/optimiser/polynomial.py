"""Minimising a Chebyshev series by a semidefinite program (SDP), checked by root-finding."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev

from ...metrics.arrays import Floats
from .roots import minimise_by_roots
from .sdp import minimise_by_sdp

Method = Literal["sdp", "roots", "subdivision"]

# The SDP's time grows with about the fourth power of the degree, and passes a second here.
SDP_DEGREE = 64
# The SDP's optimal value must be this close to the minimum, relative to the size of the series. If
# it is not, the SDP gets no credit, even if Newton's method then refined its point to the right
# one.
SDP_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Minimum:
    """A series' least `value`, at `point` in [-1, 1]. `note` says why the SDP was not used."""

    value: float
    point: float
    method: Method
    note: str = ""
    sdp_iterations: int = 0


def minimise(coefficients: Floats, tolerance: float) -> Minimum:
    """Return the SDP's minimum if root-finding confirms it, or else that of root-finding."""
    value, point = minimise_by_roots(coefficients)
    series = _without_tail(coefficients, tolerance / 4)
    if len(series) - 1 > SDP_DEGREE:
        note = (
            f"Root-finding took over, as the polynomial needs degree {len(series) - 1} and the "
            f"SDP is slow above {SDP_DEGREE}."
        )
        return Minimum(value, point, "roots", note)
    try:
        sdp = minimise_by_sdp(series)
    # The solver may be missing, too old for an option, or beaten by the problem.
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        note = f"Root-finding took over, as the SDP solver raised {cause}"
        return Minimum(value, point, "roots", note)
    if sdp is None:
        return Minimum(value, point, "roots", "Root-finding took over, as the SDP solver failed.")
    attained = float(chebyshev.chebval(sdp.point, coefficients))
    miss, gap = abs(attained - value), abs(sdp.bound - value)
    if miss <= tolerance and gap <= tolerance + SDP_AGREEMENT * np.abs(series[1:]).sum():
        return Minimum(attained, sdp.point, "sdp", sdp_iterations=sdp.iterations)
    note = f"Root-finding took over, as the SDP's answer was off by {max(miss, gap):.2g}."
    return Minimum(value, point, "roots", note, sdp.iterations)


def _without_tail(coefficients: Floats, allowance: float) -> Floats:
    """Drop the last coefficients, as many as together change no value by over `allowance`."""
    tails = np.abs(coefficients[::-1]).cumsum()[::-1]
    return coefficients[: max(1, np.count_nonzero(tails > allowance))]
