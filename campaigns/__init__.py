"""Every command as a Python function.

Each is imported on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..defenses.errors import InputError, RunError
    from ..defenses.optimiser import Solution
    from ..defenses.secrets.objective import Objective
    from .commands.audit import audit
    from .commands.bound import bound
    from .commands.calibrate import calibrate
    from .commands.compare import compare
    from .commands.contract import check_plugin
    from .commands.export import export
    from .commands.init import init
    from .commands.list import catalogue
    from .commands.replay import replay
    from .commands.solve import solve
    from .commands.tune import tune
    from .paper.reproduction import reproduce
    from .results.result import Result, load, report
    from .running.runner import run

_HOMES = {
    "InputError": "..defenses.errors",
    "Objective": "..defenses.secrets.objective",
    "Result": ".results.result",
    "RunError": "..defenses.errors",
    "Solution": "..defenses.optimiser",
    "audit": ".commands.audit",
    "bound": ".commands.bound",
    "calibrate": ".commands.calibrate",
    "catalogue": ".commands.list",
    "check_plugin": ".commands.contract",
    "compare": ".commands.compare",
    "export": ".commands.export",
    "init": ".commands.init",
    "load": ".results.result",
    "replay": ".commands.replay",
    "report": ".results.result",
    "reproduce": ".paper.reproduction",
    "run": ".running.runner",
    "solve": ".commands.solve",
    "tune": ".commands.tune",
}
__all__ = [
    "InputError",
    "Objective",
    "Result",
    "RunError",
    "Solution",
    "audit",
    "bound",
    "calibrate",
    "catalogue",
    "check_plugin",
    "compare",
    "export",
    "init",
    "load",
    "replay",
    "report",
    "reproduce",
    "run",
    "solve",
    "tune",
]

# Type checkers must not see `__getattr__`, or they would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
