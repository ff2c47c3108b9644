"""Running a defense that has a loop of its own, and gathering what it puts on the wire."""

from .running import LoopRun, run_loop

__all__ = ["LoopRun", "run_loop"]
