"""Inferring PR-CPOA's private L from the refunds that were overheard.

An agent subtracts its noise again in L equal parts, called refunds, in rounds that it picks at
random from a window. A refund is caught if the adversary can work out that round's injection.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ....metrics.arrays import Bools, Floats, Ints
from ...view import View
from .insertions import without_likeliest_noise

# Stands for log(0). It is finite, so that some L is likeliest even if the noise is not as declared.
_IMPOSSIBLE = -1e4


@dataclass(frozen=True, eq=False)
class CaughtRefunds:
    """What the adversary saw in the `window` rounds in which refunds are made.

    `known`, of shape (trials,), counts the rounds whose injection it could work out. `caught`
    counts those in which a component got a refund, and `part` is that refund, -noise / L. Both have
    shape (trials, components).
    """

    window: int
    known: Ints
    caught: Ints
    part: Floats

    @classmethod
    def of(cls, view: View) -> Self:
        """Count the refunds in a View."""
        from ....metrics.sums import add_up

        refunds = view.public.scheme.refunds
        assert refunds is not None
        rounds = slice(refunds.k1, refunds.k2)
        refunded, caught = add_up(view.seen, rounds)
        part = refunded / np.maximum(caught, 1)
        return cls(refunds.window, view.known[:, rounds].sum(axis=1), caught.astype(np.int64), part)

    def likeliest_each(self) -> Ints:
        """Return the maximum-likelihood L of each component alone, the least one in a tie.

        Given L, the number of refunds caught has a hypergeometric law.
        """
        peak = (self.caught * (self.window + 1) - 1) // np.maximum(self.known, 1)[:, None]
        return np.asarray(np.minimum(np.maximum(peak, 1), self.window))

    def log_likelihood(self, real: Bools) -> Floats:
        """Return the log-likelihood of L = 1..window from the numbers of refunds caught.

        `real`, (trials, components), marks the components to count. The result is (trials, window),
        and leaves out a constant.
        """
        each_l = np.arange(1, self.window + 1)
        terms = _log_ways(each_l, self.caught)
        terms += _log_ways(self.window - each_l, self.known[:, None] - self.caught)
        return np.asarray(terms.sum(axis=1, where=real[..., None]))

    def evidence(self, view: View, sizes: Ints) -> Floats:
        """Return the log-likelihood of each L from the number and the amounts of the refunds.

        `sizes`, (trials,), has the lengths of the secrets. Components after those are ignored.
        """
        counted = np.arange(view.width) < sizes[:, None]
        if view.public.parameters.get("shared_rounds"):
            # All components are then refunded in the same rounds, so their numbers of caught
            # refunds are not independent, and only one of those numbers is used.
            counted &= np.arange(view.width) == self.caught.argmax(axis=1)[:, None]
        from_counts = self.log_likelihood(counted)
        noise, schedule = view.public.scheme.noise, view.public.scheme.refunds
        if noise is None or schedule is None:
            return from_counts

        # A refund is -noise / L, so its density is L times that of the noise at L x refund. Noise
        # below L x `min_share` is drawn again, so that is divided by the chance of keeping a draw.
        each_l = np.arange(1.0, self.window + 1)
        rounding = np.fmax.reduce(view.tolerance[:, schedule.k1 :], axis=1, initial=0)
        amounts = np.minimum(np.maximum(np.abs(self.part) - rounding, 0), 1e6 * noise.std)
        not_redrawn = np.maximum(noise.tail(each_l * schedule.min_share), 1e-300)
        density = noise.log_density(amounts[..., None] * each_l) + np.log(each_l / not_redrawn)
        caught = self.caught[..., None] > 0
        return np.asarray(from_counts + np.maximum(density, _IMPOSSIBLE).sum(axis=1, where=caught))

    def unmask(self, view: View, masked: Floats, parts: Ints) -> Floats:
        """Remove the noise from secret + noise, taking `parts` for L.

        The result is exact where a refund was caught and L is right.
        """
        fallback = without_likeliest_noise(view, masked)
        return np.where(self.caught > 0, masked + parts * self.part, fallback)

    def explain(self, trial: int, component: int, parts: int) -> list[str]:
        """Describe the refunds of one component, and the noise that L = `parts` implies."""
        caught, part = self.caught[trial, component], self.part[trial, component]
        if caught == 0:
            return ["No refund was caught, so take off the noise's most likely value."]
        return [
            f"{caught} of the {self.known[trial]} known refund rounds (out of {self.window}) show "
            f"a refund of {part:.12g}.",
            f"The most likely number of refunds is L = {parts}, so add {parts} x {part:.12g} = "
            f"{parts * part:.12g}.",
        ]


def _log_ways(among: Ints, picks: Ints) -> Floats:
    """Return log C(among, picks), or -inf if impossible, with shape (*picks.shape, len(among))."""
    occurs = np.bincount(picks.ravel()) > 0
    each = np.flatnonzero(occurs)[:, None]
    spare = np.maximum(among - each, -1)
    table = special.gammaln(among + 1) - special.gammaln(each + 1) - special.gammaln(spare + 1)
    return np.asarray(table.take((occurs.cumsum() - 1)[picks], axis=0))
