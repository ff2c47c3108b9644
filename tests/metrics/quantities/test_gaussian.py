import math

import numpy as np
import pytest
from scipy import integrate, stats

from leaklab.metrics.quantities.gaussian import (
    delta_at,
    epsilon_at,
    information,
    least_squared_error,
)


@pytest.mark.parametrize(("mu", "epsilon"), [(0.5, 1.993091), (1, 4.377178), (2, 9.997256)])
def test_epsilon_is_that_of_googles_accountant(mu, epsilon):
    assert epsilon_at(mu, 1e-5) == pytest.approx(epsilon, abs=1e-6)


def test_delta_is_the_mass_by_which_one_density_exceeds_the_other():
    def excess(x):
        return max(stats.norm.pdf(x - 1.5) - math.exp(0.7) * stats.norm.pdf(x), 0)

    assert delta_at(1.5, 0.7) == pytest.approx(integrate.quad(excess, 0, 12)[0], abs=1e-7)


def test_epsilon_grows_with_mu_from_0_to_infinity():
    found = [epsilon_at(mu, 1e-9) for mu in (0, *np.logspace(-8, 30, 77), math.inf)]
    assert found[0] == 0 and found[-1] == math.inf and (np.diff(found) > 0).all()
    assert epsilon_at(1e-3, 0.5) == 0 and epsilon_at(1e-3, 0) == math.inf


def test_a_reading_as_wide_as_the_secret_halves_its_variance():
    assert least_squared_error(1 / 9, 3) == pytest.approx(4.5)
    assert information(1 / 9, 3) == pytest.approx(math.log(2) / 2)
    assert (least_squared_error(math.inf, 3), information(math.inf, 3)) == (0, math.inf)
