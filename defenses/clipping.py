"""Clipping a vector by its length."""

import numpy as np
from numpy.typing import ArrayLike

from ..metrics.arrays import Floats


def clip_norm(x: ArrayLike, limit: float) -> Floats:
    """Shrink the last axis of `x` to a Euclidean length of at most `limit`.

    The proofs recognise this function. They use two facts: the distance between two of its results
    is at most twice the limit, and at most the distance between their inputs.
    """
    if not 0 < limit < np.inf:
        raise ValueError(f"`clip_norm` needs a positive, finite limit, but got {limit}")
    length = np.linalg.norm(x, axis=-1, keepdims=True)
    clipped: Floats = np.multiply(x, limit / np.maximum(length, limit))
    return clipped
