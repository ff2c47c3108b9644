"""The best attack on PR-CPOA that uses only residuals, which are the injections overheard.

It estimates L, the private number of equal refunds in which the noise is subtracted again.
docs/reasons/theorem-2.md derives its rates.
"""

from typing import ClassVar

import numpy as np

from ....metrics.arrays import Ints
from ...base import Rehearsal
from ...view import View
from .l_guess import LGuess
from .refunds import CaughtRefunds

_SAMPLES = 1000


class LBayes(LGuess):
    """Takes the most probable L, from its law and the number and size of the refunds caught."""

    name: ClassVar[str] = "l-bayes"

    _shortest: int = 0

    def fit(self, rehearsal: Rehearsal) -> None:
        # A component with no refund seen is also evidence about L, if the secret is known to be
        # that long.
        sizes = rehearsal.secrets(_SAMPLES).sizes
        self._shortest = int(sizes.min()) if len(sizes) else 0

    def guess_parts(self, view: View, refunds: CaughtRefunds) -> Ints:
        schedule = view.public.scheme.refunds
        assert schedule is not None
        log_posterior = refunds.evidence(view, np.maximum(view.apparent_size, self._shortest))
        with np.errstate(divide="ignore"):
            log_posterior += np.log(schedule.l_chances or 1.0)
        return np.broadcast_to(1 + log_posterior.argmax(axis=1)[:, None], refunds.caught.shape)
