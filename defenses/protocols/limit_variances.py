"""Mo and Murray's formula for the least variance of one curious agent's estimates."""

import numpy as np

from ...metrics.arrays import Floats

_MOST_STEPS = 5000


def limit_variances(weights: Floats, curious: int, phi: float) -> Floats | None:
    """Return the least variance of the curious agent's estimate of each agent's secret.

    This is the limit for endless listening, where the noise starts with variance 1 and shrinks by
    `phi` each round. `weights` is the symmetric matrix W. Returns None if the formula's Riccati
    recursion does not converge, or if its limit is too close to singular.
    """
    others = np.arange(len(weights)) != curious
    mixing, identity = weights[np.ix_(others, others)], np.eye(len(weights) - 1)
    heard = np.diag(weights[curious, others] != 0).astype(np.float64)
    unheard, direct = identity - heard, mixing @ heard @ mixing
    information = direct
    for _ in range(_MOST_STEPS):
        hidden = unheard @ information @ unheard
        carried = np.linalg.solve(phi**2 * identity + hidden, hidden)
        before, information = information, direct + mixing @ carried @ mixing
        if np.allclose(before, information, rtol=1e-14, atol=1e-300):
            break
    else:
        return None
    # An agent's messages add up to a combination of the secrets that no noise hides.
    far = unheard.diagonal() == 1
    basis = (identity - mixing)[:, far]
    variances = np.zeros(len(weights))
    if basis.size:
        limit = information[np.ix_(far, far)]
        if np.linalg.cond(limit) > 1e8:
            return None
        variances[others] = (basis * np.linalg.solve(limit, basis.T).T).sum(axis=1)
    return variances
