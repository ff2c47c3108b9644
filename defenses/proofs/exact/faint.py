"""What readings add to a prior, also where that is too little to be found by a subtraction.

Statement. Let the secrets have variance 1, and let C be their covariance given the readings A s
under noise of variance 1, and any equations without noise. Then C - C C = C A' A C. So a secret
whose variance is left at v has gained the precision (1 - v) / v, which is a sum of squares over
v^2: those of its column of A C, and those of its column of C off the diagonal.
"""

from collections.abc import Callable

import numpy as np

from ....metrics.arrays import Floats, Ints

# Below this, 1 / v - 1 has lost a third of its digits.
_FAINT = 1e-5


def gained(variances: Floats, readings: Floats, columns_of: Callable[[Ints], Floats]) -> Floats:
    """Each secret's gain in precision. `columns_of` gives some columns of C."""
    with np.errstate(divide="ignore"):
        gains = 1 / variances - 1
    if len(faint := np.flatnonzero(gains < _FAINT)):
        columns = columns_of(faint)
        squares = ((readings @ columns) ** 2).sum(axis=0)
        columns[faint, np.arange(len(faint))] = 0
        gains[faint] = (squares + (columns**2).sum(axis=0)) / variances[faint] ** 2
    return gains
