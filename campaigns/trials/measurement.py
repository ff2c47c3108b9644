"""What is found out about a cell on trials of its own, apart from the attacks' tallies."""

from abc import ABC, abstractmethod
from typing import Any

from .plan import Cell, Plan


class Measurement(ABC):
    """A pure function of the plan and the cell. Subclasses are frozen dataclasses.

    Its answer is stored beside the chunks, so a stored run gains a new one without losing work.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """Its file's name. It holds whatever the answer depends on, beyond the run's identity."""

    @abstractmethod
    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        """The answer, in values that JSON can hold."""
