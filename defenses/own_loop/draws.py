"""Watching and seeding the random generators that a defense's own loop draws from."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...metrics.arrays import Floats, Ints

GENERATOR_METHODS = frozenset(name for name in dir(np.random.Generator) if name[0] != "_")
# Held while NumPy's or Python's global generator is seeded or replaced.
GLOBAL_GENERATORS = threading.RLock()


class Owned(NamedTuple):
    """Says which agent owns which numbers of one draw.

    The draw has this `shape` in a single trial. Flattened, it splits into equal parts, one for each
    entry of `owners`. A part that no agent uses has a negative owner.
    """

    shape: tuple[int, ...]
    owners: Ints


# The agents who own the numbers from each call to `rng`, by the call's position and its method's
# name. A call has no entry if two agents use the same one of its numbers.
DrawOwners = dict[tuple[int, str], list[Owned]]


def by_trial(drawn: Any, shape: tuple[int, ...], trials: int) -> Floats | None:
    """Reshape a batch's draw to (trials, numbers), given the `shape` that one trial draws.

    Returns None if the draw's shape cannot be read in that way.
    """
    if drawn.dtype.kind not in "fiub" or drawn.ndim != len(shape):
        return None
    longer = [axis for axis in range(len(shape)) if drawn.shape[axis] != shape[axis]]
    if not longer:
        return np.tile(drawn.ravel().astype(np.float64), (trials, 1))
    axis = longer[0]
    if len(longer) > 1 or drawn.shape[axis] != trials * shape[axis]:
        return None
    split = drawn.reshape(*shape[:axis], trials, *shape[axis:]).astype(np.float64)
    return np.asarray(np.moveaxis(split, axis, 0).reshape(trials, -1))


class WatchedGenerator(np.random.Generator):
    """A generator that draws from `inner`, and reports each call to `seen`.

    `seen` gets the call's number and the name of its method, and then its result.
    """

    def __init__(
        self, inner: np.random.Generator, seen: Callable[[tuple[int, str], Any], object]
    ) -> None:
        super().__init__(inner.bit_generator)
        self._inner, self._seen, self._calls = inner, seen, count()

    def __getattribute__(self, name: str) -> Any:
        if name not in GENERATOR_METHODS:
            return super().__getattribute__(name)
        member = getattr(self._inner, name)
        if not callable(member):
            self._seen((-1, name), None)
            return member

        def draw(*arguments: Any, **keywords: Any) -> Any:
            drawn = member(*arguments, **keywords)
            self._seen((next(self._calls), name), drawn)
            return drawn

        return draw


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[Callable[[], bool]]:
    """Seed NumPy's and Python's global generators, and restore them afterwards.

    Existing code may draw from those and not from `rng`. This yields a function that says whether
    they are still unused.
    """
    module: Any = np.random
    legacy = module.mtrand._rand

    def states() -> tuple[Any, ...]:
        _, key, *position = legacy.get_state()
        return key.tobytes(), position, random.getstate()

    with GLOBAL_GENERATORS:
        own, python_before = module.get_bit_generator(), random.getstate()
        numpy_before = legacy.get_state(legacy=False)
        # A seed gives the same draws whichever kind of generator the user's program has installed.
        if not isinstance(own, np.random.MT19937):
            module.set_bit_generator(np.random.MT19937(0))
        legacy.seed(seed)
        random.seed(seed)
        seeded = states()
        try:
            yield lambda: states() == seeded
        finally:
            module.set_bit_generator(own)
            legacy.set_state(numpy_before)
            random.setstate(python_before)
