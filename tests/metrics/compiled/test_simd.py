import numba
import numpy as np
import pytest

from leaklab.metrics.compiled import simd
from leaklab.metrics.sums import add_up


def use_all(x, out, marks, at, start, count):
    simd.prefetch(x, 10**6)
    message = simd.load(x, at, 12) + simd.if_marked(marks, start, simd.load(x, start, 12))
    simd.store(out, start, (1 / 3) * message - message * message + simd.zeros(12))
    # On whole numbers it is exact, however often it rounds.
    whole = simd.nearest_whole(100 * simd.load(x, at, 4))
    simd.store(x, at, simd.multiply_add(-3, whole, simd.is_not_zero(whole)))
    return simd.last_mark(marks, start, count), simd.total(message)


def test_the_vector_instructions_give_the_bits_of_their_numpy_definitions():
    rng, compiled = np.random.default_rng(0), numba.njit(use_all)
    for _ in range(300):
        ours = rng.normal(size=(2, 24)) * (rng.random((2, 24)) < 0.8)
        marks = rng.random(12 + simd.MARKS) < rng.random() ** 3
        theirs, places = ours.copy(), (*rng.integers(12, size=2), rng.integers(simd.MARKS) + 1)
        assert compiled(*ours, marks, *places) == use_all(*theirs, marks, *places)
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("width", [1, 11, 12, 13, 33])
@pytest.mark.parametrize("rows", [slice(None), slice(2, 5), slice(4, 90), slice(9, 12)])
def test_sums_over_the_middle_axis_are_numpys(width, rows):
    terms = np.random.default_rng(width).integers(-2, 3, (5, 7, width)).astype(float)
    totals, counts = add_up(terms, rows)
    assert np.array_equal(totals, terms[:, rows].sum(axis=1))
    assert np.array_equal(counts, np.count_nonzero(terms[:, rows], axis=1))
