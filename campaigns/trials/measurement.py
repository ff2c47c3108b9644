"""The base class for facts about a cell that are found apart from the attacks, such as its cost."""

from abc import ABC, abstractmethod
from typing import Any

from .plan import Cell, Plan


class Measurement(ABC):
    """A computation whose answer depends only on the plan and the cell.

    Subclasses are frozen dataclasses. Each answer is stored in a file of its own, so a stored run
    can gain a new measurement and keep its trials.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The name of the answer's file. It must include any field on which the answer depends."""

    @abstractmethod
    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        """Compute the answer, in values that JSON can hold."""
