"""Loading a user's Python file as a module."""

import hashlib
import sys
from dataclasses import dataclass
from importlib import abc, util
from types import ModuleType

from .blame import blamed_on


@dataclass(frozen=True)
class PluginFile(abc.SourceLoader):
    """A plug-in's source text, so that every worker loads exactly what the run began with.

    `run_token` is a token that is new for each run. A process executes the text again when the
    token changes, because the plug-in may read other files as it loads.
    """

    filename: str
    text: str
    run_token: str

    def get_filename(self, fullname: str) -> str:
        return self.filename

    def get_data(self, path: str) -> bytes:
        return self.text.encode()

    def load(self) -> ModuleType:
        """Execute the text and return its module, or the module already loaded for this run."""
        name = f"leaklab_plugin_{hashlib.sha256(self.text.encode()).hexdigest()[:16]}"
        loader = getattr(sys.modules.get(name), "__loader__", None)
        if isinstance(loader, PluginFile) and loader.run_token == self.run_token:
            return sys.modules[name]
        spec = util.spec_from_loader(name, self)
        assert spec is not None
        module = sys.modules[name] = util.module_from_spec(spec)
        try:
            with blamed_on(f"the plug-in {self.filename}"):
                self.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        return module
