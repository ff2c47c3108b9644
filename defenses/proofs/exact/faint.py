"""How much precision an observation adds to a prior, even where that is very little.

A secret of prior variance 1 and posterior variance v has gained the precision 1 / v - 1. If v is
close to 1, that subtraction loses its digits. This file avoids it.

Statement. Let the secrets s be independent, with variance 1. The observer holds A s plus
independent noise of variance 1, and perhaps some equations without noise. Let C be the posterior
covariance of s. Then C - C^2 = (A C)' (A C). On the diagonal, this says that v (1 - v) is a sum of
squares: those of the secret's column of A C, and those of its column of C off the diagonal.
Dividing that sum by v^2 gives the gain.

Premise. The secrets and the noise are normal.
"""

from collections.abc import Callable

import numpy as np

from ....metrics.arrays import Floats, Ints

# Below this, 1 / v - 1 has lost a third of its digits.
_FAINT = 1e-5


def gained(variances: Floats, readings: Floats, columns_of: Callable[[Ints], Floats]) -> Floats:
    """Return each secret's gain in precision.

    `variances` is the diagonal of C, and `readings` is A. `columns_of` returns the columns of C
    with the given indices.
    """
    with np.errstate(divide="ignore"):
        gains = 1 / variances - 1
    if len(faint := np.flatnonzero(gains < _FAINT)):
        columns = columns_of(faint)
        squares = ((readings @ columns) ** 2).sum(axis=0)
        columns[faint, np.arange(len(faint))] = 0
        gains[faint] = (squares + (columns**2).sum(axis=0)) / variances[faint] ** 2
    return gains
