"""The best success rates against PR-CPOA of an adversary who has only the residuals.

Statement. No such adversary does better than `told_l`, which is the optimum if it is also told L.
If it must guess L, the optimum is `private_l`.

Premises. The secrets are unbounded, and their length is known. For `private_l` the noise is
uniform, and `min_share`, the least magnitude of a refund, is at least 2 alpha. With a smaller one,
that rate is still reached but need not be the best.

Source. Propositions 1 and 2 of docs/reasons/theorem-2.md, which write the formulas out.
`__init__.py` explains the words.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy  # It loads `stats` on first use, which spares most commands half a second.
from scipy import special

from ....metrics.arrays import Floats, Ints
from .exact_rates import insertion_known

# The sums leave out any count of known rounds whose probability is below this.
_NEGLIGIBLE = 1e-15
# With this many terms, a sum takes about a second.
_MOST_TERMS = 2 * 10**7


@dataclass(frozen=True)
class Residuals:
    """The random model of what the adversary catches.

    Each round after the first is known with probability `p`. Insertions fall in the first `k1`
    rounds, and `l_chances` has the probabilities of L = 1, ..., W.
    """

    p: float
    k1: int
    l_chances: tuple[float, ...]

    @property
    def window(self) -> int:
        """W, the number of rounds in which refunds can fall."""
        return len(self.l_chances)

    @property
    def parts(self) -> Ints:
        """The values that L can take."""
        return np.arange(1, self.window + 1)

    def all_insertions_known(self, size: int) -> float:
        """Return Q, the chance that all `size` components are inserted in known rounds."""
        known = np.arange(self.k1)
        chances = scipy.stats.binom.pmf(known, self.k1 - 1, self.p)
        return float(chances @ ((1 + known) / self.k1) ** size)

    def known_refund_rounds(self) -> list[tuple[int, float]]:
        """List each number n of known rounds among the W, with its probability."""
        chances = scipy.stats.binom.pmf(np.arange(self.window + 1), self.window, self.p)
        return [(n, chance) for n, chance in enumerate(chances.tolist()) if chance > _NEGLIGIBLE]

    def log_catching(self, caught: Ints | int, known: int) -> Floats:
        """Return the log of H(c | L, n), the chance of catching c of L refunds in n known rounds.

        The last axis runs over L.
        """
        return np.asarray(scipy.stats.hypergeom.logpmf(caught, self.window, self.parts, known))

    def lucky(self, windows: Floats) -> float:
        """Return the chance that no refund is caught, and the noise is guessed all the same.

        `windows` has, for each L, the chance G(alpha) that such a guess is close enough.
        """
        return float(np.dot(self.l_chances, (1 - self.p) ** self.parts * windows))


def told_l(
    model: Residuals, size_shares: Mapping[int, float], windows: Floats, flat: bool
) -> dict[str, float] | None:
    """Return the best `component` and `vector` rates if L is told, or None if that takes long.

    `size_shares` has the probability of each length of secret, and `windows` has G(alpha) for each
    L. Unless the noise's density is `flat`, as for uniform noise, `vector` is only an upper bound.
    """
    known_rounds = model.known_refund_rounds()
    if len(known_rounds) * model.window * sum(size_shares) > _MOST_TERMS // 20:
        return None
    some_caught = 1 - model.lucky(np.ones(model.window))
    component = insertion_known(model.p, model.k1) * (some_caught + model.lucky(windows))
    vector = 0.0
    for size, share in size_shares.items():
        uncaught, inserted = np.arange(size + 1)[:, None], share * model.all_insertions_known(size)
        guessed = windows**uncaught / special.factorial(uncaught) ** flat
        for known, chance in known_rounds:
            none_caught = np.minimum(1, np.exp(model.log_catching(0, known)))
            by_uncaught = np.exp(scipy.stats.binom.logpmf(uncaught, size, none_caught))
            given_l = (by_uncaught * guessed).sum(axis=0)
            vector += inserted * chance * (given_l @ model.l_chances)
    return _rates(component, vector)


def private_l(
    model: Residuals, size_shares: Mapping[int, float], alpha: float, reach: float, min_share: float
) -> dict[str, float] | None:
    """Return the best `component` and `vector` rates if L is private, or None if that takes long.

    The noise is uniform between -`reach` and `reach`.
    """
    if sum(_terms(model, size) for size in size_shares) > _MOST_TERMS:
        return None
    # For each L, G(alpha) = alpha / room. An L that cannot occur gets 1, to avoid a room of 0.
    room = np.where(np.array(model.l_chances) > 0, reach - model.parts * min_share, 1)
    component, vector = model.lucky(alpha / room), 0.0
    # The costly sums do not depend on k1, so one result serves every k1.
    refunds = replace(model, k1=1)
    for size, share in size_shares.items():
        caught_and_right, by_uncaught = _right_guesses(refunds, size, tuple(room.tolist()))
        component += share * caught_and_right
        guessed = (alpha / room.min()) ** np.arange(size + 1)
        vector += share * model.all_insertions_known(size) * (by_uncaught @ guessed)
    return _rates(insertion_known(model.p, model.k1) * component, vector)


def _rates(component: float, vector: float) -> dict[str, float]:
    return {"component": min(1.0, float(component)), "vector": min(1.0, float(vector))}


def _terms(model: Residuals, size: int) -> int:
    terms = 0
    for known, _ in model.known_refund_rounds():
        spread = min(known, model.window - known)
        terms += math.comb(size + spread, spread) * (known - spread + 1) * model.window
        if terms > _MOST_TERMS:
            break
    return terms


@lru_cache(maxsize=64)
def _right_guesses(model: Residuals, size: int, rooms: tuple[float, ...]) -> tuple[float, Floats]:
    """Work out the sums of Proposition 2 that do not depend on alpha.

    `rooms` has, for each L, the length of the interval in which the noise's magnitude lies. The
    first result is the chance that a component has a refund caught and L is guessed right. The
    second is the `vector` rate as a polynomial in alpha / min(rooms). Its term of degree z comes
    from the trials in which z components have no refund caught.
    """
    room, chances = np.array(rooms), np.array(model.l_chances)
    possible = np.flatnonzero(chances)
    # A refund's magnitude lies in an interval of this length, which shrinks as L grows.
    log_length = np.log(room / model.parts)[possible, None]
    log_window = np.log(room.min() / room)[possible, None]
    log_factorial = special.gammaln(np.arange(1.0, size + 2))
    shown = np.arange(size + 1)
    # For each L, the fraction of the refunds' possible values, by volume, that the next L rules
    # out.
    rings = -np.expm1(shown * np.diff(log_length, axis=0, append=-1e300))
    component, vector = 0.0, np.zeros(size + 1)
    for known, chance in model.known_refund_rounds():
        for caught, counts in _histograms(model.window, known, size):
            log_h = np.maximum(model.log_catching(caught[:, None], known)[:, possible].T, -1e200)
            log_joint = log_h @ counts + np.log(chances[possible, None])
            log_joint += log_factorial[size] - log_factorial[counts].sum(axis=0)
            uncaught = counts[0] * (caught[0] == 0)
            volume, ring = (size - uncaught) * log_length, rings[:, size - uncaught]
            right = _likeliest(log_joint, volume, ring)
            component += chance * right @ (1 - uncaught / size)

            log_joint += uncaught * log_window - log_factorial[uncaught]
            if caught[0] == 0:
                right = _likeliest(log_joint, volume, ring)
                # With nothing caught, no L has to be guessed.
                right[uncaught == size] = np.exp(log_joint[:, uncaught == size]).sum(axis=0)
            vector += chance * np.bincount(uncaught, right, size + 1)
    return float(component), vector


def _likeliest(log_joint: Floats, log_volume: Floats, ring: Floats) -> Floats:
    """Integrate, over the refunds' values, the joint density of those and their likeliest L."""
    best = np.maximum.accumulate(log_joint - log_volume, axis=0)
    return np.asarray((ring * np.exp(best + log_volume)).sum(axis=0))


def _histograms(window: int, known: int, size: int) -> Iterator[tuple[Ints, Ints]]:
    """List each histogram of caught refunds over `size` components that some L can produce.

    Each item has the bins, which are consecutive counts of caught refunds, and an array (bins,
    histograms) of how many components fall in each. No histogram comes twice.
    """
    spread = min(known, window - known)
    ways = _compositions(size, spread + 1)
    for least in range(known - spread + 1):
        # A histogram whose last bin is empty was already listed in the previous item.
        yield least + np.arange(spread + 1), ways if least == 0 else ways[:, ways[-1] > 0]


def _compositions(total: int, bins: int) -> Ints:
    """List every way to put `total` items into `bins` bins: (bins, ways)."""
    ways, left = np.zeros((0, 1), np.int64), np.array([total])
    for _ in range(bins - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        taken = np.arange(len(parent)) - np.searchsorted(parent, parent)
        ways, left = np.vstack([ways[:, parent], taken]), left[parent] - taken
    return np.vstack([ways, left])
