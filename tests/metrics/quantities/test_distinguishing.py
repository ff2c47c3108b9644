import math

import numpy as np
import pytest
from scipy import special

from leaklab.metrics.quantities.distinguishing import (
    epsilon_lower,
    epsilon_shown,
    mu_lower,
    mu_shown,
)


def test_the_bounds_have_their_worked_values():
    assert epsilon_lower(3000, 600, 40_000, 0, 0.01) == pytest.approx(1.460119, abs=1e-6)
    assert mu_lower(27_660, 12_340, 40_000, 0.01) == pytest.approx(0.966362, abs=1e-6)


@pytest.mark.parametrize("delta", [0, 0.3])
def test_a_perfect_test_shows_only_as_much_as_its_trials_allow(delta):
    end = 0.005 ** (1 / 40_000)
    expected = math.log((end - delta) / (1 - end))
    assert epsilon_lower(40_000, 0, 40_000, delta, 0.01) == pytest.approx(expected)


@pytest.mark.parametrize("counts", [(0, 0, 0), (0, 0, 100), (50, 50, 100), (0, 100, 100)])
def test_a_useless_test_shows_nothing(counts):
    assert epsilon_lower(*counts, 1e-5, 0.01) == mu_lower(*counts, 0.01) == 0


def test_tests_that_attain_the_truth_overshoot_it_no_more_often_than_allowed():
    rng, trials, risk = np.random.default_rng(0), 2000, 0.2
    # Laplace noise past both secrets has epsilon = 1, and normal noise past their middle mu = 1.
    laplace = rng.binomial(trials, [0.5, 0.5 / math.e], (2000, 2)).T
    normal = rng.binomial(trials, special.ndtr([0.5, -0.5]), (2000, 2)).T
    assert 0 < np.mean(epsilon_shown(*laplace, trials, 0, risk) > 1) <= risk
    assert 0 < np.mean(mu_shown(*normal, trials, risk) > 1) <= risk
