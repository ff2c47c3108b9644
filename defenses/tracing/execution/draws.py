"""A random generator that takes its numbers from a `DrawSource`, and reports each call to it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from itertools import count
from typing import Any, NoReturn

import numpy as np

from ...own_loop.draws import GENERATOR_METHODS
from ..arrays import Traced, Untraceable
from ..arrays.recorder import current_line, stopped_at

Shape = tuple[int, ...]
Sampler = Callable[[np.random.Generator, Shape], Any]
FROM_RNG = "Draw all randomness from the methods of `rng`, and share a draw by sending it."
_ROOT_2, _ROOT_12 = math.sqrt(2), math.sqrt(12)


class DrawSource(ABC):
    """Supplies the numbers behind one run's draws: random, symbolic, or chosen by a probe."""

    # The first refusal is remembered, since the defense's code may catch the exception and go on.
    failure: Untraceable | None = None

    def refuse(self, what: str) -> NoReturn:
        """Stop the trace, because the code does `what` with a generator."""
        self.failure = self.failure or stopped_at(current_line(), what, FROM_RNG, True)
        raise self.failure

    @abstractmethod
    def standard(self, law: str, shape: Shape, sample: Sampler) -> Any:
        """Return independent numbers of this law, with mean 0 and variance 1."""

    @abstractmethod
    def other(self, law: str, draw: Callable[..., Any], arguments: Any, options: Any) -> Any:
        """Return the result of `draw`, for a law that is not a shifted and scaled standard one."""

    @abstractmethod
    def drawn(self, method: str, turn: int | None, numbers: Any, results: Any) -> None:
        """Note that a call to the generator has finished. `Call` explains the arguments.

        A `numbers` of None stands for the numbers that this source supplied last.
        """


class ReportingGenerator(np.random.Generator):
    """A generator whose draw is its mean, plus its deviation times what `supply` gives.

    Methods that cannot be written in that way go to `supply.other`. `is_rng` says that this is the
    generator that the defense was given, whose calls are counted.
    """

    def __init__(self, supply: DrawSource, is_rng: bool) -> None:
        super().__init__(np.random.SFC64(0))
        self.supply = supply
        self._turns = count() if is_rng else None

    def __getattribute__(self, name: str) -> Any:
        if name == "bit_generator":
            self.supply.refuse("takes the generator's `bit_generator`")
        if name in _OTHER_METHODS:
            return partial(self.through, name, getattr(self.spare, name))
        return super().__getattribute__(name)

    @cached_property
    def spare(self) -> np.random.Generator:
        """An ordinary generator, for laws that are not shifted and scaled standard ones."""
        return np.random.default_rng(1)

    def __reduce_ex__(self, _: Any) -> NoReturn:
        self.supply.refuse("copies the generator, so that its draws would repeat")

    def has_moved(self) -> bool:
        """Whether anything drew from the underlying bit generator, as compiled code would."""
        state: Any = super().__getattribute__("bit_generator").state
        return not np.array_equal(state["state"]["state"], _FRESH)

    def through(self, name: str, draw: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call `draw` by way of `supply.other`, and report the call."""
        return self._reported(name, None, self.supply.other(name, draw, arguments, options))

    def _reported(self, method: str, numbers: Any, results: Any) -> Any:
        self.supply.drawn(method, next(self._turns) if self._turns else None, numbers, results)
        return results

    def _scaled(self, method: str, mean: Any, std: Any, size: Any, *more: Any) -> Any:
        """Draw `mean` + `std` * noise. `more` holds `dtype` and `out`, if the method takes them."""
        law, sample = _STANDARD[method]
        dtype, out = more or (np.float64, None)
        shape = _shape(np.shape(out) if size is None and out is not None else size, mean, std)
        noise = np.multiply(std, self.supply.standard(law, shape, sample))
        results = np.add(mean, noise)
        if isinstance(results, Traced):
            results = results.like(results.entries, dtype)
        elif dtype is not np.float64:
            results = results.astype(dtype)
        if out is not None:
            out[...] = results
        return self._reported(method, None, results if out is None else out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._scaled("normal", loc, scale, size)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        return self._scaled("standard_normal", 0.0, 1.0, size, dtype, out)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._scaled("laplace", loc, np.multiply(scale, _ROOT_2), size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._scaled(
            "uniform", np.add(low, high) / 2, np.subtract(high, low) / _ROOT_12, size
        )

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        return self._scaled("random", 0.5, 1 / _ROOT_12, size, dtype, out)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._scaled("logistic", loc, np.multiply(scale, math.pi / math.sqrt(3)), size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._scaled("exponential", scale, scale, size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        order = np.asarray(shape)
        noise = self.supply.standard(
            "gamma",
            _shape(size, order, scale),
            lambda rng, each: (rng.standard_gamma(order, each) - order) / np.sqrt(order),
        )
        return self._reported("gamma", None, np.multiply(scale, order + np.sqrt(order) * noise))

    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None, *_: Any, **__: Any) -> Any:
        """Factor the covariance as NumPy does, so that the noise is what NumPy would draw."""
        axes, variances, _rows = np.linalg.svd(np.asarray(cov, np.float64))
        # Rounding can turn a variance of 0 into a tiny one, which would pass for noise that hides a
        # secret.
        variances[variances < 2 * np.finfo(np.float64).eps * len(axes) * variances.max()] = 0
        shape = (*_shape(size), len(axes))
        noise = self.supply.standard("normal", shape, _normal) @ (axes * np.sqrt(variances)).T
        return self._reported("multivariate_normal", noise, np.add(mean, noise))

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        self._reported("spawn", None, None)
        return [ReportingGenerator(self.supply, is_rng=False) for _ in range(n_children)]


def _shape(size: Any, *parameters: Any) -> Shape:
    if size is None:
        return np.broadcast_shapes(*map(np.shape, parameters))
    return tuple(int(length) for length in np.ravel(size))


def _normal(rng: np.random.Generator, shape: Shape) -> Any:
    return rng.standard_normal(shape)


def _uniform(rng: np.random.Generator, shape: Shape) -> Any:
    return (rng.random(shape) - 0.5) * _ROOT_12


_STANDARD: dict[str, tuple[str, Sampler]] = {
    "normal": ("normal", _normal),
    "standard_normal": ("normal", _normal),
    "uniform": ("uniform", _uniform),
    "random": ("uniform", _uniform),
    "laplace": ("laplace", lambda rng, shape: rng.laplace(0, 1 / _ROOT_2, shape)),
    "logistic": ("logistic", lambda rng, shape: rng.logistic(0, math.sqrt(3) / math.pi, shape)),
    "exponential": ("exponential", lambda rng, shape: rng.standard_exponential(shape) - 1),
}
_OTHER_METHODS = GENERATOR_METHODS - {"bit_generator", *vars(ReportingGenerator)}
_FRESH = np.random.SFC64(0).state["state"]["state"]
