import numpy as np
import pytest
from scipy import stats

from leaklab.defenses.engine import small_draws


@pytest.mark.parametrize(("below", "per_float"), [(2, 22), (10, 6), (18, 5)])
def test_integers_that_come_from_one_float_are_uniform_and_independent(below, per_float):
    drawn = small_draws.integers(below, per_float * 30_000, np.int32, np.random.default_rng(0))
    drawn = drawn.reshape(per_float, -1)
    for later in (1, per_float - 1):
        pairs = np.bincount(drawn[0] * below + drawn[later], minlength=below**2)
        assert len(pairs) == below**2
        assert stats.chisquare(pairs).pvalue > 1e-3


def test_one_outcome_needs_no_luck():
    assert not small_draws.integers(1, 21, np.int16, np.random.default_rng(0)).any()


@pytest.mark.parametrize(("below", "width", "end"), [(10, 33, 10), (1, 5, 10), (300, 2, 300)])
def test_ascending_rows_are_sorted_integers_and_then_the_end(below, width, end):
    sizes = np.random.default_rng(1).integers(width + 1, size=(50, 3))
    plain = small_draws.integers(below, 150 * width, np.int16, np.random.default_rng(0))
    plain = plain.reshape(50, 3, width)
    plain[np.arange(width) >= sizes[..., None]] = end
    drawn = small_draws.ascending(below, sizes, width, end, np.random.default_rng(0))
    assert np.array_equal(drawn, np.sort(plain))


def test_rows_drawn_at_once_are_those_drawn_one_by_one():
    together, apart = np.random.default_rng(0), np.random.default_rng(0)
    rows = [small_draws.integers(18, 6003, np.int32, apart)[0] for _ in range(4)]
    assert np.array_equal(small_draws.integers(18, 6003, np.int32, together, times=4), rows)


@pytest.mark.parametrize("chances", [[1.0], [0, 0.3, 0, 0.7, 0], [0.1] * 10])
def test_weighted_choices_are_numpys(chances):
    ours = small_draws.weighted(np.array(chances), (50, 20), np.random.default_rng(0))
    assert np.array_equal(ours, np.random.default_rng(0).choice(len(chances), (50, 20), p=chances))
