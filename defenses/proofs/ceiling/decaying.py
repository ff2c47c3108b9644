"""The ceiling for a protocol whose noise decays from round to round.

Statement. An agent injects its secret plus n(0), and then n(k) - n(k-1) in round k. Each n(k) is an
independent draw times decay^k, and round k mixes with the weight matrix W(k). Choose a round R, and
any changes m(k) of the messages, for k < R, that are 0 on each overheard message. Put

    a(R) = 0,    a(k) = a(k+1) + (I - W(k)) m(k).

Move the secrets by a(0), and each n(k) by W(k) m(k) - a(k+1). This changes the messages by m, and
changes nothing from round R on. It also keeps the average, and all that a coalition's members hold.
If it raises the target's secret by 1, it is therefore a shift, and the shift lemma bounds every
estimate. That holds even for an adversary who is told the links and hears all of them from round R
on.

Premises. The secrets are independent, uniform or normal, and of one length. Each column of W(k)
adds up to 1, no packet is late or lost, and arithmetic is exact.

Source. Proposition 5 of docs/reasons/theorem-2.md. For normal noise, the best m gives the variance
of Mo and Murray (2017), Theorem 3.
"""

import numpy as np
from scipy import special

from ....metrics.arrays import Floats
from ...noise import Noise
from .message_shift import UnheardMessages

# For uniform noise the best shift has the least l1 norm. It is approached by solving least squares
# again, with weights from the last solution.
_REWEIGHTINGS, _LEAST_SHARE = 2, 1e-3
# In the least-squares weights, the ratio of the secrets' deviation to the noise's is capped at
# this. A larger ratio would lose accuracy, and hardly lower the bound.
_MOST_UNEVEN = 1e5


def decaying_ceilings(
    messages: UnheardMessages, secret: Noise, noise: Noise, decay: float, alphas: Floats
) -> Floats:
    """Bound the chance of estimating one component to within each alpha: (alphas, trials).

    `secret` is the law of a secret's distance from its centre, and `noise` is the law of n(0).
    """
    trials, rounds, agents = messages.shape
    # The deviations of the secrets and then of each round's noise, in units of the first noise.
    scales = np.r_[secret.std / noise.std, decay ** np.arange(rounds)][:, None]
    capped = np.r_[scales[:1].clip(1 / _MOST_UNEVEN, _MOST_UNEVEN), scales[1:]]
    costs = np.broadcast_to(capped**-2.0, (trials, len(scales), agents))
    chances = np.ones((len(alphas), trials))
    for _ in range(count_solves(noise)):
        sizes = messages.least_shift(costs)
        found = _distances(sizes / scales / noise.std, alphas, secret, noise)
        # Where no shift is found the distance is NaN, and the chance stays 1.
        chances = np.fmin(chances, found)
        moved = np.nan_to_num(sizes / capped, nan=1, posinf=1)
        costs = capped**-2.0 / (moved / moved.max(axis=(1, 2), keepdims=True) + _LEAST_SHARE)
    return chances


def count_solves(noise: Noise) -> int:
    """Count the least-squares problems that `decaying_ceilings` solves for each trial."""
    return 1 + _REWEIGHTINGS * (noise.law == "uniform")


def _distances(sizes: Floats, alphas: Floats, secret: Noise, noise: Noise) -> Floats:
    """Work out the shift lemma's bound T for each alpha and trial: (alphas, trials).

    `sizes`, (trials, 1 + rounds, agents), says how far the shift moves each secret and each round's
    noise, in standard deviations.
    """
    normal = np.array([secret.law] + [noise.law] * (sizes.shape[1] - 1)) == "normal"
    distances = np.empty((len(alphas), len(sizes)))
    with np.errstate(divide="ignore", over="ignore"):
        # For the normal unknowns together, only the Euclidean length of their shift matters.
        length = np.sqrt((sizes[:, normal] ** 2).sum(axis=(1, 2)))
        for place, alpha in enumerate(alphas):
            moved = np.minimum(alpha * sizes[:, ~normal] / np.sqrt(3), 1)
            unmoved = np.log1p(-moved).sum(axis=(1, 2))
            unmoved += np.log1p(-special.erf(alpha * length / np.sqrt(2)))
            distances[place] = -np.expm1(unmoved)
    return distances
