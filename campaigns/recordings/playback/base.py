"""The base class of the three kinds of log: History, MessageLog and PacketLog."""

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
    """A log in memory, from which the Transcript, all that was sent, of any run can be made.

    `trials` names the runs. `first_round` is the number that the file gives to the first round.
    `width` is the length of the secrets, and `digits` is the precision of the messages.
    """

    name: str
    trials: tuple[str, ...]
    agents: tuple[str, ...]
    rounds: int
    first_round: int
    width: int
    digits: Digits

    def header(self) -> dict[str, Any]:
        """Return the fields of this base class, for building another kind of log from this one."""
        return {field.name: getattr(self, field.name) for field in fields(Playback)}

    @property
    @abstractmethod
    def numbers(self) -> int:
        """How many numbers one run holds, or 0 to have that estimated from the network's size."""

    @property
    def has_residuals(self) -> bool:
        """Whether an agent's injections can be worked out from the messages and weights."""
        return False

    def travelled(self, runs: Ints, rounds: int) -> Travelled:
        """Return the messages and links of the first `rounds` of these runs."""
        raise NotImplementedError

    def all_sent(self) -> Iterator[Floats]:
        """Yield every number that was sent, in arrays that have the runs on their first axis."""
        raise NotImplementedError

    def transcribe(
        self, runs: Ints, targets: Ints, average: Floats, longest: Ints, rounds: int, traffic: bool
    ) -> Transcript:
        """Return the Transcript of the first `rounds` of these runs, with one target in each.

        With `traffic`, it also holds the messages of all other agents.
        """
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
