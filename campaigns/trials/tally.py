"""The sums that are stored for a chunk, which is a run of consecutive trials of one cell."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.error_counts import BINS
from .plan import Cell, Plan

NO_TRIAL = np.iinfo(np.int64).max
# The strongest attack is chosen on the even-numbered trials, and its rate is measured on the
# odd-numbered ones, so that the choice does not bias the rate.
CHOOSING, SCORING = 0, 1
Texts = NDArray[np.str_]
_SUMS = (
    "trials",
    "hits",
    "squares",
    "ceilings",
    "agent_trials",
    "agent_hits",
    "errors",
    "first_errors",
    "sighted",
)


@dataclass(eq=False)
class Tally:
    """Sums over the trials of one cell.

    An event is one metric at one accuracy alpha. The two halves are the even and the odd trials.
    Strata are the groups of trials under importance sampling, and without it there is one.
    """

    # (halves, strata)
    trials: Floats
    # (attacks, events, halves, strata): the successes, and the sums of the best possible chances of
    # success. The latter are NaN where the attack did not work them out.
    hits: Floats
    ceilings: Floats
    # (attacks, events): whether the event was scored, and the first trial in which it happened.
    scored: Bools
    first: Ints
    # Trials and successes for each target: (halves, agents) and (attacks, events, halves, agents).
    # The events are those of `Plan.events_by_agent`.
    agent_trials: Floats
    agent_hits: Floats
    # (attacks, events, trials): the outcome of each odd trial among the first PAIRED_TRIALS.
    outcomes: Floats
    # The error that rounding alone typically leaves in a sum of residuals.
    resolution: Floats
    # The names of the metrics along the axis of events.
    metrics: Texts
    # Run folders of format 1 lack the fields below, so these may cover fewer trials than `trials`
    # counts. The next three have, for each attack: the histogram of its errors, the sums from
    # `Prior.first_component_sums`, and its handicap, which is a reason why its failure would prove
    # little, or "".
    errors: Floats
    first_errors: Floats
    handicaps: Texts
    # Two counts: trials in which none of the target's injections was known, and all others.
    sighted: Floats
    # If the secrets come from a table or a log, the first chunk scores each trial again with the
    # estimate for another target, to show what luck achieves. These are each target's trials,
    # (agents,), and successes, (attacks, events, agents).
    mismatched_trials: Floats
    mismatched_hits: Floats
    # The sums of the squared outcomes, shaped as `hits`. They are kept only under `brackets =
    # "narrow"`. Otherwise this is a copy of `hits`, which is an upper bound on them.
    squares: Floats

    @classmethod
    def from_stored(cls, arrays: dict[str, Any], plan: Plan, cell: Cell) -> Self | None:
        """Rebuild a tally from a file, filling in what an older format did not store.

        Return None if it lacks a metric that applies to the cell, so that its trials are run again.
        """
        attacks = len(plan.attacks)
        missing: dict[str, Any] = {
            "metrics": np.array(["component", "vector", "degree", "function"]),
            "errors": np.zeros((attacks, BINS)),
            "first_errors": np.zeros((attacks, 3 + len(plan.alphas))),
            "handicaps": np.full(attacks, ""),
            "sighted": np.zeros(2),
            "mismatched_trials": np.zeros(0),
            "mismatched_hits": np.zeros((*arrays["scored"].shape, 0)),
            "squares": arrays["hits"],
        }
        tally = cls(**missing | arrays)
        if any(cell.bears_on(one) and one.name not in tally.metrics for one in plan.metrics):
            return None
        tally._align(plan)
        return tally

    def _align(self, plan: Plan) -> None:
        known = {metric.name: metric for metric in plan.metrics}
        stored = [event for name in self.metrics.tolist() for event in plan.events_of(known[name])]
        blanks = {"hits": 0, "ceilings": np.nan, "scored": False, "first": NO_TRIAL, "outcomes": 0}
        for name, blank in (blanks | {"mismatched_hits": 0, "squares": 0}).items():
            old = getattr(self, name)
            new = np.full((len(old), len(plan.events), *old.shape[2:]), blank, old.dtype)
            new[:, stored] = old
            setattr(self, name, new)
        self.metrics = np.array(list(known))

    def abstained(self, attack: int) -> float:
        """The share of the targets' components for which the attack gave no finite answer."""
        return float(self.errors[attack, -1] / max(self.errors[attack].sum(), 1))

    def add(self, later: Self) -> None:
        """Add the sums of a later chunk of the same cell to these."""
        self.handicaps = np.where(self.handicaps == "", later.handicaps, self.handicaps)
        for name in _SUMS:
            setattr(self, name, getattr(self, name) + getattr(later, name))
        self.scored = self.scored | later.scored
        self.first = np.minimum(self.first, later.first)
        self.resolution = np.maximum(self.resolution, later.resolution)
        if later.outcomes.size:
            self.outcomes = np.concatenate([self.outcomes, later.outcomes], axis=-1)
