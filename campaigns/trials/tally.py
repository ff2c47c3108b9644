"""What is kept of a chunk of trials."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...metrics.arrays import Bools, Floats, Ints

NO_TRIAL = np.iinfo(np.int64).max
# Even-numbered trials choose the strongest attack, and odd-numbered ones score it.
CHOOSING, SCORING = 0, 1


@dataclass(eq=False)
class Tally:
    """Sums over trials, split into the two halves, and into strata under importance sampling."""

    # (halves, strata)
    trials: Floats
    # (attacks, events, halves, strata); `ceilings` is NaN where no attack gave one.
    hits: Floats
    ceilings: Floats
    # (attacks, events): whether the event was scored, and the first trial in which it happened.
    scored: Bools
    first: Ints
    # A coalition's whole vectors by target: (halves, agents), (attacks, alphas, halves, agents).
    agent_trials: Floats
    agent_hits: Floats
    # (attacks, events, trials): the scoring half of the first PAIRED_TRIALS.
    outcomes: Floats
    # The error that rounding alone typically leaves in a sum of residuals.
    resolution: Floats

    def add(self, later: Self) -> None:
        for name in ("trials", "hits", "ceilings", "agent_trials", "agent_hits"):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        self.scored = self.scored | later.scored
        self.first = np.minimum(self.first, later.first)
        self.resolution = np.maximum(self.resolution, later.resolution)
        if later.outcomes.size:
            self.outcomes = np.concatenate([self.outcomes, later.outcomes], axis=-1)
