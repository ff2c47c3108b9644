"""The attack on PR-CPOA that uses all that is overheard, within the premises of its Theorem 2.

PR-CPOA inserts secret + noise once, and later subtracts the noise in L equal refunds.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .....metrics.arrays import Bools, Floats, Ints
from ....base import Adversary, Estimate
from ....view import View
from ...final_average import alone, honest_sum
from ..insertions import explain_insertion, inserted
from ..refunds import CaughtRefunds
from ..sum_residuals import SumResiduals, last_total
from .missed_insertions import MissedInsertions


@dataclass(frozen=True, eq=False)
class Unmasking:
    """What is needed to get from insertions and refunds to the secret.

    `masked` is secret + noise where the insertion was seen, and `guessed` has guesses for the
    insertions that were missed. `evidence`, of shape (trials, window), is the log-likelihood of L =
    1..window.
    """

    masked: Floats
    guessed: MissedInsertions
    refunds: CaughtRefunds
    evidence: Floats

    @property
    def parts(self) -> Ints:
        """The most likely L in each trial."""
        return np.asarray(1 + self.evidence.argmax(axis=1))

    def values(self, view: View, parts: Ints) -> Floats:
        """Return the estimate of the secret, taking `parts` for each trial's L."""
        masked = np.where(np.isnan(self.masked), self.guessed.masked, self.masked)
        return self.refunds.unmask(view, masked, parts[:, None])


@dataclass(frozen=True, eq=False)
class SourcedEstimate:
    """An estimate of shape (trials, components), with the source of each value.

    A value is the sum of the residuals where `summed` is true, and comes from the final average
    where `averaged` is true. Elsewhere it comes from `unmasking`. In the trials marked `settled`,
    every injection was seen, so that the sum is the secret.
    """

    values: Floats
    settled: Bools
    summed: Bools
    averaged: Bools
    unmasking: Unmasking | None


class MissedRounds(Adversary):
    """As l-guess-pooled, but also reads missed rounds, refund sizes and the final average."""

    name: ClassVar[str] = "missed-rounds"
    reads_messages: ClassVar[bool] = True

    def attack(self, view: View) -> Estimate:
        return Estimate(self.read(view).values)

    def read(self, view: View) -> SourcedEstimate:
        """Estimate the secret, and record where each value comes from."""
        values = SumResiduals().attack(view).values
        assert values is not None
        totalled = last_total(view)
        counted = view.known | (np.arange(view.public.rounds) <= totalled[:, None])
        scheme = view.public.scheme
        settled: Bools = np.asarray(counted[:, : scheme.settles_by].all(axis=1))
        settled &= scheme.settles_by is not None and scheme.settles_by <= view.public.rounds
        summed, unmasking = np.ones(values.shape, bool), None
        guess, trusted = values, settled[:, None]
        if scheme.refunds is not None:
            unmasking = _unmask(view)
            rebuilt = ~np.isnan(unmasking.masked) & (unmasking.refunds.caught > 0)
            # A total from running sums that reaches past round k1 includes every insertion, and
            # some refunds. It is used for the components that could not be rebuilt.
            summed = trusted | ((totalled >= scheme.refunds.k1)[:, None] & ~rebuilt)
            guess = values = np.where(summed, values, unmasking.values(view, unmasking.parts))
            trusted = trusted | rebuilt
        elif scheme.insertion_rounds is None and not scheme.hidden_states:
            # The secret is spread over the rounds, so scale the sum up for the missed ones.
            guess = values / np.maximum(counted.mean(axis=1, keepdims=True), 1 / view.public.rounds)
        averaged = alone(view, guess) & ~trusted
        values = np.where(averaged, honest_sum(view), values)
        return SourcedEstimate(values, settled, summed, averaged, unmasking)

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        estimate, place = self.read(view), (trial, component)
        if estimate.averaged[place]:
            less = "" if view.pooled is None else ", less the coalition's secrets"
            return [
                "The end of the vector matches the final average, so the target alone has it. Take "
                f"{view.public.agents} x the final average {view.average[place]:.12g}{less}: "
                f"{estimate.values[place]:.12g}."
            ]
        if estimate.unmasking is None or estimate.summed[place]:
            return SumResiduals().explain(view, trial, component)
        unmasking = estimate.unmasking
        if not np.isnan(unmasking.guessed.masked[place]):
            lines = unmasking.guessed.explain(trial, component)
        elif view.totals is not None and not np.isnan(unmasking.masked[place]):
            lines = [
                f"Running sums and residuals give secret + noise = {unmasking.masked[place]:.12g}."
            ]
        else:
            lines = [explain_insertion(view, trial, component)]
        return lines + unmasking.refunds.explain(trial, component, int(unmasking.parts[trial]))


def _unmask(view: View) -> Unmasking:
    masked = inserted(view)
    if view.totals is not None:
        # Before the refunds begin, a component's total is its insertion, or still 0.
        rounds = view.public.scheme.insertion_rounds
        totals = view.totals[:, :rounds]
        rounding = view.precision * np.abs(view.sent[:, :rounds]).sum(axis=1, keepdims=True)
        shown = np.abs(totals) > 4 * rounding
        total = np.take_along_axis(totals, shown.argmax(axis=1)[:, None], axis=1)[:, 0]
        masked = np.where(np.isnan(masked) & shown.any(axis=1), total, masked)
    refunds = CaughtRefunds.of(view)
    guessed = MissedInsertions.of(view, np.isnan(masked))
    return Unmasking(masked, guessed, refunds, refunds.evidence(view, view.apparent_size))
