"""The bound that PR-CPOA's paper claims, and the bounds that hold in its place.

`__init__.py` explains the symbols. `size_shares` gives the probability of each length of secret.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

GAMMA = 1e-5


def component_bound(window_mass: float, p: float, window: int, gamma: float = GAMMA) -> float:
    """Return the paper's bound beta_k on recovering one component. Attacks exceed it.

    `window_mass` is G at the accuracy alpha_k that is asked of the component, `window` is W, and
    `gamma` bounds the chance of a blind guess.
    """
    all_heard = p ** (window + 1)
    return min(1.0, (1 - all_heard) * (p * window_mass + gamma) + all_heard)


def log_null_factor(size: int, size_shares: Mapping[int, float]) -> float:
    """Return the log of the paper's factor for guessing that the components after `size` are null.

    It is the product of F(k - 2) over k = size + 1, ..., m + 1, where F is the distribution
    function of the degree of the secret polynomial, and m is the largest degree. A degree of at
    most k - 2 is a length of at most k - 1.
    """
    sizes = sorted(size_shares)
    at_most = np.cumsum([size_shares[each] for each in sizes])
    steps = zip(sizes, sizes[1:], at_most, strict=False)
    return sum((high - low) * math.log(share) for low, high, share in steps if low >= size)


def log_vector_bound(
    beta_k: Callable[[float], float],
    alpha: float,
    size_shares: Mapping[int, float],
    belief: Mapping[int, float] | None = None,
) -> float:
    """Return the log of the paper's bound beta on recovering the whole vector.

    It takes alpha_k = alpha / length, and averages over the lengths. F comes from the adversary's
    `belief` about the length. Without one, F = 1, which is the reading kindest to the paper.
    """
    logs = [
        math.log(share)
        + special.xlogy(size, beta_k(alpha / size))
        + (log_null_factor(size, belief) if belief else 0.0)
        for size, share in size_shares.items()
    ]
    return min(0.0, float(np.logaddexp.reduce(logs)))


def from_log(log_bound: float) -> float:
    """Exponentiate a bound. One too small for a float is rounded up, so that it stays a bound."""
    return max(math.exp(log_bound), float(np.finfo(np.float64).tiny))


def floor(p: float, settles_by: int) -> float:
    """Return the chance of knowing every injection, if the last is in round `settles_by`.

    If an agent's injections add up to its secret, an attack recovers it at least this often.
    """
    return p ** (settles_by - 1)


def masked_shares_bound(
    alpha: float,
    p: float,
    k2: int,
    noise_std: float,
    least_weight: float,
    components: int = 1,
    gamma: float = 0.0,
    edge: float = 0.0,
) -> float:
    """Bound the chance of estimating this many `components` within alpha, for `masked-shares`.

    Statement. Let P be the `floor` for k2 rounds, let e = erf(alpha / (least_weight * noise_std)),
    and let T = 1 - (1 - e)(1 - edge). No eavesdropper succeeds with a probability above P + (1 - P)
    T^components, however long it listens. `edge` comes from `uniform_edge` or `normal_edge`.
    `gamma` is added to the result, and the proof does not need it.

    Premises. All secrets have one length, and are uniform or normal. Links never fail, and every
    agent hears someone in every round. The weights are at least `least_weight`, and each column of
    the weight matrix adds up to 1.

    Source. Proposition 4 of docs/reasons/theorem-2.md.
    """
    from_masks = math.erf(alpha / (least_weight * noise_std))
    lucky = from_masks + (1 - from_masks) * edge
    all_heard = floor(p, k2)
    return min(1.0, all_heard + (1 - all_heard) * lucky**components + gamma)


def uniform_edge(alpha: float, least_weight: float, half_width: float) -> float:
    """Bound the total variation distance by which Proposition 4's shift moves uniform secrets."""
    return min(1.0, 2 * (1 - least_weight) / least_weight * alpha / half_width)


def normal_edge(alpha: float, least_weight: float, std: float) -> float:
    """Bound the total variation distance by which Proposition 4's shift moves normal secrets."""
    return math.erf((1 - least_weight) / least_weight * alpha / std)
