"""Apply the ceiling for decaying noise to a cell.

defenses/proofs/ceiling/decaying.py has its statement, premises and source.
"""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from ....adversaries import Vantage
from ....defenses.proofs.ceiling.decaying import count_solves, decaying_ceilings
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....defenses.proofs.ceiling.message_shift import UnheardMessages
from ....defenses.protocols.decaying import DecayingNoise, Telescoping
from ....metrics.arrays import Floats
from ...trials.plan import Cell
from ...trials.seeds import Seeds, Stream
from ...trials.simulated import Simulated
from ..argument import Method
from .hearing import overheard
from .sampled import SampledCeiling, Size, law_of_secrets, why_not_as_built_in

# A shift is a change of the secrets and the noise that alters no overheard message. It may alter
# the unheard ones until this many rounds after the first in which the target's injection cannot be
# worked out.
_ROUNDS_TO_FADE = 10


@dataclass(frozen=True)
class ShiftCeiling(SampledCeiling):
    """The ceiling for decaying noise.

    Its shift changes no message after the rounds that are overheard. So the same number also bounds
    an adversary who listens for ever.
    """

    method: ClassVar[Method] = Method.UNSEEN_SHIFT

    @property
    def name(self) -> str:
        return f"shift-ceiling-{self.trials}"

    @staticmethod
    def own_premise(cell: Cell) -> str | None:
        if len(cell.setting.size_shares) > 1:
            return "The ceiling for decaying noise needs vectors of one length."
        if _schedule(cell).refunded != 1 or _schedule(cell).noise.law == "laplace":
            return "The ceiling needs normal or uniform noise that is all taken back."
        return why_not_as_built_in(cell, "schedule", "start", "injections")

    @staticmethod
    def size(cell: Cell) -> Size:
        agents, schedule = cell.public.agents, _schedule(cell)
        rounds = min(cell.public.rounds, schedule.noisy_rounds)
        solves = count_solves(schedule.noise)
        numbers = rounds * agents**2
        return Size(solves * rounds * (8 * agents**3 + 10**4), numbers // 2 + 1, numbers)

    @staticmethod
    def scores(cell: Cell, alphas: Floats, trials: int, seeds: Seeds) -> dict[str, Floats]:
        chances = component_ceilings(cell, alphas, trials, seeds)
        (size,) = cell.setting.size_shares
        # Given the links and the overheard rounds, the components are independent and have the same
        # chance. So the vector's chance is that to the power of its length.
        return {"component": np.stack([chances] * 2), "vector": np.stack([chances**size] * 2)}


def component_ceilings(
    cell: Cell, alphas: Floats, trials: int, seeds: Seeds, rounds_to_fade: int = _ROUNDS_TO_FADE
) -> Floats:
    """Bound the chance of estimating one component, in each trial: (alphas, trials).

    The targets, the links and the overheard rounds are those of a simulation with the same `seeds`.
    """
    source, schedule, listened = cell.source, _schedule(cell), cell.public.rounds
    assert isinstance(source, Simulated)
    targets = seeds(Stream.TARGETS).choice(source.candidates, trials)
    wiring = LinkWeights.of(
        list(islice(source.network.rounds(trials, seeds(Stream.LINKS)), listened))
    )
    heard = cell.observation.hear(trials, listened, False, seeds(Stream.HEARING))
    audible, known = overheard(cell, Vantage(cell.public, targets, heard, source.members), wiring)
    unbroken = np.logical_and.accumulate(known, axis=1).sum(axis=1)
    ends = np.minimum(unbroken + rounds_to_fade, min(listened, schedule.noisy_rounds))
    messages = UnheardMessages(wiring, ~audible, targets, ends)

    secret, noise = law_of_secrets(cell.setting), schedule.noise
    return decaying_ceilings(messages, secret, noise, schedule.decay, alphas)


def _schedule(cell: Cell) -> DecayingNoise:
    assert isinstance(cell.defense, Telescoping)
    return cell.defense.schedule()
