"""The attack on protocols that replace their noise by a smaller one in each round."""

from typing import ClassVar

import numpy as np

from ....defenses.public import Public
from ....metrics.arrays import Bools, Floats
from ...base import Adversary, Estimate
from ...view import View


class PartialSums(Adversary):
    """Combines the partial sums of the residuals, up to the first round that was missed.

    A residual is an injection that the adversary has worked out. The sum of those through round k
    is the secret plus round k's noise alone. Under a flat prior, no other use of the residuals
    comes within alpha more often, since residuals after a missed round say nothing about the
    secret.
    """

    name: ClassVar[str] = "partial-sums"

    def unfit_for(self, public: Public) -> str | None:
        if public.scheme.decay is None or public.scheme.noise is None:
            return "The defense does not replace its noise by a smaller one in each round."
        return None

    def attack(self, view: View) -> Estimate:
        noise, decay = view.public.scheme.noise, view.public.scheme.decay
        assert noise is not None and decay is not None
        sums, unbroken = _partial_sums(view)
        rounds = np.arange(sums.shape[1])
        if noise.law == "uniform":
            # Each sum confines the secret to an interval, and the posterior is uniform on their
            # intersection.
            reach = np.where(unbroken, noise.reach * decay**rounds, np.inf)[..., None]
            with np.errstate(invalid="ignore"):
                values = ((sums - reach).max(axis=1) + (sums + reach).min(axis=1)) / 2
        else:
            # The inverse variances are relative to the last one, so that none overflows.
            before_last = np.maximum(unbroken.sum(axis=1, keepdims=True) - 1 - rounds, 0)
            weights = unbroken * decay ** (2.0 * before_last)
            total = np.maximum(weights.sum(axis=1, keepdims=True), 1)
            values = np.einsum("tr,trc->tc", weights / total, sums)
        return Estimate(np.where(unbroken[:, :1], values, np.nan))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        sums, unbroken = _partial_sums(view)
        noise, values = view.public.scheme.noise, self.attack(view).values
        assert noise is not None and values is not None
        if not (count := int(unbroken[trial].sum())):
            return ["The first residual is not known, so abstain."]
        rule = (
            "Take the middle of the range that all of them allow"
            if noise.law == "uniform"
            else "Weigh each by the inverse of its noise's variance"
        )
        last = sums[trial, count - 1, component]
        return [
            f"The residuals are known without a gap through round {count}. Each partial sum is the "
            f"secret plus that round's noise, and the last is {last:.12g}.",
            f"{rule}: {values[trial, component]:.12g}.",
        ]


def _partial_sums(view: View) -> tuple[Floats, Bools]:
    """Return the partial sums, (trials, rounds, components), and a mask of those without a gap."""
    unbroken = np.logical_and.accumulate(view.known, axis=1)
    longest = max(1, int(unbroken.sum(axis=1).max()))
    return view.seen[:, :longest].cumsum(axis=1), unbroken[:, :longest]
