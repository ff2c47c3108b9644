"""The published bound, the floor under it, and the bound of the repaired defense."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

GAMMA = 1e-5


def component_bound(window_mass: float, p: float, window: int, gamma: float = GAMMA) -> float:
    """Theorem 2's beta_k, for noise with this G(alpha_k) and W = `window` refund rounds."""
    all_heard = p ** (window + 1)
    return min(1.0, (1 - all_heard) * (p * window_mass + gamma) + all_heard)


def log_null_factor(size: int, size_shares: Mapping[int, float]) -> float:
    """The log of the product of F(k - 2) over k = size + 1 .. m + 1, F the law of the degree.

    A degree of at most k - 2 is a size of at most k - 1.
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
    """The log of Theorem 2's beta with alpha_k = alpha / size, averaged over the sizes.

    F comes from the adversary's `belief` about the size. Without one, F = 1, which is the reading
    kindest to the paper.
    """
    logs = [
        math.log(share)
        + special.xlogy(size, beta_k(alpha / size))
        + (log_null_factor(size, belief) if belief else 0.0)
        for size, share in size_shares.items()
    ]
    return min(0.0, float(np.logaddexp.reduce(logs)))


def from_log(log_bound: float) -> float:
    """A bound as a float. One too small for floats is rounded up, so that it is still a bound."""
    return max(math.exp(log_bound), float(np.finfo(np.float64).tiny))


def floor(p: float, settles_by: int) -> float:
    """The chance of hearing every injection of a defense that is done by round `settles_by`."""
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
    """The claim of `masked-shares`, for getting this many components within alpha.

    `edge` is what the law of the secrets gives away. With it the bound needs no allowance `gamma`.
    """
    from_masks = math.erf(alpha / (least_weight * noise_std))
    lucky = from_masks + (1 - from_masks) * edge
    all_heard = floor(p, k2)
    return min(1.0, all_heard + (1 - all_heard) * lucky**components + gamma)


def uniform_edge(alpha: float, least_weight: float, half_width: float) -> float:
    """How far the proof's shift moves uniform secrets, in total variation."""
    return min(1.0, 2 * (1 - least_weight) / least_weight * alpha / half_width)


def normal_edge(alpha: float, least_weight: float, std: float) -> float:
    """The same for normal secrets."""
    return math.erf((1 - least_weight) / least_weight * alpha / std)
