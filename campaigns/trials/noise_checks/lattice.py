"""Whether some numbers lie on a lattice: offset + k x step, for whole k and an unknown step."""

import numpy as np

from ....metrics.arrays import Floats

# A step must be this many times its rounding error. Otherwise gaps would often be multiples of it,
# within that error, by mere chance.
_MARGIN = 50


def lattice_step(values: Floats, rounding: float) -> float | None:
    """Return the step of the lattice that the values lie on, or None if there is none.

    The step is the greatest common divisor of the gaps. Euclid's algorithm finds it, while its
    rounding error is tracked. `values` must ascend, and differ by more than `rounding`.
    """
    first, *gaps = np.sort(np.diff(values)).tolist()
    step, error = first, rounding
    for gap in gaps:
        larger, larger_error = gap, rounding
        while True:
            if step < _MARGIN * error:
                return None
            times = round(larger / step)
            rest, rest_error = abs(larger - times * step), larger_error + times * error
            if rest <= rest_error:
                break
            larger, larger_error, step, error = step, error, rest, rest_error
        if step < _MARGIN * rest_error:
            return None
        # A longer gap gives the step more exactly.
        times = round(gap / step)
        step, error = gap / times, rounding / times
    return float(step)
