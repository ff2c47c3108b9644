"""The array types used throughout."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class ParallelArrays:
    """For a dataclass whose fields are arrays of one length: indexing it indexes them all."""

    def __getitem__(self, chosen: Bools | Ints) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))
