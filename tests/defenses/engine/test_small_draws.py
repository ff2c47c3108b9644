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


@pytest.mark.parametrize(("below", "width", "end"), [(10, 33, 10), (1, 5, 10), (300, 2, 300)])
def test_ascending_rows_are_sorted_integers_and_then_the_end(below, width, end):
    sizes = np.random.default_rng(1).integers(width + 1, size=(40, 3))
    plain = small_draws.integers(below, (40, 3, width), np.int16, np.random.default_rng(0))
    plain[np.arange(width) >= sizes[..., None]] = end
    drawn = small_draws.ascending(below, sizes, width, end, np.random.default_rng(0))
    assert np.array_equal(drawn, np.sort(plain))
