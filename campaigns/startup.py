"""Making the command line start sooner.

Each of these measures affects the whole process, so none is used if another program calls leaklab.
"""

import atexit
import gc
import os
from importlib import import_module

# Python collects its three generations of garbage at 700, 10 and 10.
_GARBAGE_THRESHOLDS = 5000, 10, 30


def tune_own_process() -> None:
    """Set up a process that runs nothing but one command. Call this before NumPy is imported."""
    gc.set_threshold(*_GARBAGE_THRESHOLDS)
    # Python would search all objects for garbage once more at the exit.
    atexit.register(gc.freeze)
    # leaklab uses one BLAS thread. Further ones would waste CPU time, and make forking unsafe.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def import_command(name: str) -> None:
    """Import a command's module, and the libraries that it uses, with as little work as may be."""
    from .forking import long_lived

    with long_lived():
        if name != "list":
            _skip_descriptions_of_keys()
        import_module(f".commands.{name}", __package__)


def _skip_descriptions_of_keys() -> None:
    """Stop pydantic from parsing each class's source for the docstrings of its keys.

    That would take a fifth of the start, and only `leaklab list` shows them.
    """
    from ..adversaries import Adversary, Observation
    from ..defenses import Defense
    from .spec.section import CampaignSection

    for base in (Adversary, Observation, Defense, CampaignSection):
        base.model_config["use_attribute_docstrings"] = False
