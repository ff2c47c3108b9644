"""The cells of a campaign: every combination of its sweeps, with all inputs read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...adversaries import Adversary
from ...defenses import Defense
from ...metrics.arrays import Floats
from ..spec.campaign import Choice
from .source import Source


@dataclass(frozen=True, eq=False)
class Cell:
    """One defense in one setting. Cells of one `scene` differ in the defense alone."""

    number: int
    scene: int
    label: str
    defense: Defense
    source: Source
    p: float | None
    tilted: bool
    seed: int
    swept: dict[str, Any]
    batch_trials: int
    chunk_trials: int

    def chunks(self, trials: int) -> Iterator[tuple[int, int]]:
        """The first trial and the number of trials of each chunk."""
        for start in range(0, trials, self.chunk_trials):
            yield start, min(self.chunk_trials, trials - start)


@dataclass(frozen=True, eq=False)
class Plan:
    cells: list[Cell]
    attacks: list[Choice[Adversary]]
    alphas: Floats
    trials: int
    confidence: float
    precision: float
    notes: tuple[str, ...]
