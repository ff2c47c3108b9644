import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy import special

from leaklab.defenses.errors import InputError
from leaklab.defenses.secrets.chebyshev import coefficients_from, interpolate
from leaklab.defenses.secrets.expansion import expand
from leaklab.defenses.secrets.objective import Objective, common_box


def aliased(x):
    return np.cos(8 * np.arccos(x))


def narrow_well(x):
    return -np.exp(-(((x - 0.35) / 0.02) ** 2))


def true_error(function, interpolant, lower=-1, upper=1, also=()):
    x = np.append(np.linspace(lower, upper, 20_001), also)
    return np.abs(function(x) - Chebyshev(interpolant.coefficients, [lower, upper])(x)).max()


def test_the_first_and_last_coefficients_are_not_doubled():
    series = [3.0, -1.0, 0.5, 0.25, 2.0]
    values = Chebyshev(series)(np.cos(np.arange(5) * np.pi / 4))
    assert coefficients_from(values) == pytest.approx(series, abs=1e-14)


def test_the_coefficients_of_exp_are_bessel_values():
    found = interpolate(np.exp, -1, 1, 1e-13).coefficients
    expected = 2 * special.iv(np.arange(len(found)), 1)
    expected[0] /= 2
    assert found == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("function", [aliased, narrow_well])
def test_functions_that_fool_the_papers_rule_are_still_resolved(function):
    nodes = np.cos(np.arange(5) * np.pi / 4)
    parabola = Chebyshev.fit(nodes[::2], function(nodes[::2]), 2)
    assert np.abs(parabola(nodes[1::2]) - function(nodes[1::2])).max() < 1e-9
    assert true_error(function, interpolate(function, -1, 1, 1e-9)) <= 1e-9


@pytest.mark.parametrize("kink", np.linspace(-0.9, 0.9, 7) + 0.0123)
@pytest.mark.parametrize(("power", "tolerance"), [(1, 3e-3), (0.5, 0.07)])
def test_the_tolerance_holds_at_the_very_tip_of_a_kink(kink, power, tolerance):
    def function(x):
        return np.abs(x - kink) ** power

    interpolant = interpolate(function, -1, 1, tolerance)
    assert true_error(function, interpolant, also=[kink]) <= tolerance


@pytest.mark.parametrize(("order", "degree"), [(0, 2), (2, 2), (3, 4), (8, 8), (9, 16)])
def test_a_polynomial_gets_the_first_power_of_two_that_holds_it(order, degree):
    assert interpolate(Chebyshev.basis(order, [2, 7]), 2, 7, 1e-10).degree == degree


def test_every_evaluation_is_counted_and_none_is_repeated():
    asked = []

    def recorded(x):
        asked.extend(x)
        return narrow_well(x)

    assert interpolate(recorded, -1, 1, 1e-9).evaluations == len(asked) == len(set(asked))


def test_the_function_is_never_asked_outside_its_interval():
    interpolant = interpolate(lambda x: np.sqrt((x - 0.1) * (0.7 - x)) ** 4, 0.1, 0.7, 1e-12)
    assert interpolant.degree == 4


@pytest.mark.parametrize(
    ("function", "tolerance", "complaint"),
    [
        (np.log, 1e-6, "nan at x"),
        (lambda x: 1 / x, 1e-6, "inf at x = 0"),
        (lambda x: np.abs(x) / x, 1e-2, "nan at x = 0, and has no limit"),
        (lambda x: x / x**3, 1e-2, "nan at x = 0, and has no limit"),
        (np.exp, 1e-17, "floating point"),
        (lambda x: 1e12 + x, 1e-8, "floating point"),
        (np.abs, 1e-8, "degree 8192"),
        (np.sign, 1e-2, "degree 8192"),
        (lambda x: x + 1j, 1e-6, "real number"),
        (lambda x: x[:1], 1e-6, "one real number for each"),
        (np.exp, 0.0, "positive"),
        (np.exp, float("nan"), "positive"),
    ],
)
def test_what_cannot_be_interpolated_is_refused_by_name(function, tolerance, complaint):
    with pytest.raises(InputError, match=rf"agent north \(row 3\).*{complaint}"):
        expand([Objective("north", function, -1, 1, "row 3")], ((-1, 1),), 3 * tolerance)


def versine_ratio(x):
    return (1 - np.cos(x)) / x**2


@pytest.mark.parametrize(
    ("function", "stable", "lower", "upper", "tolerance"),
    [
        (lambda x: np.sin(x) / x, lambda x: np.sinc(x / np.pi), -10, 10, 1e-12),
        (versine_ratio, lambda x: np.sinc(x / 2 / np.pi) ** 2 / 2, -10, 10, 1e-9),
        (versine_ratio, lambda x: np.sinc(x / 2 / np.pi) ** 2 / 2, 0, 1, 1e-8),
        (versine_ratio, lambda x: np.sinc(x / 2 / np.pi) ** 2 / 2, -0.5, 1.2, 1e-8),
        (lambda x: x * np.log(x), lambda x: -special.entr(x), 0, 1, 1e-5),
        (lambda x: (1 - x) * np.log(1 - x), lambda x: -special.entr(1 - x), 0, 1, 1e-5),
    ],
    ids=["sinc", "cancelling", "at an end", "between nodes", "slow at 0", "slow at 1"],
)
def test_zero_over_zero_takes_its_limit(function, stable, lower, upper, tolerance):
    interpolant = interpolate(function, lower, upper, tolerance)
    assert true_error(stable, interpolant, lower, upper, also=[0]) <= tolerance


def test_a_true_spike_amid_rounding_noise_is_not_smoothed_away():
    def spiked(x):
        return (x + 1e6) - 1e6 + 1e-16 / ((x - 0.3) ** 2 + 1e-16)

    with pytest.raises(InputError, match="cannot be interpolated"):
        interpolate(spiked, 0, 1, 1e-8)


def on(*intervals):
    return [Objective(name, np.sin, *ends) for name, ends in zip("abc", intervals, strict=False)]


def test_the_common_interval_is_the_intersection():
    assert common_box(on((0, 5), (-np.inf, 3), (1, 9))) == ((1, 3),)
    assert common_box(on((0, 1), (1, 2))) == ((1, 1),)
    assert common_box(on(([0, 2], [5, 9]), (1, [7, 8]))) == ((1, 5), (2, 8))


@pytest.mark.parametrize(
    ("intervals", "complaint"),
    [
        ([(0, 1), (0, 5), (2, 3)], "agent a ends at 1.0.*agent c starts at 2.0"),
        ([(0, 1), (1, np.nan)], "agent b.*not an interval"),
        ([(0, np.inf)], "unbounded"),
        ([([0, 0], [1, 1]), ([0, 2], [1, 3])], "of x2 have no intersection"),
        ([([0, 0], [1, 1]), (0, 1)], "agent b: it has 1 variables, but agent a has 2"),
        ([([0] * 4, 1)], "At most 3 variables"),
        ([], "no objectives"),
    ],
)
def test_intervals_without_a_bounded_intersection_are_refused(intervals, complaint):
    with pytest.raises(InputError, match=complaint):
        common_box(on(*intervals))
