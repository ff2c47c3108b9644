"""Every command as a Python function.

The names load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..defenses.chebyshev import Objective
    from ..defenses.errors import InputError, RunError
    from ..defenses.optimiser import Solution
    from .bound_table import bound
    from .contract import check_plugin
    from .exporting import export
    from .listing import catalogue, init
    from .replaying import replay
    from .reproduction import reproduce
    from .result import Result, load, report
    from .runner import run
    from .solving import solve
    from .tuning import tune

_HOMES = {
    "InputError": "..defenses.errors",
    "Objective": "..defenses.chebyshev",
    "Result": ".result",
    "RunError": "..defenses.errors",
    "Solution": "..defenses.optimiser",
    "bound": ".bound_table",
    "catalogue": ".listing",
    "check_plugin": ".contract",
    "export": ".exporting",
    "init": ".listing",
    "load": ".result",
    "replay": ".replaying",
    "report": ".result",
    "reproduce": ".reproduction",
    "run": ".runner",
    "solve": ".solving",
    "tune": ".tuning",
}
__all__ = [
    "InputError",
    "Objective",
    "Result",
    "RunError",
    "Solution",
    "bound",
    "catalogue",
    "check_plugin",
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

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
