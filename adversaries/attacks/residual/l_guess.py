"""Attacks on PR-CPOA that guess L, the number of equal refunds that cancel an agent's noise.

One overheard refund times L is the whole noise. L has few possible values, and the number of
refunds that were overheard is evidence about it.
"""

from typing import ClassVar

import numpy as np

from ....defenses.public import Public
from ....metrics.arrays import Ints
from ...base import Adversary, Estimate
from ...view import View
from .insertions import explain_insertion, inserted
from .refunds import CaughtRefunds


class LGuess(Adversary):
    """Guesses L for each component by maximum likelihood, and rebuilds the noise from a refund."""

    name: ClassVar[str] = "l-guess"

    def unfit_for(self, public: Public) -> str | None:
        if public.scheme.refunds is None:
            return "The defense does not give its noise back in L equal parts."
        return None

    def guess_parts(self, view: View, refunds: CaughtRefunds) -> Ints:
        """Return the guess of L for each component, with shape (trials, components)."""
        return refunds.likeliest_each()

    def attack(self, view: View) -> Estimate:
        refunds = CaughtRefunds.of(view)
        return Estimate(refunds.unmask(view, inserted(view), self.guess_parts(view, refunds)))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        refunds = CaughtRefunds.of(view)
        guessed_l = int(self.guess_parts(view, refunds)[trial, component])
        return [
            explain_insertion(view, trial, component),
            *refunds.explain(trial, component, guessed_l),
        ]


class LGuessPooled(LGuess):
    """As l-guess, but one L serves all components, so it adds their log-likelihoods."""

    name: ClassVar[str] = "l-guess-pooled"

    def guess_parts(self, view: View, refunds: CaughtRefunds) -> Ints:
        in_secret = np.arange(view.width) < view.apparent_size[:, None]
        guessed_l = 1 + refunds.log_likelihood(in_secret).argmax(axis=1)
        return np.broadcast_to(guessed_l[:, None], in_secret.shape)
