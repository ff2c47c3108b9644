"""A random generator that returns chosen numbers, so that a probe can set each draw."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...metrics.arrays import Floats
from ..own_loop.draws import GENERATOR_METHODS, GLOBAL_GENERATORS
from ..public.linear_map import NoMap
from ..tracing.execution.draws import DrawSource, ReportingGenerator, Sampler, Shape

# Gives the numbers, of mean 0 and variance 1, behind a draw of this law and shape.
Script = Callable[[str, tuple[int, ...]], Floats]


class _Scripted(DrawSource):
    def __init__(self, script: Script) -> None:
        self._script = script

    def standard(self, law: str, shape: Shape, sample: Sampler) -> Any:
        return self._script(law, shape)

    def other(self, law: str, draw: Callable[..., Any], arguments: Any, options: Any) -> Any:
        raise NoMap(f"The defense draws from `rng.{law}`, which is no scaled continuous noise.")

    def drawn(self, method: str, turn: int | None, numbers: Any, results: Any) -> None:
        return


class ScriptedGenerator(ReportingGenerator):
    """A generator whose every draw is its mean, plus its deviation times what `script` gives.

    Code that bypasses it, through its raw bits or another generator, fails the check that its
    linear map predicts its messages.
    """

    def __init__(self, script: Script, seed: int) -> None:
        super().__init__(_Scripted(script), is_rng=False)
        self.script, self._bits = script, np.random.SFC64(seed)

    def __getattribute__(self, name: str) -> Any:
        return super().__getattribute__("_bits" if name == "bit_generator" else name)


@contextmanager
def in_place_of_global_generators(scripted: ScriptedGenerator) -> Iterator[None]:
    """Make `np.random.normal`, `random.gauss` and the like draw from `scripted` in this thread."""
    shared = GENERATOR_METHODS & vars(ReportingGenerator).keys() & vars(np.random).keys()
    stand_ins: dict[tuple[Any, str], Callable[..., Any]] = {
        **{(np.random, name): getattr(scripted, name) for name in shared},
        (np.random, "random_sample"): scripted.random,
        (np.random, "randn"): lambda *shape: scripted.standard_normal(shape or None),
        (np.random, "rand"): lambda *shape: scripted.random(shape or None),
        (random, "gauss"): lambda mu=0.0, sigma=1.0: scripted.normal(mu, sigma),
        (random, "normalvariate"): lambda mu=0.0, sigma=1.0: scripted.normal(mu, sigma),
        (random, "uniform"): lambda a, b: scripted.uniform(a, b),
        (random, "random"): scripted.random,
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
            # No thread has the id 0, so any replacement that the code kept now calls the original.
            thread = 0
            for place, function in usual.items():
                setattr(*place, function)
