import numpy as np
import pytest

from leaklab.defenses.engine import uniform


def twins(kind):
    return (np.random.Generator(kind(7)) for _ in range(2))


@pytest.mark.parametrize("kind", [np.random.SFC64, np.random.PCG64])
@pytest.mark.parametrize("shape", [(3,), (257, 3, 33)])
def test_draws_are_numpys_to_the_bit_and_leave_the_generator_where_it_would(kind, shape):
    ours, numpys = twins(kind)
    for reach in (1e-100, 3**0.5, 1e100):
        # This leaves half of a word in the generator, for its next small integer.
        assert ours.integers(9, dtype=np.int32) == numpys.integers(9, dtype=np.int32)
        assert np.array_equal(uniform.on_unit_interval(shape, ours), numpys.random(shape))
        expected = (numpys.random(shape) - 0.5) * (2 * reach)
        assert np.array_equal(uniform.around_zero(reach, shape, ours), expected)


def test_a_generator_that_replaces_its_draws_is_asked_for_them():
    class Ones(np.random.Generator):
        def random(self, shape):
            return np.ones(shape)

    assert (uniform.around_zero(2, (100_000,), Ones(np.random.SFC64(0))) == 2).all()
