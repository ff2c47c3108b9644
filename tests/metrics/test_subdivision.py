import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import optimize

from leaklab.defenses.optimiser.squares import bound_by_squares
from leaklab.metrics.base import Attempt
from leaklab.metrics.basis import Basis
from leaklab.metrics.disclosure.function import Function
from leaklab.metrics.subdivision import enclose_minimum


def least_by_search(tensor):
    """A fine grid, and a descent from each of its best points."""
    grid, value = {
        2: (chebyshev.chebgrid2d, chebyshev.chebval2d),
        3: (chebyshev.chebgrid3d, chebyshev.chebval3d),
    }[tensor.ndim]
    axis = np.cos(np.linspace(0, np.pi, 400 if tensor.ndim == 2 else 60))
    heights = grid(*[axis] * tensor.ndim, tensor)
    starts = axis[np.transpose(np.unravel_index(heights.argsort(axis=None)[:4], heights.shape))]
    options = {"bounds": [(-1, 1)] * tensor.ndim, "tol": 1e-14}
    return min(optimize.minimize(lambda x: value(*x, tensor), x, **options).fun for x in starts)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (3, 3), (9, 4), (14, 14), (3, 3, 3), (6, 2, 7)])
@pytest.mark.parametrize("seed", range(3))
def test_the_enclosure_holds_the_minimum_of_a_random_series(shape, seed):
    tensor = np.random.default_rng(seed).normal(size=shape)
    least, found = least_by_search(tensor), enclose_minimum(tensor, 1e-8)
    assert found.value - 1e-8 <= found.bound <= least
    assert found.value == pytest.approx(least, abs=1e-8)


def test_the_deepest_of_hundreds_of_wells_is_found():
    tensor = np.zeros((41, 41))
    tensor[40, 0] = tensor[0, 40] = 1
    tensor[1, 1] = 1e-4
    outermost = np.cos(np.pi / 40)
    assert enclose_minimum(tensor, 1e-10).value == pytest.approx(-2 - 1e-4 * outermost**2, abs=1e-9)


@pytest.mark.parametrize(("variables", "degree"), [(2, 1), (2, 5), (3, 3), (3, 4)])
def test_sums_of_squares_bound_a_random_series_closely_from_below(variables, degree):
    basis = Basis.graded(((-1, 1),) * variables, degree)
    vector = np.random.default_rng(degree).normal(size=len(basis.degrees))
    least = least_by_search(basis.tensor(vector))
    assert least - 1e-6 <= bound_by_squares(vector, variables, degree) <= least


def test_a_basis_evaluates_a_short_vector_on_its_own_box():
    basis, x, y = Basis.graded(((0, 2), (1, 5)), 3), np.array([0, 0.5, 2]), np.array([1, 4])
    expected = 7 + 2 * (y - 3) / 2 + 3 * np.outer(x - 1, (y - 3) / 2)
    assert basis.on_grid([7, 0, 2, 0, 3], [x, y]) == pytest.approx(expected)


@pytest.mark.parametrize(("variables", "degree"), [(2, 6), (3, 3)])
def test_the_function_metric_compares_the_largest_error_on_the_box_with_alpha(variables, degree):
    basis = Basis.graded(((0, 1),) * variables, degree)
    errors = np.random.default_rng(0).normal(size=(6, len(basis.degrees)))
    largest = [-min(least_by_search(sign * t) for sign in (1, -1)) for t in basis.tensor(errors)]
    errors /= np.array(largest)[:, None]
    errors[-1, 3] = np.nan
    sizes = np.full(len(errors), errors.shape[1])
    attempt = Attempt(errors, None, np.zeros_like(errors), sizes, sizes, (0, 1), basis)
    outcomes = Function().score(attempt, np.array([0.1, 0.9999, 1.002, 1.1, 50]))
    assert outcomes.T.tolist() == [[False, False, True, True, True]] * 5 + [[False] * 5]
