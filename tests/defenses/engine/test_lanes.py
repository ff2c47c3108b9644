import numba
import numpy as np

from leaklab.defenses.engine.lanes import LANES, MARKS_READ, add_scaled, inject_and_keep, last_mark


def use_all(x, kept, amounts, marks, at, start, count):
    inject_and_keep(x, kept, amounts, at, marks, start, 1 / 3)
    add_scaled(kept, start, x, at, -0.7)
    return last_mark(marks, start, count)


def test_the_vector_instructions_give_the_bits_of_their_numpy_definitions():
    rng, compiled = np.random.default_rng(0), numba.njit(use_all)
    for _ in range(300):
        ours, marks = rng.normal(size=(3, 2 * LANES)), rng.random(LANES + MARKS_READ) < rng.random()
        theirs, places = ours.copy(), (*rng.integers(LANES, size=2), rng.integers(MARKS_READ + 1))
        assert compiled(*ours, marks, *places) == use_all(*theirs, marks, *places)
        assert ours.tobytes() == theirs.tobytes()
