"""The variables of a .mat, .npy or .npz file, and how to choose the right one among them."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from ...defenses import limits
from ...defenses.errors import InputError
from .arrays import UNNAMED, array_format, loaders_of, unreadable
from .names import listing
from .unpacking import Array, Loader, SizeBudget, checked_sparse

# The names that users' programs give to the secrets, the likeliest first.
SECRET_NAMES = ("S", "secrets", "secret", "x0", "x_0")


class Variables:
    """A file's arrays by name. Each is read on demand, so an unused bad one does no harm.

    Axes are in the order in which the program that saved them shows them. A MATLAB cell array has
    dtype object, and text has dtype str. A struct is replaced by its fields, with names such as
    "results.W". Each field of an array of structs is a cell array.
    """

    def __init__(self, path: Path, loaders: dict[str, Loader], budget: SizeBudget) -> None:
        self.path, self.names, self._loaders = path, list(loaders), loaders
        self._budget = budget
        self._loaded: dict[str, dict[str, Array]] = {}
        self._failures: dict[str, InputError] = {}

    @classmethod
    def open(
        cls,
        path: Path,
        most_bytes: int = limits.FILE_BYTES,
        way_out: str = "Save only what is needed.",
    ) -> Self | None:
        """Open a file of arrays, or return None for a file of another kind.

        `way_out` is the advice to give if the file unpacks to more than `most_bytes`.
        """
        if array_format(path) is None:
            return None
        return cls(path, loaders_of(path), SizeBudget(path, most_bytes, way_out))

    def __getitem__(self, name: str) -> Array:
        return self._load(name if name in self._loaders else name.partition(".")[0])[name]

    def place(self, name: str) -> str:
        """Name the file and the variable, for a message."""
        return str(self.path) if name == UNNAMED else f"{self.path}: {name}"

    @cached_property
    def readable(self) -> dict[str, Array]:
        """All arrays that can be read. If there are none, the first failure is raised."""
        found: dict[str, Array] = {}
        for name in self.names:
            with suppress(InputError):
                found |= self._load(name)
        if self._failures and not found:
            raise next(iter(self._failures.values()))
        return found

    def choose(
        self,
        what: str,
        key: str,
        stated: str | None,
        usual: Sequence[str] = (),
        fits: Sequence[Callable[[Array], bool]] = (),
        lone: bool = True,
    ) -> str:
        """Return the name of the variable that holds `what`, which is a phrase for messages.

        If the user `stated` a name, only that is looked for. Otherwise the `usual` names are tried
        in order, and then the tests in `fits`. The first test that any variable passes decides, and
        it is an error if several pass it. Last, if `lone` is set, a file's only variable is taken.
        If all this fails, the InputError names the campaign `key` that would settle it.
        """
        for name in usual if stated is None else [stated]:
            if found := self.find(name, key):
                return found
        tests: list[Callable[[Array], bool]]
        tests = [*fits, lambda _: lone and len(self.readable) == 1]
        for test in tests if stated is None else ():
            if fitting := [name for name, array in self.readable.items() if test(array)]:
                return self._only(fitting, what, key)
        wanted = stated or next(iter(usual), None)
        shapes = [f"{name} {array.shape}" for name, array in self.readable.items()]
        raise InputError(
            f"{self.path} has no variable {f'{wanted} ' if wanted else ''}for {what}, only "
            f"{listing(shapes, 12) or 'none'}. Name it with {key}; in an audit, --set {key}=NAME."
            + self.first_failure()
        )

    def find(self, name: str, key: str) -> str | None:
        """Find a variable by its exact name, or else in any letter case and inside any struct."""
        if name.partition(".")[0] in self._loaders and name in self._load(name.partition(".")[0]):
            return name
        endings = {
            found: found.rpartition(".")[2]
            for found, array in self.readable.items()
            # Skip scalars, so that a gain s or a weight w is not taken for the array S or W.
            if found == name or math.prod(array.shape) > 1
        }
        # Prefer the same letter case, since code often keeps its last state x beside its history X.
        alike = [found for found, ending in endings.items() if name in (found, ending)] or [
            found for found, ending in endings.items() if ending.casefold() == name.casefold()
        ]
        return self._only(alike, name, key) if alike else None

    def first_failure(self) -> str:
        """Return the error of the first unreadable variable, which may be the one wanted, or ""."""
        return "".join(f" {error}" for error in list(self._failures.values())[:1])

    def _only(self, names: list[str], what: str, key: str) -> str:
        if len(names) > 1:
            raise InputError(f"{self.path}: any of {listing(names)} could be {what}. Set {key}.")
        return names[0]

    def _load(self, name: str) -> dict[str, Array]:
        if name not in self._loaded and name not in self._failures:
            budget = replace(self._budget)
            try:
                with warnings.catch_warnings(), unreadable(self.path, name):
                    warnings.simplefilter("ignore")
                    self._loaded[name] = _fields(name, self._loaders[name](budget))
                self._budget = budget
            except InputError as error:
                self._failures[name] = error
        if name in self._failures:
            raise self._failures[name]
        return self._loaded[name]


def _fields(name: str, value: object) -> dict[str, Array]:
    if hasattr(value, "tocoo"):
        return {name: checked_sparse(value)}
    if not isinstance(value, np.ndarray):
        return {}
    if not value.dtype.names:
        return {name: value}
    found: dict[str, Array] = {}
    for field in value.dtype.names:
        part = np.asarray(value[field])
        is_single = part.size == 1 and part.dtype.hasobject
        found |= _fields(f"{name}.{field}", part.item() if is_single else part)
    return found
