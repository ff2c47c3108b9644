"""The success rates of the built-in attacks on PR-CPOA, with L uniform on 1, ..., W.

`__init__.py` explains the words, and `window` is W. Each function is named after its attack. Apart
from `recover_state`, the attacks are exactly right or else wrong, so their rates hold at every
alpha.
"""

from collections.abc import Mapping

import numpy as np
import scipy  # It loads `stats` on first use, which spares most commands half a second.
from scipy import special

from ....metrics.arrays import Floats, Ints


def insertion_known(p: float, k1: int) -> float:
    """Return q, the chance that a component is inserted in a known round."""
    return 1 / k1 + (1 - 1 / k1) * p


def recover_state(p: float, k1: int, window_mass: float) -> float:
    """Return the chance that the insertion is known and its noise is within alpha."""
    return insertion_known(p, k1) * window_mass


def sum_residuals(p: float, k1: int, window: int) -> float:
    """Return the chance that the insertion and all L refunds are known."""
    return insertion_known(p, k1) * float(np.mean(p ** np.arange(1.0, window + 1)))


def l_guess(p: float, k1: int, window: int) -> float:
    """Return the chance that the insertion is known and the likeliest L is the true one.

    L is guessed from the number of refunds that are caught in one component.
    """
    log_factorial, guessed = special.gammaln(np.arange(1.0, window + 2)), 0.0

    def log_ways(among: Ints | int, picks: Ints | int) -> Floats:
        return np.asarray(
            log_factorial[among] - log_factorial[picks] - log_factorial[among - picks]
        )

    for known, chance in enumerate(scipy.stats.binom.pmf(np.arange(window + 1), window, p)):
        if known > 0 and chance > 1e-18:
            caught = np.arange(1, known + 1)
            likeliest = np.minimum(window, caught * (window + 1) // known)
            ways = log_ways(likeliest, caught) + log_ways(window - likeliest, known - caught)
            guessed += chance * np.exp(ways - log_ways(window, known)).sum()
    return insertion_known(p, k1) * float(guessed) / window


def l_guess_pooled_limit(p: float, k1: int, window: int) -> float:
    """Return the rate of `l-guess-pooled` for very long vectors.

    All components together then show L, so the insertion and one caught refund are enough.
    """
    return insertion_known(p, k1) * (1 - _no_refund_caught(p, window))


def null_ml(p: float, k1: int, window: int, size_shares: Mapping[int, float]) -> float:
    """Return the chance of finding the secret's length, which is the metric `degree`.

    The attack fails if it catches neither the insertion nor a refund of the last component.
    """
    later = sum(share * (1 - (1 / k1) ** size) for size, share in size_shares.items())
    return 1 - later * (1 - p) * _no_refund_caught(p, window)


def _no_refund_caught(p: float, window: int) -> float:
    return float(np.mean((1 - p) ** np.arange(1.0, window + 1)))
