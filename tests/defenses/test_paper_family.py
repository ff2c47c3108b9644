import numpy as np
import pytest

from leaklab.defenses.errors import InputError
from leaklab.defenses.paper_family import (
    PaperFunction,
    PaperSecrets,
    paper_functions,
    paper_objectives,
)
from leaklab.defenses.secrets.chebyshev import interpolate


@pytest.mark.parametrize(
    ("epsilon", "sizes"), [(1e-10, {33}), (1e-6, {17, 33}), (2e-3, {9, 17}), (10.0, {3})]
)
def test_batched_secrets_are_what_each_agent_would_interpolate(epsilon, sizes):
    secrets = PaperSecrets(epsilon).draw(4, 20, np.random.default_rng(1))
    objectives = paper_objectives(80, np.random.default_rng(1))
    assert set(secrets.sizes.flat) == sizes
    for objective, values, size in zip(
        objectives, secrets.values.reshape(80, -1), secrets.sizes.flat, strict=True
    ):
        alone = interpolate(objective.function, -1, 1, epsilon / 3).coefficients
        assert values[:size] == pytest.approx(alone, abs=1e-13)
        assert not values[size:].any()


def test_the_second_parameter_of_each_normal_law_is_its_variance():
    count = 20_000
    weights = np.array([(f.a, f.b) for f in paper_functions(count, np.random.default_rng(2))])
    variances = np.array([2, 1])
    assert (np.abs(weights.mean(0) - [10, 5]) < 4 * np.sqrt(variances / count)).all()
    assert (np.abs(weights.var(0) - variances) < 4 * variances * np.sqrt(2 / count)).all()


def test_the_derivative_matches_a_central_difference():
    function, x = PaperFunction(9, 4), np.linspace(-1, 1, 11)
    difference = (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
    assert function.derivative(x) == pytest.approx(difference, abs=1e-8)


def test_an_epsilon_beyond_floating_point_is_refused():
    with pytest.raises(InputError, match="floating point"):
        PaperSecrets(1e-16).draw(1, 1, np.random.default_rng(0))
