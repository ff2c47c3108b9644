"""How precisely each secret can be estimated from whitened readings.

Statement. Let the observer hold A s plus independent normal noise of variance 1, and B s exactly.
If all other secrets are known, secret i can be estimated with the precision |A e_i|^2, or exactly
if B e_i is not 0. Otherwise its precision is that of least squares on the null space of B, with or
without a normal prior on the secrets. A precision is one over a variance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .....metrics.arrays import Bools, Floats
from ..faint import gained
from .whitening import Readings

# An entry of a unit vector counts as 0 below the first of these, and as nonzero above the second.
_ZERO, _NONZERO = 1e-13, 1e-7


class _Doubt(Exception):
    """Raised if a size is between `_ZERO` and `_NONZERO`, where floats cannot tell it from 0."""


@dataclass(frozen=True, eq=False)
class Precisions:
    """Each secret's precision if the others are `known`, `drawn` from the prior, or `unknown`.

    The last two are None where floats cannot tell. Under Laplace noise, `laplace` has the least
    and the most that each secret's epsilon can be, (2, secrets).
    """

    known: Floats
    drawn: Floats | None
    unknown: Floats | None
    laplace: Floats | None


def precisions_of(readings: Readings, secret_std: float | None) -> Precisions:
    white, is_noiseless = readings.white, np.asarray(readings.exact.any(axis=0))
    known = np.where(is_noiseless, math.inf, (white**2).sum(axis=0))
    laplace = None if readings.mixing is None else _epsilons(white, readings.mixing, is_noiseless)
    drawn = unknown = None
    try:
        free = _null_space(readings.exact)
        is_free = _is_nonzero(np.linalg.norm(free, axis=1))
        # A secret counts as exactly determined only if that is also so after rescaling the columns.
        # Otherwise a tiny multiple of another secret may still hide it.
        if free.size and not is_free.all() and (_unseen(readings.exact)[0] != is_free).any():
            raise _Doubt
        if secret_std is not None:
            drawn = np.minimum(_under_prior(white, free, is_free, secret_std), known)
        unknown = np.minimum(_without_prior(readings, free, is_free), known)
    except _Doubt:
        pass
    return Precisions(known, drawn, unknown, laplace)


def _under_prior(white: Floats, free: Floats, is_free: Bools, std: float) -> Floats:
    """Return the precision that each secret gains over a normal prior of deviation `std`.

    The columns of `free` span the changes of the secrets that the exact equations do not see.
    """
    seen = std * (white if len(free) == free.shape[1] else white @ free)
    if np.abs(seen).max(initial=0) < 1e3:
        root = linalg.cholesky(seen.T @ seen + np.eye(free.shape[1]))
    else:
        root = np.asarray(np.linalg.qr(np.vstack([seen, np.eye(free.shape[1])]), mode="r"))
    spread = linalg.solve_triangular(root, free.T, trans="T") if free.size else free.T
    variances = (spread**2).sum(axis=0) * is_free
    return gained(variances, std * white, lambda some: spread.T @ spread[:, some]) / std**2


def _without_prior(readings: Readings, free: Floats, is_free: Bools) -> Floats:
    """Return the precision of the best unbiased estimate of each secret.

    It is 0 if the secret can change, along with others, without changing any reading.
    """
    is_moved, changes = _unseen(np.vstack([readings.exact, readings.white]))
    precisions = np.where(is_free, 0.0, math.inf)
    if (wanted := ~is_moved & is_free).any():
        _, sizes, directions = np.linalg.svd(readings.white @ free, full_matrices=False)
        rank = free.shape[1] - changes
        if not 0 < rank <= len(sizes) or sizes[rank - 1] < _NONZERO * sizes[0]:
            raise _Doubt
        weights = free[wanted] @ directions[:rank].T / sizes[:rank]
        precisions[wanted] = 1 / (weights**2).sum(axis=1)
    return precisions


def _unseen(rows: Floats) -> tuple[Bools, int]:
    """Which secrets can change without changing these rows, and in how many independent ways."""
    # Columns are rescaled, which keeps the rank, so a far agent's tiny column is not taken for 0.
    scales = np.linalg.norm(rows, axis=0)
    changes = _null_space(rows / np.where(scales > 0, scales, 1))
    return _is_nonzero(np.linalg.norm(changes, axis=1)), changes.shape[1]


def _null_space(rows: Floats) -> Floats:
    """Return an orthonormal basis of the null space of these rows, as columns."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not (rows := (rows / np.where(lengths > 0, lengths, 1))[lengths[:, 0] > 0]).size:
        return np.eye(rows.shape[1])
    basis, upper, _ = linalg.qr(rows.T, pivoting=True)
    return np.asarray(basis[:, np.count_nonzero(_is_nonzero(np.abs(upper.diagonal()))) :])


def _is_nonzero(sizes: Floats) -> Bools:
    if ((sizes > _ZERO) & (sizes < _NONZERO)).any():
        raise _Doubt
    return sizes >= _NONZERO


def _epsilons(white: Floats, mixing: Floats, is_noiseless: Bools) -> Floats:
    """Return a lower and an upper bound on each secret's epsilon under Laplace noise: (2, secrets).

    Epsilon is the least l1 norm of a shift of the draws that hides a change of the secret by 1. The
    l1 norm of the shift of least l2 norm is therefore an upper bound. By duality that shift also
    gives a lower bound. If there are as many readings as draws, no other shift hides the change,
    and the two bounds are equal.
    """
    shifts = np.abs(mixing.T @ white)
    least = most = shifts.sum(axis=0)
    if len(mixing) < np.count_nonzero(mixing.any(axis=0)):
        least = (white**2).sum(axis=0) / np.maximum(shifts.max(axis=0), np.finfo(float).tiny)
    # Laplace noise of variance 1 has the scale 1 / sqrt 2.
    return np.where(is_noiseless, math.inf, math.sqrt(2) * np.array([least, most]))
