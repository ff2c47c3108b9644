"""Making the command line start sooner.

Each of these measures affects the whole process, so none is used if another program calls leaklab.
"""

import atexit
import gc
import os
from collections.abc import Mapping
from functools import partial
from importlib import import_module

_WITH_WORKERS = "audit", "calibrate", "compare", "run", "tune"
# Python collects its three generations of garbage at 700, 10 and 10.
_GARBAGE_THRESHOLDS = 5000, 10, 30


def tune_own_process() -> None:
    """Set up a process that runs nothing but one command. Call this before NumPy is imported."""
    gc.set_threshold(*_GARBAGE_THRESHOLDS)
    # Python would search all objects for garbage once more at the exit.
    atexit.register(gc.freeze)
    # leaklab uses one BLAS thread. Further ones would waste CPU time, and make forking unsafe.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def prepare_command(name: str, options: Mapping[str, object]) -> None:
    """Import a command's module, and start the process from which its workers will be forked."""
    from .forking import long_lived

    has_workers = name in _WITH_WORKERS and options.get("workers") != 1
    # An audit trains attacks by default. Whether other commands do is known only from their plan.
    has_learners = has_workers and name == "audit"
    with long_lived():
        if name != "list":
            _skip_descriptions_of_keys()
        import_module(f".commands.{name}", __package__)
        if has_learners and options.get("report", True):
            # The workers' scikit-learn and the report's seaborn both need this, so load it once.
            import_module("scipy.stats")
    if has_workers:
        from .running.pools.template import start_template
        from .running.tasks import import_libraries

        if (template := start_template()) and has_learners:
            template.prepare(partial(import_libraries, for_learners=True))


def _skip_descriptions_of_keys() -> None:
    """Stop pydantic from parsing each class's source for the docstrings of its keys.

    That would take a fifth of the start, and only `leaklab list` shows them.
    """
    from ..adversaries import Adversary, Observation
    from ..defenses import Defense
    from .spec.section import CampaignSection

    for base in (Adversary, Observation, Defense, CampaignSection):
        base.model_config["use_attribute_docstrings"] = False
