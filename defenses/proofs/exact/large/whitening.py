"""Turning the numbers heard into readings with independent noise, and equations without noise.

Statement. Each number heard is a *row*: a linear combination of secrets and draws. If the rows'
noise has the invertible covariance L L', then the numbers times the inverse of L are readings of
the secrets under independent noise of variance 1. If a row's noise is a combination of other rows'
noise, then subtracting that combination of rows gives an equation without noise.

Floats are trusted only where the rank is plain: a row's noise must lie far from the span of the
others', or else a combination of them must cancel its coefficient on every draw to twelve digits.
Any other row is left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .....metrics.arrays import Bools, Floats, Ints
from .rows import LinearRows

# A row of length 1 counts as independent if it lies this far from the span of the others. The first
# distance is for a Cholesky factorisation, which squares it, and the second for QR.
_PLAINLY_APART, _APART = 1e-3, 1e-7
# Relative to the sizes of its terms, a sum is 0 below the first of these, and nonzero above the
# second.
_CANCELS, _STAYS = 1e-12, 1e-7
# The most multiplications allowed for a pivoted QR factorisation, which is about ten seconds.
_MOST_WORK = 2 * 10**10


@dataclass(frozen=True, eq=False)
class Readings:
    """The observer holds `white` @ s plus independent noise of variance 1, and `exact` @ s.

    The noise on `white` @ s is `mixing` @ the draws, if `mixing` is given. `whole` is False if some
    of the numbers that were heard had to be left out.
    """

    white: Floats
    exact: Floats
    mixing: Floats | None
    whole: bool


def readings_of(rows: LinearRows, with_mixing: bool) -> Readings:
    """Whiten the rows. `with_mixing` also asks how the whitened noise depends on the draws."""
    lengths = np.sqrt(rows.covariance.diagonal())
    noisy = np.flatnonzero(lengths)
    units = lengths[noisy, None]
    secrets, exact = rows.secrets[noisy] / units, rows.secrets[lengths == 0]
    noise = None if rows.noise is None else rows.noise[noisy] / units
    root, order = _plain_root(rows.covariance[np.ix_(noisy, noisy)] / units / units.T)
    whole = len(root) == len(noisy)
    if not whole and noise is not None:
        if (further := _without_noise(secrets, noise, root, order)) is not None:
            exact, whole = np.vstack([exact, further]), True
        elif noise.size * min(noise.shape) <= _MOST_WORK:
            root, order = _root_from_rows(noise)
            whole = len(root) == len(noisy)
    kept = order[: len(root)]
    white = _solved(root, secrets[kept])
    mixing = _solved(root, noise[kept]) if with_mixing and noise is not None else None
    return Readings(white, exact[exact.any(axis=1)], mixing, whole and rows.whole)


def _plain_root(covariance: Floats) -> tuple[Floats, Ints]:
    """Return the Cholesky factor of the clearly independent rows, and an order with them first."""
    if not len(covariance):
        return covariance, np.zeros(0, np.int64)
    factor, pivots, rank, _ = lapack.dpstrf(covariance, tol=_PLAINLY_APART**2, lower=True)
    return np.tril(factor[:rank, :rank]), np.asarray(pivots - 1, np.int64)


def _root_from_rows(noise: Floats) -> tuple[Floats, Ints]:
    """Do as `_plain_root`, by a QR factorisation, which is slower but keeps twice the digits."""
    upper, order = linalg.qr(noise.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(upper.diagonal()) > _APART)
    return np.asarray(upper[:rank, :rank].T), np.asarray(order, np.int64)


def _without_noise(secrets: Floats, noise: Floats, root: Floats, order: Ints) -> Floats | None:
    """Cancel the noise of the dependent rows, and return the exact equations that are left.

    `order` lists the independent rows first. The result is None unless all noise plainly cancels.
    """
    kept, others = order[: len(root)], order[len(root) :]
    weights = np.zeros((len(others), len(kept)))
    # The normal equations lose half of the digits. A step of iterative refinement regains them.
    for _ in range(2):
        left = noise[others] - weights @ noise[kept]
        weights += linalg.cho_solve((root, True), noise[kept] @ left.T).T
    weights[np.abs(weights) < _CANCELS * np.abs(weights).max(axis=1, keepdims=True)] = 0

    def remainder(part: Floats) -> tuple[Floats, Bools, Bools]:
        left, sizes = part[others] - weights @ part[kept], np.abs(part[others])
        sizes += np.abs(weights) @ np.abs(part[kept])
        return left, np.abs(left) <= _CANCELS * sizes, np.abs(left) > _STAYS * sizes

    if not remainder(noise)[1].all():
        return None
    left, cancels, stays = remainder(secrets)
    return np.asarray(left * stays) if (cancels | stays).all() else None


def _solved(root: Floats, rows: Floats) -> Floats:
    return linalg.solve_triangular(root, rows, lower=True) if len(root) else rows
