import math

import numpy as np
import pytest
from scipy import special

from leaklab.defenses.errors import InputError
from leaklab.defenses.secrets.tensor import interpolate_on_box
from leaklab.metrics.basis import Basis

SQUARE = ((-1, 1), (-1, 1))


def interpolated(function, box, tolerance, most=2**16):
    return interpolate_on_box(lambda x: function(*x), box, tolerance, most)


def test_the_coefficients_of_an_exponential_are_products_of_bessel_values():
    found = interpolated(lambda x, y: np.exp(x + 2 * y), SQUARE, 1e-11)
    i, j = np.transpose(Basis.graded(SQUARE, found.degree).degrees)
    expected = special.iv(i, 1) * special.iv(j, 2) * (1 + (i > 0)) * (1 + (j > 0))
    assert found.coefficients == pytest.approx(expected, abs=1e-13)


def test_negligible_degrees_are_left_out():
    found = interpolated(lambda x, y, z: x * y * z**3 + 1e-9 * x**7, ((0, 1),) * 3, 1e-6)
    assert (found.degree, len(found.coefficients)) == (5, math.comb(8, 3))


def sinc(x, y):
    return np.sin(np.hypot(x, y)) / np.hypot(x, y)


@pytest.mark.parametrize(
    ("function", "box", "tolerance", "stable"),
    [
        (lambda x, y: np.cos(16 * np.arccos(x)) * y, SQUARE, 1e-9, None),
        (lambda x, y: np.exp(-((x - 0.2) ** 2 + (y - 0.55) ** 2) / 0.04**2), SQUARE, 1e-5, None),
        (lambda x, y: np.sin(90 * x) + x * y, SQUARE, 1e-9, None),
        (lambda x, y: np.abs(x - y / 3), SQUARE, 0.03, None),
        (lambda x, y, z: 1 / (4 + x * y + z), ((0, 1), (-1, 2), (-1, 0)), 1e-9, None),
        (sinc, ((-6, 6),) * 2, 1e-9, lambda x, y: np.sinc(np.hypot(x, y) / np.pi)),
        (lambda x, y: np.sin(x - y) / (x - y), SQUARE, 1e-9, lambda x, y: np.sinc((x - y) / np.pi)),
    ],
    ids=["aliased", "narrow well", "lopsided", "kink", "three", "0/0", "0/0 on a line"],
)
def test_the_tolerance_holds_all_over_the_box(function, box, tolerance, stable):
    found = interpolated(function, box, tolerance)
    axes = [np.linspace(*side, 301 if len(box) == 2 else 41) for side in box]
    series = Basis.graded(box, found.degree).on_grid(found.coefficients, axes)
    truth = (stable or function)(*np.meshgrid(*axes, indexing="ij"))
    assert np.abs(series - truth).max() <= tolerance


def test_a_series_longer_than_allowed_is_refused_with_the_degree_that_fits():
    assert interpolated(lambda x, y: (x * y) ** 2, SQUARE, 1e-9, most=15).degree == 4
    with pytest.raises(InputError, match="total degree 3, the most that fits"):
        interpolated(lambda x, y: (x * y) ** 2, SQUARE, 1e-9, most=14)
