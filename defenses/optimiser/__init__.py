"""PR-CPOA as a working optimiser, and the two optimisers that its paper compares it with."""

from .algorithm import optimise
from .solution import AgentResult, Solution

__all__ = ["AgentResult", "Solution", "optimise"]
