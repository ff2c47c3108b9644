import numpy as np
import pytest
from scipy import stats

from leaklab.defenses.engine import small_draws


@pytest.mark.parametrize(("below", "per_float"), [(2, 22), (10, 6), (18, 5)])
def test_integers_that_come_from_one_float_are_uniform_and_independent(below, per_float):
    drawn = small_draws.integers(below, (per_float, 30_000), np.int32, np.random.default_rng(0))
    for later in (1, per_float - 1):
        pairs = np.bincount(drawn[0] * below + drawn[later], minlength=below**2)
        assert len(pairs) == below**2
        assert stats.chisquare(pairs).pvalue > 1e-3


def test_one_outcome_needs_no_luck():
    assert not small_draws.integers(1, (7, 3), np.int16, np.random.default_rng(0)).any()
