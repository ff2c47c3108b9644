"""The one place that runs a defense.

A defense is written in one of three ways: as injections into push-sum, as an update rule of its
own, or as a loop of its own. `runner_of` tells them apart, and returns a `Runner`, which has the
same operations for all three.
"""

from ..base import Defense
from .base import NoInjections, Runner
from .own_loop import LoopRunner
from .push_sum import DynamicsRunner, InjectionRunner
from .records import Outline, RunInputs

__all__ = ["NoInjections", "Outline", "RunInputs", "Runner", "runner_of"]


def runner_of(defense: Defense) -> Runner:
    """Return the runner that fits the way in which this defense is written."""
    if defense.has_own_loop():
        return LoopRunner(defense)
    if type(defense).start is not Defense.start:
        return DynamicsRunner(defense)
    return InjectionRunner(defense)
