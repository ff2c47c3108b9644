"""Temporary replacements for the global generators, and for NumPy's functions that make arrays.

The tracer needs them to see every draw, and to let code store symbolic numbers in a new array.
Generators are replaced where they are defined, so that no import can bypass them. NumPy's functions
are replaced only among the globals of the defense's own modules. Other threads keep the usual
functions.
"""

import builtins
import gc
import os
import random
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from ...own_loop.draws import GLOBAL_GENERATORS
from ..arrays import Recorder, Traced, lifted
from ..arrays.arithmetic import sparse_product
from ..arrays.array import holds_traced
from .draws import DrawSource, ReportingGenerator

# The replacement for each attribute, by its object and its name. A replacement gets the usual
# function as its first argument.
Patches = dict[tuple[Any, str], Callable[..., Any]]
_INSTALLED = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SEEDING = ("seed", "get_state", "set_state", "getstate", "setstate", "get_bit_generator")
_MAKING = "zeros ones empty full arange zeros_like ones_like empty_like full_like"
_CONVERTING = "array asarray asanyarray ascontiguousarray"
_REDUCING = "sum mean average median max min amax amin std var ptp sort clip dot"
_MOST_ENTRIES = 2000


class Surroundings:
    """Finds the namespaces of a defense's own code, and the generators that it can reach."""

    def __init__(self, defense: Any) -> None:
        self.namespaces: list[dict[str, Any]] = []
        self.generators: list[Any] = [np.random.mtrand._rand, vars(random)["_inst"]]
        self._own_modules = {kind.__module__ for kind in type(defense).__mro__}
        self._seen: set[int] = set()
        self._visit(defense)

    def states(self) -> list[str]:
        """Return the state of each generator. Any draw changes it, however the draw is made."""
        with np.printoptions(threshold=4, edgeitems=2):
            return [repr(_state_of(generator)) for generator in self.generators]

    def _is_own(self, namespace: dict[str, Any]) -> bool:
        name, file = str(namespace.get("__name__")), namespace.get("__file__")
        if name.startswith("leaklab."):
            return name.startswith("leaklab.defenses.protocols")
        if name.partition(".")[0] in ("pydantic", *sys.stdlib_module_names):
            return False
        return name in self._own_modules or not str(file).startswith(_INSTALLED)

    def _visit(self, value: Any) -> None:
        if isinstance(value, str | float | int | np.ndarray) or id(value) in self._seen:
            return
        self._seen.add(id(value))
        for part in self._parts(value):
            self._visit(part)

    def _parts(self, value: Any) -> list[Any]:
        """Return the objects that the code could reach from this one."""
        if isinstance(value, _GENERATORS) and not isinstance(value, random.SystemRandom):
            self.generators.append(value)
            return []
        if isinstance(value, dict | MappingProxyType):
            # Python and pydantic keep their own tables under such names.
            return [part for key, part in value.items() if not str(key).startswith("__")]
        if isinstance(value, list | tuple):
            return list(value[:_MOST_ENTRIES])
        if isinstance(value, ModuleType | FunctionType):
            namespace = vars(value) if isinstance(value, ModuleType) else value.__globals__
            if not self._is_own(namespace):
                return []
            if not any(namespace is known for known in self.namespaces):
                self.namespaces.append(namespace)
            closure = [
                _quietly(cell, "cell_contents")
                for cell in getattr(value, "__closure__", None) or ()
            ]
            return [namespace, getattr(value, "__defaults__", None), *closure]
        if _quietly(value, "cache_info"):
            # A cached function still holds whatever it made in an earlier run.
            return [
                part for held in gc.get_referents(value) for part in (held, *gc.get_referents(held))
            ]
        kind = value if isinstance(value, type) else type(value)
        module = sys.modules.get(kind.__module__)
        inner = ("__self__", "__func__", "__wrapped__", "func", "fget", "_random_state")
        if module is not None and not self._is_own(vars(module)):
            return [_quietly(value, name) for name in inner]
        private = _quietly(value, "__pydantic_private__")
        return [*kind.__mro__, private, *self._parts(getattr(value, "__dict__", {}))]


def _quietly(value: Any, name: str) -> Any:
    try:
        return object.__getattribute__(value, name)
    except (AttributeError, ValueError):
        return None


def _state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return hash(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return getattr(generator, "bit_generator", generator).state


def for_generators(supply: DrawSource) -> Patches:
    """Return patches that send draws from `np.random`, `random` and SciPy to `supply`.

    Making or seeding a generator is refused, since its draws could not be followed.
    """
    draws, legacy, python = (
        ReportingGenerator(supply, is_rng=False),
        np.random.RandomState(1),
        random.Random(1),
    )

    def plainly(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda _, *arguments, **options: function(*arguments, **options)

    def refused(what: str) -> Callable[..., Any]:
        return lambda *_, **__: supply.refuse(what)

    def gauss(_: Any, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
        return draws.normal(mu, sigma)

    def scipy_draw(usual: Any, law: Any, *arguments: Any, **options: Any) -> Any:
        given = options.pop("random_state", None)
        generator = draws if given is None and law.random_state is np.random.mtrand._rand else given
        if not isinstance(generator, ReportingGenerator) or getattr(law, "name", "") not in (
            "norm",
            "laplace",
        ):
            return usual(law, *arguments, random_state=generator, **options)
        named: dict[str, Any] = {"loc": 0, "scale": 1, "size": None}
        loc, scale, size = (named | dict(zip(named, arguments, strict=False)) | options).values()
        shape = np.broadcast_shapes(np.shape(loc), np.shape(scale)) if size is None else size
        draw = generator.standard_normal if law.name == "norm" else generator.laplace
        return loc + scale * draw(size=shape)

    found: Patches = {}
    for module, spare in ((np.random, legacy), (random, python)):
        for name in filter(partial(hasattr, spare), module.__all__):
            drawing = partial(draws.through, name, getattr(spare, name))
            scaled = module is np.random and name in vars(ReportingGenerator)
            found[module, name] = plainly(getattr(draws, name) if scaled else drawing)
        for name in filter(partial(hasattr, module), _SEEDING):
            found[module, name] = refused("seeds, saves or restores a global generator")
    found |= {
        (np.random, "random_sample"): plainly(draws.random),
        (np.random, "randn"): lambda _, *shape: draws.standard_normal(shape),
        (np.random, "rand"): lambda _, *shape: draws.random(shape),
        (random, "gauss"): gauss,
        (random, "normalvariate"): gauss,
        (random, "uniform"): lambda _, a, b: draws.uniform(a, b),
        (random, "random"): plainly(draws.random),
        # Every generator that is made without a seed, NumPy's too, gets its seed from this
        # function.
        (random, "_urandom"): refused("makes a generator of its own"),
        (os, "urandom"): refused("asks the system for randomness"),
    }
    found[random.Random, "seed"] = lambda usual, generator, a=None, *more: (
        supply.refuse("makes a generator of its own") if a is None else usual(generator, a, *more)
    )
    if stats := sys.modules.get("scipy.stats"):
        found[stats.rv_continuous.__mro__[1], "rvs"] = scipy_draw
        found[type(stats.multivariate_normal), "rvs"] = partial(_correlated_draw, draws)
    return found


def _correlated_draw(
    draws: ReportingGenerator,
    usual: Any,
    law: Any,
    mean: Any = None,
    cov: Any = 1,
    size: Any = 1,
    **state: Any,
) -> Any:
    return usual(law, mean, cov, size, state.get("random_state") or draws)


def for_sparse_matrices(recorder: Recorder) -> Patches:
    """Return a patch that lets a SciPy sparse matrix multiply symbolic numbers."""

    def times(usual: Any, matrix: Any, other: Any) -> Any:
        if not isinstance(other, Traced):
            return usual(matrix, other)
        nonzeros, entries = sparse.coo_array(matrix), other.entries.reshape(matrix.shape[1], -1)
        weights = np.asarray(nonzeros.data, np.float64)
        sums = sparse_product(
            recorder, nonzeros.row, nonzeros.col, weights, matrix.shape[0], entries
        )
        return Traced(recorder, sums.reshape(matrix.shape[0], *other.shape[1:]))

    owner = next(kind for kind in sparse.csr_array.__mro__ if "__matmul__" in vars(kind))
    return {(owner, "__matmul__"): times}


def for_arrays(recorder: Recorder) -> Patches:
    """Return patches that let `np.zeros`, `np.array`, `max` and the like hold symbolic numbers."""

    def made(usual: Any, *arguments: Any, **options: Any) -> Any:
        if usual is np.full and holds_traced(arguments[1:2]):
            return np.broadcast_to(lifted(recorder, arguments[1]), arguments[0]).copy()
        array = usual(*arguments, **options)
        if type(array) is not np.ndarray or array.dtype.kind not in "fiub":
            return array
        return lifted(recorder, np.zeros_like(array) if "empty" in usual.__name__ else array)

    def converted(usual: Any, value: Any, dtype: Any = None, **options: Any) -> Any:
        if not holds_traced(value):
            array = usual(value, dtype, **options)
            # A view must stay a NumPy array, since writing to it has to change the array that it
            # was made from.
            return made(np.asarray, array) if array.base is None and array is not value else array
        array = lifted(recorder, value)
        array = array.astype(dtype or array.dtype, options.get("copy", usual is np.array))
        return array.reshape((1,) * (options.get("ndmin", 0) - array.ndim) + array.shape)

    def of_list(usual: Any, *arguments: Any, **options: Any) -> Any:
        if arguments and isinstance(arguments[0], list | tuple) and holds_traced(arguments[0]):
            arguments = lifted(recorder, arguments[0]), *arguments[1:]
        return usual(*arguments, **options)

    def extreme(ufunc: Any, usual: Any, *arguments: Any, **options: Any) -> Any:
        each = list(arguments[0]) if len(arguments) == 1 else list(arguments)
        are_numbers = not any(isinstance(one, list | tuple) for one in each)
        if holds_traced(each) and are_numbers and not options:
            return reduce(ufunc, each)
        return usual(each, **options)

    return {
        **{(np, name): of_list for name in _REDUCING.split()},
        **{(np, name): made for name in _MAKING.split()},
        **{(np, name): converted for name in _CONVERTING.split()},
        (builtins, "max"): partial(extreme, np.maximum),
        (builtins, "min"): partial(extreme, np.minimum),
    }


class _NumPy(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


@contextmanager
def patched(around: Surroundings, everywhere: Patches, nearby: Patches) -> Iterator[None]:
    """Apply patches for the length of a block.

    Those in `everywhere` affect all code of this thread, and those in `nearby` only the defense's.
    """
    thread = threading.get_ident()

    def here(stand_in: Any, usual: Any) -> Callable[..., Any]:
        return lambda *arguments, **options: (
            partial(stand_in, usual) if threading.get_ident() == thread else usual
        )(*arguments, **options)

    with GLOBAL_GENERATORS:
        usual = {place: getattr(*place) for place in everywhere | nearby}
        new = {place: here(one, usual[place]) for place, one in (everywhere | nearby).items()}
        numpy = _NumPy("numpy")
        vars(numpy).update({name: new[owner, name] for owner, name in nearby if owner is np})
        by_identity = {id(usual[place]): new[place] for place in new} | {id(np): numpy}
        added = {name: new[owner, name] for owner, name in nearby if owner is builtins}
        before = [dict(namespace) for namespace in around.namespaces]
        ours = {id(one) for one in by_identity.values()}
        try:
            for place in everywhere:
                setattr(*place, new[place])
            for namespace, old in zip(around.namespaces, before, strict=True):
                swapped = {k: by_identity[id(v)] for k, v in old.items() if id(v) in by_identity}
                namespace.update({k: v for k, v in added.items() if k not in old} | swapped)
            yield
        finally:
            # No thread has the id 0, so any replacement that the code kept now calls the original.
            thread = 0
            for place in everywhere:
                setattr(*place, usual[place])
            for namespace, old in zip(around.namespaces, before, strict=True):
                for name in [key for key, value in namespace.items() if id(value) in ours]:
                    namespace.update({name: old[name]}) if name in old else namespace.pop(name)
