"""Telling whether a plug-in that was given as a class is the one that a run began with.

Its file cannot say: a notebook has none, a script also holds the number of trials, and one factory
makes many classes. So this reads the code that is loaded, and the values that it refers to.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel


def describe_class(plugin: type) -> bytes:
    """The same in every process for the same class.

    An object that shows only its address makes it differ, which errs towards not resuming.
    """
    return "\n".join(_Walk(plugin).parts(plugin)).encode(errors="backslashreplace")


class _Walk:
    """Follows functions and classes as far as they belong to the plug-in's own packages."""

    def __init__(self, plugin: type) -> None:
        self._own = {_package(base) for base in plugin.__mro__} - {
            "leaklab",
            "pydantic",
            "builtins",
        }
        self._visited: dict[int, object] = {}

    def parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, type | FunctionType):
            yield value.__qualname__
            if _package(value) in self._own and self._first_visit(value):
                yield from self.parts(_members(value))
        elif isinstance(value, CodeType):
            yield from self.parts((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, staticmethod | classmethod):
            yield from self.parts(value.__func__)
        elif isinstance(value, property):
            yield from self.parts(value.fget)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, np.ndarray):
            yield repr((value.shape, value.dtype, value.tobytes()))
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value)))
        elif isinstance(value, list | tuple | Mapping):
            if self._first_visit(value) or isinstance(value, tuple):
                for item in value.items() if isinstance(value, Mapping) else value:
                    yield from self.parts(item)
        else:
            yield repr(value)

    def _first_visit(self, value: object) -> bool:
        first = id(value) not in self._visited
        # Holding the value keeps its id from being used again.
        self._visited[id(value)] = value
        return first


def _package(value: type | FunctionType) -> str:
    return (value.__module__ or "").partition(".")[0]


def _members(value: type | FunctionType) -> list[Any]:
    if isinstance(value, type):
        fields = value.model_fields if issubclass(value, BaseModel) else {}
        defaults = {name: (field.default, field.default_factory) for name, field in fields.items()}
        written = {
            name: member
            for name, member in vars(value).items()
            if not name.startswith(("__", "_abc_", "model_"))
            or (isinstance(member, FunctionType) and not name.startswith("__annotate"))
        }
        return [value.__bases__, defaults, written]
    closed_over = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):
            closed_over.append(cell.cell_contents)
    scope = value.__globals__
    used = {name: scope[name] for name in _names(value.__code__) if name in scope}
    return [value.__code__, value.__defaults__, value.__kwdefaults__, closed_over, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
