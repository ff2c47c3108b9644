import math

import numpy as np
import pytest

from leaklab.metrics.quantities.error_bounds import (
    information_from_hits,
    information_from_squared_error,
    squared_error_upper,
)


def upper_of(errors, reach, risk):
    z = (np.asarray(errors) / reach) ** 2
    return squared_error_upper(z.sum(), (z**2).sum(), len(z), reach, risk)


def test_the_bound_on_squared_error_has_its_worked_value():
    assert upper_of([0.1] * 500 + [0.3] * 500, 2, 0.01) == pytest.approx(0.110277, abs=1e-6)


@pytest.mark.parametrize("trials", [1, 1000])
def test_errors_of_zero_leave_room_for_a_rare_large_one(trials):
    assert upper_of([0] * trials, 2, 0.01) == pytest.approx(4 * (1 - 0.005 ** (1 / trials)))


def test_no_trials_show_nothing():
    assert upper_of([], 2, 0.01) == 4
    assert information_from_hits(0, 0, 0.001, 0.01) == 0


@pytest.mark.parametrize("rare", [0.002, 0.3])
def test_the_bound_on_squared_error_is_too_low_no_more_often_than_allowed(rare):
    large = np.random.default_rng(0).random((200, 1000)) < rare
    truth = rare + (1 - rare) * 0.01**2
    assert np.mean([upper_of(np.where(run, 1, 0.01), 1, 0.1) < truth for run in large]) <= 0.1


def test_information_from_squared_error_is_exact_for_a_normal_channel():
    entropy, noise = math.log(2 * math.pi * math.e) / 2, 0.4
    found = information_from_squared_error(entropy, noise / (1 + noise))
    assert found == pytest.approx(math.log(1 + 1 / noise) / 2)
    assert information_from_squared_error(entropy, 1.5) == 0


def test_information_from_hits_has_its_worked_value():
    assert information_from_hits(300, 1000, 0.001, 0.01) == pytest.approx(1.262737, abs=1e-6)


def test_doing_worse_than_a_blind_guess_shows_no_information():
    assert information_from_hits(100, 1000, 0.5, 0.01) == 0
