"""The base of attacks that recover missed injections from the messages of neighbours."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from .....metrics.arrays import Floats
from ....base import Estimate
from ....view import View
from .missed_rounds import MissedRounds, SourcedEstimate


class Completing(MissedRounds):
    """Improves the estimate of `missed-rounds` with missed injections that a subclass recovers."""

    # How the injections are recovered. It ends the line "The residual of round N is X, from ...".
    source: ClassVar[str]

    def further_residuals(self, view: View) -> Floats:
        """Return injections recovered in missed rounds: (trials, rounds, components), or NaN."""
        raise NotImplementedError

    def attack(self, view: View) -> Estimate:
        return Estimate(_completed(view, self.read(view), self.further_residuals(view)))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        estimate, further = self.read(view), self.further_residuals(view)
        value = _completed(view, estimate, further)[trial, component]
        if np.array_equal(value, estimate.values[trial, component], equal_nan=True):
            return super().explain(view, trial, component)
        residuals = np.nan_to_num(further[trial, :, component]) + view.seen[trial, :, component]
        lines = [
            f"The residual of round {now + 1} is {residuals[now]:.12g}"
            + ("." if view.known[trial, now] else f", from {self.source}.")
            for now in np.flatnonzero(residuals)
        ]
        if estimate.unmasking is None:
            return [*lines, f"Add up the residuals: {value:.12g}."]
        guessed_l = estimate.unmasking.parts[trial]
        return [*lines, f"Take the noise off the insertion, with L = {guessed_l}: {value:.12g}."]


def _completed(view: View, estimate: SourcedEstimate, further: Floats) -> Floats:
    # `further` has the recovered injections. They fill in only what `estimate` did not see.
    further, unmasking = np.nan_to_num(further), estimate.unmasking
    if unmasking is None:
        values = np.nan_to_num(estimate.values) + further.sum(axis=1)
        return np.where(further.any(axis=1) & ~estimate.averaged, values, estimate.values)
    schedule, refunds = view.public.scheme.refunds, unmasking.refunds
    assert schedule is not None
    insertion, refund = _first(further[:, : schedule.k1]), _first(further[:, schedule.k1 :])
    insertion[view.seen[:, : schedule.k1].any(axis=1)] = refund[refunds.caught > 0] = 0
    refunds = replace(refunds, caught=refunds.caught + (refund != 0), part=refunds.part + refund)
    masked = np.where(insertion != 0, insertion, unmasking.masked)
    values = replace(unmasking, masked=masked, refunds=refunds).values(view, unmasking.parts)
    improved = ((insertion != 0) | (refund != 0)) & ~estimate.averaged & ~estimate.summed
    return np.where(improved, values, estimate.values)


def _first(residuals: Floats) -> Floats:
    """Return each component's first residual that is not 0, or 0 if there is none."""
    return np.asarray(residuals.sum(axis=1, where=(residuals != 0).cumsum(axis=1) == 1))
