"""The classes that can be named: built in, installed, or from a user's file."""

import logging
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel

from ...adversaries import Adversary, Observation, catalogue, observations
from ...defenses import Defense, protocols
from ...defenses.errors import InputError, RunError
from ...metrics import Metric, disclosure
from ..naming import canonical
from ..readers.text import read_text
from .blame import blamed_on
from .edits import CodeHashes, hashes_of_class, hashes_of_file
from .file import PluginFile

Extension = Adversary | Defense | Observation | Metric
Plugin = str | Path | type[Extension]
_ENTRY_POINT_GROUPS = ("leaklab.adversaries", "leaklab.defenses")
# No plug-in may take these built-in names. A built-in that was added later is replaced by a plug-in
# of the same name, since the user may have chosen the name first.
_RESERVED = frozenset({
    *("blind", "l-guess", "l-guess-pooled", "learned", "missed-rounds", "null-learned", "null-ml"),
    *("optimal-linear", "prior-aware", "recover-state", "sum-residuals"),
    *("dp-laplace", "function-sharing", "functional-perturbation", "manitara", "masked-shares"),
    *("mo-murray", "none", "one-shot", "opac", "pr-cpoa", "scda", "state-decomposition"),
    *("all-links", "coalition", "intermittent"),
    *("component", "degree", "function", "gradient", "vector"),
})  # fmt: skip


class Registry:
    """Every defense, adversary, observation and metric that a campaign can name.

    It holds the built-in classes, those of installed packages, and the files and classes in
    `plugins`. A campaign file itself never causes code to be loaded.
    """

    def __init__(self, plugins: Plugin | Iterable[Plugin] = ()) -> None:
        self.defenses = {defense.name: defense for defense in protocols.BUILT_IN}
        self.adversaries = {adversary.name: adversary for adversary in catalogue.BUILT_IN}
        self.observations = {kind.name: kind for kind in observations.BUILT_IN}
        self.metrics = {metric.name: metric for metric in disclosure.BUILT_IN}
        self.files: list[PluginFile] = []
        # Hashes of the code of each class that is not built in.
        self.code_hashes: dict[type[Extension], CodeHashes] = {}
        # The classes that came from `plugins`.
        self.given: list[type[Extension]] = []
        # Sentences about the plug-ins, for the run's notes.
        self.notes: list[str] = []
        self._failures: list[str] = []
        self._run_token = uuid4().hex
        installed = metadata.entry_points()
        for group in _ENTRY_POINT_GROUPS:
            for entry in installed.select(group=group):
                self._add_installed(entry)
        for plugin in [plugins] if isinstance(plugins, str | Path | type) else plugins:
            if isinstance(plugin, str | Path):
                self._add_file(Path(plugin))
            else:
                self._add(plugin, repr(plugin))
                self.given.append(plugin)

    @property
    def hint(self) -> str:
        """Advice to append to the error for an unknown name."""
        usual = " A plug-in needs --plugin FILE.py, or in Python plugins=[...]."
        return " ".join([usual, *self._failures])

    def _add_installed(self, entry: metadata.EntryPoint) -> None:
        """Register an installed plug-in. If it is broken, warn and go on without it."""
        origin = f'the installed plug-in "{entry.name}" ({entry.value})'
        try:
            with blamed_on(origin):
                self._add(entry.load(), origin)
        except (InputError, RunError) as error:
            self._failures.append(f"Left out, because {str(error).rstrip('.')}.")
            logging.getLogger("leaklab").warning(self._failures[-1])

    def _add_file(self, path: Path) -> None:
        file = PluginFile(str(path), read_text(path), self._run_token)
        module = file.load()
        found = [
            value
            for value in vars(module).values()
            if _is_plugin(value)
            and value.__module__ == module.__name__
            and ("name" in vars(value) or "name" in _keys_of(value))
        ]
        if not found:
            raise InputError(
                f"{path}: it defines no Adversary, Defense, Observation or Metric with a `name`."
            )
        self.files.append(file)
        self.given += found
        for plugin in found:
            self._add(plugin, str(path), hashes_of_file(file.text))

    def _add(self, plugin: Any, origin: str, code_hashes: CodeHashes | None = None) -> None:
        """Check a plug-in's class, register it under its name, and hash its code."""
        if complaint := _complaint(plugin):
            raise InputError(f"{origin}: {complaint}")
        catalogues: dict[type, dict[str, Any]] = {
            Defense: self.defenses,
            Adversary: self.adversaries,
            Observation: self.observations,
            Metric: self.metrics,
        }
        names = next(names for kind, names in catalogues.items() if issubclass(plugin, kind))
        holder = names.get(plugin.name, plugin)
        if holder is not plugin:
            if holder in self.code_hashes or plugin.name in _RESERVED:
                raise InputError(f'{origin}: the name "{plugin.name}" is taken. Choose another.')
            self.notes.append(
                f'The plug-in "{plugin.name}" takes the place of the built-in of that name, which '
                "does not run. Rename the plug-in to have both."
            )
        names[plugin.name] = plugin
        self.code_hashes[plugin] = code_hashes or hashes_of_class(plugin)
        for base in plugin.__mro__:
            # pydantic keeps the local variables of the function that defined a class. They would be
            # sent to the workers with the class, and some, such as a Dask Client, cannot be sent.
            if vars(base).get("__pydantic_complete__"):
                base.__pydantic_parent_namespace__ = None


def is_built_in(part: Extension) -> bool:
    """Whether the object's class comes with leaklab. A subclass of one does not count."""
    catalogues = (
        protocols.BUILT_IN,
        catalogue.BUILT_IN,
        observations.BUILT_IN,
        disclosure.BUILT_IN,
    )
    return any(type(part) in classes for classes in catalogues)


def about(model: type) -> str:
    """Return the first line of a class's own docstring."""
    return (model.__doc__ or "").strip().partition("\n")[0]


def _complaint(plugin: Any) -> str | None:
    no_plugin = (
        "a plug-in is a subclass of Adversary, Defense, Observation or Metric with a `name`."
    )
    if isinstance(plugin, Extension):
        return "give the class, not an instance. Its keys go in the campaign."
    if not _is_plugin(plugin):
        return no_plugin
    if "name" in _keys_of(plugin):
        return 'write name = "..." without a type, which makes it a key.'
    if plugin.__init__ not in (BaseModel.__init__, object.__init__):
        return "in place of __init__, declare keys such as `count: int = 10`."
    if not isinstance(getattr(plugin, "name", None), str):
        return no_plugin
    if plugin.name != canonical(plugin.name) or not plugin.name:
        return f'write the name "{plugin.name}" in lower case, with hyphens.'
    return None


def _keys_of(plugin: type) -> dict[str, Any]:
    return getattr(plugin, "model_fields", {})


def _is_plugin(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Extension)
