import numpy as np
import pytest
from pydantic import PrivateAttr

from leaklab.adversaries import Adversary, Estimate
from leaklab.campaigns.trials.attacking import TrainedAttack
from leaklab.campaigns.trials.scoring import Scorer
from support.ceilings import planned


class Thrifty(Adversary):
    """It answers into one buffer, and gives a length in its thirteenth batch only."""

    name = "thrifty"
    _buffer = PrivateAttr(default_factory=lambda: np.empty((256, 33)))
    _batches = PrivateAttr(0)

    def attack(self, view):
        self._batches += 1
        self._buffer[:] = view.seen.sum(axis=1)
        return Estimate(self._buffer, view.longest if self._batches == 13 else None)


def test_batches_that_are_scored_together_count_as_each_would_alone():
    plan, cell = planned(adversary=["sum-residuals"], secrets={"sizes": 33})
    scorer, trials = Scorer(plan, cell, {0: TrainedAttack(Thrifty(), cell)}), 14 * 256 + 10
    tally = scorer.tally(0, trials)

    batches = [scorer.observer.scored(number) for number in range(15)]
    errors = np.concatenate([one.view.seen.sum(axis=1) - one.batch.truth.values for one in batches])
    shares = (np.abs(errors[:trials]) <= 1e-3).mean(axis=1)
    hits = {
        event.metric.name: tally.hits[0, place, :, 0] for place, event in enumerate(plan.events)
    }
    assert hits["component"] == pytest.approx([shares[::2].sum(), shares[1::2].sum()])
    assert hits["degree"].sum() == 256
    assert tally.first[0, [event.metric.name for event in plan.events].index("degree")] == 12 * 256
    assert tally.errors[0].sum() == trials * 33
