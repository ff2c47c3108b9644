"""The defenses and adversaries that can be named: built in, installed, or from a user's file."""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import abc, metadata, util
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel

from ..adversaries import Adversary, catalogue
from ..defenses import Defense, masking
from ..defenses.errors import InputError, RunError
from .loaded_code import describe_class
from .readers.text import read_text
from .validation import canonical

Plugin = str | Path | type[Adversary] | type[Defense]
_ENTRY_POINT_GROUPS = ("leaklab.adversaries", "leaklab.defenses")
# In a clone, a user's files stand beside these folders.
_OWN_FOLDERS = ("adversaries", "campaigns", "defenses", "metrics", "reports")
_NOT_THE_USERS = (
    *(f"{Path(__file__).parents[1] / folder}{os.sep}" for folder in _OWN_FOLDERS),
    *(sys.prefix, sys.base_prefix, "<"),
)
# Usual slips, which pydantic words for those who know pydantic.
_SLIPS = {
    "non-annotated attribute": "a key needs a type, as in `count: int = 10`",
    "Instance is frozen": "keys cannot be changed; keep state in attributes that begin with `_`",
}


@contextmanager
def blamed_on(culprit: str | Defense | Adversary) -> Iterator[None]:
    """Stop the run if this code fails, so that a crash can never pass for privacy."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        users = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
        place = f" ({Path(users[-1].filename).name}, line {users[-1].lineno})" if users else ""
        cause = f"{type(error).__name__}: {error}"
        cause = next((plain for sign, plain in _SLIPS.items() if sign in cause), cause)
        if isinstance(error, ModuleNotFoundError):
            cause += ". A plug-in file is loaded alone, so what it imports must be installed"
        if not isinstance(culprit, str):
            kind = "defense" if isinstance(culprit, Defense) else "adversary"
            culprit = f'the {kind} "{culprit.name}"'
        raise RunError(f"{culprit} failed{place}: {cause}") from error


@dataclass(frozen=True)
class PluginFile(abc.SourceLoader):
    """A plug-in's text, so that a worker on any machine loads exactly what the run began with."""

    filename: str
    text: str

    def get_filename(self, fullname: str) -> str:
        return self.filename

    def get_data(self, path: str) -> bytes:
        return self.text.encode()

    def load(self) -> ModuleType:
        name = f"leaklab_plugin_{_digest(self.text.encode())[:16]}"
        if name not in sys.modules:
            spec = util.spec_from_loader(name, self)
            assert spec is not None
            sys.modules[name] = util.module_from_spec(spec)
            try:
                with blamed_on(f"the plug-in {self.filename}"):
                    self.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


class Registry:
    """Installed plug-ins load whatever a campaign says, since a campaign file never loads code."""

    def __init__(self, plugins: Plugin | Iterable[Plugin] = ()) -> None:
        self.defenses = {defense.name: defense for defense in masking.BUILT_IN}
        self.adversaries = {adversary.name: adversary for adversary in catalogue.BUILT_IN}
        self.files: list[PluginFile] = []
        # A hash of the code behind each class that is not built in.
        self.hashes: dict[type, str] = {}
        # The classes that came from `plugins`.
        self.given: list[type[Adversary] | type[Defense]] = []
        for group in _ENTRY_POINT_GROUPS:
            for entry in metadata.entry_points(group=group):
                with blamed_on(f'the installed plug-in "{entry.name}" ({entry.value})'):
                    plugin = entry.load()
                self._add(plugin, entry.value)
        for plugin in [plugins] if isinstance(plugins, str | Path | type) else plugins:
            if isinstance(plugin, str | Path):
                self._add_file(Path(plugin))
            else:
                self._add(plugin, repr(plugin))
                self.given.append(plugin)

    def _add_file(self, path: Path) -> None:
        file = PluginFile(str(path), read_text(path))
        module = file.load()
        found = [
            value
            for value in vars(module).values()
            if _is_plugin(value)
            and value.__module__ == module.__name__
            and ("name" in vars(value) or "name" in value.model_fields)
        ]
        if not found:
            raise InputError(f"{path}: it defines no Adversary or Defense with a `name`.")
        self.files.append(file)
        self.given += found
        for plugin in found:
            self._add(plugin, str(path), file.text.encode())

    def _add(self, plugin: Any, origin: str, code: bytes | None = None) -> None:
        if isinstance(plugin, Adversary | Defense):
            raise InputError(
                f"{origin}: give the class, not an instance. Its keys go in the campaign."
            )
        if _is_plugin(plugin) and "name" in plugin.model_fields:
            raise InputError(f'{origin}: write name = "..." without a type, which makes it a key.')
        if _is_plugin(plugin) and plugin.__init__ is not BaseModel.__init__:
            raise InputError(
                f"{origin}: in place of __init__, declare keys such as `count: int = 10`."
            )
        if not _is_plugin(plugin) or not isinstance(getattr(plugin, "name", None), str):
            raise InputError(
                f"{origin}: a plug-in is a subclass of Adversary or Defense with a `name`."
            )
        if plugin.name != canonical(plugin.name) or not plugin.name:
            raise InputError(
                f'{origin}: write the name "{plugin.name}" in lower case, with hyphens.'
            )
        names: dict[str, Any] = self.defenses if issubclass(plugin, Defense) else self.adversaries
        if names.setdefault(plugin.name, plugin) is not plugin:
            raise InputError(f'{origin}: the name "{plugin.name}" is taken. Choose another.')
        self.hashes[plugin] = _digest(code or describe_class(plugin))


def about(model: type) -> str:
    """The first line of a class's own docstring."""
    return (model.__doc__ or "").strip().partition("\n")[0]


def _is_plugin(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Adversary | Defense)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
