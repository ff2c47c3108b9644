"""What every shape of log has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ....defenses.transcript import Transcript
from ....defenses.transmissions import Travelled
from ....metrics.arrays import Floats, Ints
from ..digits import Digits


@dataclass(frozen=True, eq=False)
class Playback(ABC):
    """`trials` names the runs, and `first_round` is what the file calls the first of the `rounds`.

    `width` is that of the secrets, and `digits` are the messages'.
    """

    name: str
    trials: tuple[str, ...]
    agents: tuple[str, ...]
    rounds: int
    first_round: int
    width: int
    digits: Digits

    def header(self) -> dict[str, Any]:
        """The fields above, to give the same log another shape."""
        return {field.name: getattr(self, field.name) for field in fields(Playback)}

    @property
    @abstractmethod
    def numbers(self) -> int:
        """How many numbers a Transcript holds of one run, where the network's size does not say."""

    @property
    def has_residuals(self) -> bool:
        return False

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        raise NotImplementedError

    def all_sent(self) -> Iterator[Floats]:
        """Every number, in parts that have the runs on their first axis."""
        raise NotImplementedError

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        """The first `rounds` of these runs. With `traffic`, everyone's messages are wanted."""
        sent = np.full((len(runs), rounds, self.width), np.nan)
        return Transcript(
            targets=targets,
            sent=sent,
            received=sent,
            lengths=np.full(sent.shape[:2], -1),
            kept=sent[..., 0],
            average=average,
            longest=longest,
            precision=self.digits.precision,
            travelled=self.travelled(runs, rounds),
        )
