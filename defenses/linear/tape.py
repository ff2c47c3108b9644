"""A random generator that plays back chosen numbers."""

import math
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...metrics.arrays import Floats
from ..own_loop.draws import GENERATOR_METHODS, GLOBAL_GENERATORS
from ..public.linear_map import NoMap

# Gives the numbers, of mean 0 and variance 1, behind a draw of this law and shape.
Supply = Callable[[str, tuple[int, ...]], Floats]


class Tape(np.random.Generator):
    """Each draw is its mean, plus its deviation times what `supply` gives.

    Code that gets round it, by the bits or by a generator of its own, fails the checks on its map.
    """

    def __init__(self, supply: Supply, seed: int) -> None:
        super().__init__(np.random.SFC64(seed))
        self.supply = supply

    def __getattribute__(self, name: str) -> Any:
        if name in _OTHER_DRAWS:
            raise NoMap(
                f"The defense draws from `rng.{name}`, which is no scaled continuous noise."
            )
        return super().__getattribute__(name)

    def _draw(
        self, law: str, mean: Any, std: Any, size: Any, dtype: Any = float, out: Any = None
    ) -> Any:
        size = np.shape(out) if size is None and out is not None else size
        shape = np.broadcast(mean, std).shape if size is None else tuple(np.ravel(size).tolist())
        drawn = np.asarray(mean + np.multiply(std, self.supply(law, shape)), dtype)
        if out is not None:
            out[...] = drawn
            return out
        return drawn if shape or size is not None else float(drawn)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("normal", loc, scale, size)

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._draw("normal", 0.0, 1.0, size, dtype, out)

    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None, *_: Any, **__: Any) -> Any:
        variances, axes = np.linalg.eigh(cov)
        # What rounding leaves of a variance of 0 would pass for noise that hides something.
        variances[variances < 1e-14 * len(variances) * variances.max()] = 0
        shape = (*(() if size is None else np.ravel(size).tolist()), len(variances))
        return mean + self._draw("normal", 0.0, np.sqrt(variances), shape) @ axes.T

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("laplace", loc, np.multiply(scale, math.sqrt(2)), size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._draw("uniform", np.add(low, high) / 2, np.subtract(high, low) / 12**0.5, size)

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        return self._draw("uniform", 0.5, 12**-0.5, size, dtype, out)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("logistic", loc, np.multiply(scale, math.pi / math.sqrt(3)), size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("exponential", scale, scale, size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("gamma", np.multiply(shape, scale), np.sqrt(shape) * scale, size)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [self] * n_children


_OTHER_DRAWS = GENERATOR_METHODS - {"bit_generator", *vars(Tape)}


@contextmanager
def in_place_of_global_generators(tape: Tape) -> Iterator[None]:
    """In this thread, `np.random.normal`, `random.gauss` and their like draw from the tape."""
    shared = GENERATOR_METHODS & vars(Tape).keys() & vars(np.random).keys()
    stand_ins: dict[tuple[Any, str], Callable[..., Any]] = {
        **{(np.random, name): getattr(tape, name) for name in shared},
        (np.random, "random_sample"): tape.random,
        (np.random, "randn"): lambda *shape: tape.standard_normal(shape or None),
        (np.random, "rand"): lambda *shape: tape.random(shape or None),
        (random, "gauss"): lambda mu=0.0, sigma=1.0: tape.normal(mu, sigma),
        (random, "normalvariate"): lambda mu=0.0, sigma=1.0: tape.normal(mu, sigma),
        (random, "uniform"): lambda a, b: tape.uniform(a, b),
        (random, "random"): tape.random,
    }
    thread = threading.get_ident()

    def here(stand_in: Callable[..., Any], usual: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *a, **k: (stand_in if threading.get_ident() == thread else usual)(*a, **k)

    with GLOBAL_GENERATORS:
        usual = {place: getattr(*place) for place in stand_ins}
        try:
            for place, stand_in in stand_ins.items():
                setattr(*place, here(stand_in, usual[place]))
            yield
        finally:
            # Code that has kept a stand-in gets the usual function from now on.
            thread = 0
            for place, function in usual.items():
                setattr(*place, function)
