import numpy as np
import pytest
from numpy.polynomial import Chebyshev, chebyshev

from leaklab.defenses.optimiser import polynomial
from leaklab.defenses.optimiser.polynomial import minimise
from leaklab.defenses.optimiser.roots import minimise_by_roots
from leaklab.defenses.optimiser.sdp import SdpResult, minimise_by_sdp


def least_by_companion_matrix(coefficients):
    series = Chebyshev(coefficients)
    return series(np.append(series.deriv().roots().real.clip(-1, 1), [-1, 1])).min()


def random_series(degree):
    return np.random.default_rng(degree).normal(size=degree + 1)


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 7, 16, 33, 200])
def test_piecewise_root_finding_matches_one_big_eigenvalue_problem(degree):
    series = random_series(degree)
    value, point = minimise_by_roots(series)
    assert value == pytest.approx(least_by_companion_matrix(series), abs=1e-12)
    assert value == pytest.approx(chebyshev.chebval(point, series), abs=1e-12)


def test_root_finding_picks_the_deepest_of_four_thousand_wells():
    series = np.zeros(8193)
    series[[1, 8192]] = 1e-3, 1
    value, point = minimise_by_roots(series)
    leftmost_well = -np.cos(np.pi / 8192)
    assert point == pytest.approx(leftmost_well, abs=1e-12)
    assert value == pytest.approx(-1 + 1e-3 * leftmost_well, abs=1e-12)


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 7, 16, 25])
def test_the_sdp_alone_finds_the_minimum_at_even_and_odd_degrees(degree):
    series = random_series(degree)
    least, result = least_by_companion_matrix(series), minimise_by_sdp(series)
    assert result.bound == pytest.approx(least, abs=1e-7)
    assert chebyshev.chebval(result.point, series) == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize("order", [2, 3, 8, 9])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_sdp_returns_one_of_several_tied_minimisers_and_not_their_mean(order, sign):
    series = sign * Chebyshev.basis(order)
    assert series(minimise_by_sdp(series.coef).point) == pytest.approx(-1, abs=1e-12)


def test_a_minimum_as_flat_as_the_eighth_power_is_found():
    found = minimise(chebyshev.chebfromroots([0.3] * 8), 1e-12)
    assert found.value == pytest.approx(0, abs=1e-12)


def test_root_finding_takes_over_at_high_degree_and_says_so():
    found = minimise(random_series(100), 1e-10)
    assert (found.method, "degree 100" in found.note) == ("roots", True)


def test_a_negligible_tail_does_not_keep_the_sdp_out():
    found = minimise(np.append([0, 0, 1], np.full(200, 1e-15)), 1e-10)
    assert (found.method, found.value) == ("sdp", pytest.approx(-1, abs=1e-10))


@pytest.mark.parametrize("wrong", [None, SdpResult(-1, -0.5, 0.5, 9), SdpResult(-2, -1, 0.0, 9)])
def test_the_cross_check_overrules_a_wrong_sdp(monkeypatch, wrong):
    monkeypatch.setattr(polynomial, "minimise_by_sdp", lambda series: wrong)
    found = minimise(np.array([0.0, 0.0, 1.0]), 1e-10)
    assert (found.method, found.value) == ("roots", pytest.approx(-1, abs=1e-14))
    assert "took over" in found.note


class Panic(BaseException):
    """What Rust code raises."""


@pytest.mark.parametrize("error", [TypeError("no such setting"), Panic("eigenvalue error")])
def test_a_solver_that_raises_gives_way_to_root_finding(monkeypatch, error):
    def solve(*arguments, **options):
        raise error

    monkeypatch.setattr("cvxpy.Problem.solve", solve)
    found = minimise(np.array([0.0, 0.0, 1.0]), 1e-10)
    assert (found.method, found.value) == ("roots", pytest.approx(-1, abs=1e-14))
    assert str(error) in found.note
