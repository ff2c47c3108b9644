"""Improving an estimate with a prior that is learned from sample secrets.

The coefficients of real objectives are far from independent, so a few give away the rest.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import PrivateAttr

from .....defenses.public import Knowledge, Public
from .....metrics.arrays import Bools, Floats
from ....base import Estimate, Rehearsal
from ....view import View
from .missed_rounds import MissedRounds, SourcedEstimate, Unmasking
from .priors import FactorPrior

_SAMPLE_NUMBERS = 2**18
_FEWEST_FOR_FAMILY = 8
# The most values of L, PR-CPOA's number of refunds, to try. Each costs one more posterior.
_MOST_RIVALS = 10
# An estimate that lies more standard deviations than this from the prior contradicts it.
_PLAUSIBLE = 5


@dataclass(frozen=True, eq=False)
class _Update:
    """The estimate from messages alone (`heard`), and its posterior, all (trials, components)."""

    heard: Floats
    mean: Floats
    deviation: Floats
    use_prior: Bools


class PriorAware(MissedRounds):
    """As missed-rounds, then fills in and sharpens the estimate with a learned prior."""

    name: ClassVar[str] = "prior-aware"

    prior: Literal["auto", "decay", "family"] = "auto"
    """Learn how coefficients `decay`, or their low-dimensional `family`; `auto` chooses."""

    _prior: FactorPrior = PrivateAttr()

    def beyond_scope(self, public: Public) -> str | None:
        return Knowledge.PRIOR

    def fit(self, rehearsal: Rehearsal) -> None:
        width = rehearsal.secrets(1).values.shape[1]
        drawn = rehearsal.secrets(int(np.clip(_SAMPLE_NUMBERS // width, 50, 2000))).values
        # Rows of a table are drawn repeatedly, and a repeat would spoil the test on held-out
        # samples.
        samples = drawn[np.sort(np.unique(drawn, axis=0, return_index=True)[1])]
        self._prior = FactorPrior.decay(samples)
        if self.prior != "decay" and len(samples) > 1:
            family = FactorPrior.family(samples)
            sharper = np.linalg.norm(family.spread) < 0.1 * np.linalg.norm(self._prior.spread)
            if self.prior == "family" or (sharper and len(samples) >= _FEWEST_FOR_FAMILY):
                self._prior = family

    def attack(self, view: View) -> Estimate:
        update = self._update(view)
        return Estimate(np.where(update.use_prior, update.mean, update.heard))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        update, place = self._update(view), (trial, component)
        lines = super().explain(view, trial, component)
        heard = update.heard[place]
        if not np.isnan(heard) and heard != self.read(view).values[place]:
            lines.append(f"Another L suits the prior better, and gives {heard:.12g}.")
        if update.use_prior[place]:
            rank = self._prior.factors.shape[1]
            source = f"A family of {rank} dimensions" if rank else "The law of this coefficient"
            lines.append(
                f"{source}, given all that was read, puts it at {update.mean[place]:.12g} with a "
                f"deviation of {update.deviation[place]:.2g}."
            )
        return lines

    def _update(self, view: View) -> _Update:
        estimate = self.read(view)
        rounding = np.nansum(view.tolerance, axis=1)
        if estimate.unmasking is None:
            candidates, log_likelihood = estimate.values[:, None], np.zeros((view.trials, 1))
            error = self._error_of_sum(view, estimate, rounding)
        else:
            candidates, log_likelihood = _estimates_by_l(view, estimate, estimate.unmasking)
            error = _error_of_unmasking(view, estimate, estimate.unmasking, rounding)
        error[np.isnan(estimate.values)] = np.inf

        posterior = self._prior.condition(candidates, error)
        best = np.arange(view.trials), (log_likelihood - posterior.misfit / 2).argmax(axis=1)
        # The samples may be few or unlike the target. So ignore a prior that the estimate
        # contradicts.
        credible = posterior.misfit[best] <= _PLAUSIBLE**2 * np.isfinite(error).sum(axis=1)
        heard = np.where(credible[:, None], candidates[best], estimate.values)
        mean, deviation = posterior.mean[best], posterior.deviation
        # A guess at a missed insertion is exact or far off, so keep it if the prior finds it
        # plausible.
        plausible = np.abs(heard - mean) <= _PLAUSIBLE * deviation
        helps = np.where(np.isinf(error), ~plausible, deviation < 0.9 * error)
        return _Update(heard, mean, deviation, (helps & credible[:, None]) | np.isnan(heard))

    def _error_of_sum(self, view: View, estimate: SourcedEstimate, rounding: Floats) -> Floats:
        """Return the deviation of the error in the sum of residuals.

        It is that of rounding if no injection was missed, or if the prior favours that. Otherwise
        it is that of the noise.
        """
        missed = (~view.known).sum(axis=1, keepdims=True)
        later = view.seen[:, view.public.scheme.insertion_rounds or 0 :]
        typical = np.maximum(np.abs(later).max(axis=1, initial=0) / 2, _noise_scale(view))
        noisy = rounding + np.sqrt(1 + missed) * typical
        if view.public.scheme.insertion_rounds is None:
            # The secret is spread over all rounds, so missed injections hold part of it.
            known = np.maximum(1, later.shape[1] - missed)
            noisy += np.abs(np.nan_to_num(estimate.values)) * missed / known
        noisy[noisy == rounding] = np.inf
        exact, inexact = (
            self._prior.condition(estimate.values[:, None], error) for error in (rounding, noisy)
        )
        margin = inexact.misfit[:, 0] + inexact.log_volume - exact.misfit[:, 0] - exact.log_volume
        # If the noise never stops, the sum is seldom exact, so the prior must favour that clearly.
        needed = _PLAUSIBLE**2 if view.public.scheme.settles_by is None else 0
        is_exact = estimate.settled | (margin > needed)
        return np.where(is_exact[:, None] | estimate.averaged, rounding, noisy)


def _noise_scale(view: View) -> float:
    """About the largest deviation of the noise in one injection; 0 if the defense does not say."""
    noise, linear = view.public.scheme.noise, view.public.linear
    scale = 0.0 if noise is None else max(noise.std, view.public.scheme.noise_mode)
    if linear is not None:
        scale = max(scale, np.abs(linear.noise).max(initial=0), 2 * linear.exchange_std)
    return float(scale)


def _estimates_by_l(
    view: View, estimate: SourcedEstimate, unmasking: Unmasking
) -> tuple[Floats, Floats]:
    """Return the estimate under each likely L, (trials, Ls, components), and L's log-likelihood."""
    likeliest = np.argsort(-unmasking.evidence, axis=1, kind="stable")[:, :_MOST_RIVALS]
    fixed = estimate.summed | estimate.averaged
    candidates = [
        np.where(fixed, estimate.values, unmasking.values(view, 1 + place)) for place in likeliest.T
    ]
    return np.stack(candidates, axis=1), np.take_along_axis(unmasking.evidence, likeliest, axis=1)


def _error_of_unmasking(
    view: View, estimate: SourcedEstimate, unmasking: Unmasking, rounding: Floats
) -> Floats:
    """Return each component's error given L: rounding if a refund was caught, or else noise."""
    rounding = unmasking.refunds.window * rounding
    exact = (unmasking.refunds.caught > 0) & ~estimate.summed
    error = np.where(exact, rounding, rounding + _noise_scale(view))
    unseen = np.isnan(unmasking.masked) | (unmasking.masked == 0)
    error[unseen & ~estimate.summed] = np.inf
    return np.where(estimate.settled[:, None] | estimate.averaged, rounding, error)
