import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from leaklab.defenses.proofs.pr_cpoa import bounds
from leaklab.metrics import Attempt, ceiling
from leaklab.metrics.disclosure import Component, Function, Vector


def test_abstaining_is_a_miss_and_null_components_count_for_the_vector_only():
    secrets = np.tile([1.0, 2, 0, 0], (4, 1))
    estimates = np.array([[1, 2, 0, 9], [1, np.nan, 0, 0], [1, 2, 5, 0], [1.07, 2.07, 0, 0]])
    attempt, alpha = (
        Attempt(estimates, None, secrets, np.full(4, 2), np.full(4, 3)),
        np.array([0.1]),
    )
    assert Component().score(attempt, alpha).tolist() == [[1, 0.5, 1, 1]]
    assert Vector().score(attempt, alpha).tolist() == [[True, False, False, False]]
    assert Function().score(attempt, alpha).tolist() == [[True, False, False, False]]


@given(st.integers(1, 40), st.integers(0, 100))
def test_the_function_metric_agrees_with_a_dense_evaluation(size, seed):
    error = np.random.default_rng(seed).normal(size=(1, size))
    largest = np.abs(chebyshev.chebval(np.cos(np.linspace(0, np.pi, 20_001)), error[0])).max()
    alphas = largest * np.array([0.9999, 1.002])
    attempt = Attempt(error, None, 0 * error, np.array([size]), np.array([size]))
    assert Function().score(attempt, alphas).tolist() == [[False], [True]]


def test_the_null_factor_is_the_product_of_f_over_the_null_components():
    shares = {3: 0.2, 5: 0.3, 9: 0.5}

    def degree_at_most(degree):
        return sum(share for size, share in shares.items() if size - 1 <= degree)

    expected = sum(
        share
        * (0.1 + 0.6 / size) ** size
        * np.prod([degree_at_most(k - 2) for k in range(size + 1, 10)])
        for size, share in shares.items()
    )
    found = bounds.log_vector_bound(lambda alpha_k: 0.1 + alpha_k, 0.6, shares, belief=shares)
    assert found == pytest.approx(np.log(expected))


def test_a_bound_too_small_for_floats_keeps_its_logarithm_and_stays_positive():
    log_bound = bounds.log_vector_bound(lambda alpha_k: 0.1, 1, {4097: 1.0})
    assert log_bound == pytest.approx(4097 * np.log(0.1))
    assert bounds.from_log(log_bound) > 0


def test_beta_k_is_capped_at_1():
    assert bounds.component_bound(1.0, 0.999999, 3, gamma=0.5) == 1


@pytest.mark.parametrize("size", [1, 2, 17])
def test_the_vector_ceiling_matches_simulated_normal_errors(size):
    norms = np.abs(np.random.default_rng(0).normal(0, 2, (50_000, size))).sum(axis=1)
    alphas = size * np.array([1.0, 1.6, 2.2])
    found = ceiling.vector_ceiling(np.array([2.0, 0, np.inf]), alphas, size)
    np.testing.assert_allclose(
        found[:, 0], (norms <= alphas[:, None]).mean(axis=1), atol=4 * 0.5 / 223
    )
    assert found[:, 1:].tolist() == [[1, 0]] * 3
