"""The number of trials in a batch and in a chunk.

Each batch has its own random streams, so a change to these rules would change a seed's trials.
"""

from dataclasses import dataclass

import numpy as np

from ...adversaries import Observation
from ...defenses import Defense, limits
from ...defenses.errors import InputError
from ...defenses.runner import runner_of
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..trials.simulated import Simulated
from ..trials.source import TrialSource

# Trials are simulated in batches that fit the processor's cache, and saved in chunks of batches.
_BATCH_TRIALS = 256
_BATCH_NUMBERS = 2**22
_CHUNK_BATCHES = 32
_CHUNK_NUMBERS = 2**27
# All defenses get batches of the same size, and so meet the same secrets and links. The exception
# is a defense whose trials are more than this many times as large as that size assumes.
_LARGER = 8


@dataclass(frozen=True)
class Batching:
    """The number of trials that are simulated together, and the number that are saved together."""

    batch_trials: int
    chunk_trials: int

    @classmethod
    def for_trials_of(cls, numbers: int) -> "Batching":
        """Choose the sizes for trials that each handle this many numbers."""
        batch = int(np.clip(_BATCH_NUMBERS // numbers, 1, _BATCH_TRIALS))
        batches = int(np.clip(_CHUNK_NUMBERS // (batch * numbers), 1, _CHUNK_BATCHES))
        return cls(batch, batch * batches)


def batchings(campaign: Campaign, source: TrialSource, observation: Observation) -> list[Batching]:
    """Choose the sizes of batches and chunks for each of the campaign's defenses."""
    defenses = [choice.model for choice in campaign.defenses]
    rounds = max(observation.rounds or 0, *map(_listening_rounds, defenses))
    outlines = []
    for defense in defenses:
        with blamed_on(defense):
            outlines.append(source.outline(defense))
    on_wires = max(outline.numbers for outline in outlines)
    shared = max(on_wires, _numbers_per_trial(campaign, source, rounds))
    heard = [observation.rounds or outline.rounds for outline in outlines]
    own = [_numbers_per_trial(campaign, source, length) for length in heard]
    return [Batching.for_trials_of(n if n > _LARGER * shared else shared) for n in own]


def _listening_rounds(defense: Defense) -> int:
    with blamed_on(defense):
        if (rounds := runner_of(defense).declared_rounds()) is None:
            return 1
        if not 1 <= rounds <= limits.ROUNDS:
            raise ValueError(f"it runs {rounds} rounds, outside 1 to {limits.ROUNDS:,}")
    return rounds


def _numbers_per_trial(campaign: Campaign, source: TrialSource, rounds: int) -> int:
    """Estimate the numbers that one trial handles. Raises InputError if they would not fit."""
    agents, width = len(source.names), source.width
    links = source.network.links_per_round if isinstance(source, Simulated) else 0
    late = isinstance(source, Simulated) and source.network.faults.hold_mass
    attacks = [choice.model for choice in campaign.adversaries]
    keeps_traffic = late or source.members is not None
    keeps_traffic |= any(
        attack.reads_messages or attack.reads_overheard or attack.knows_links for attack in attacks
    )
    # Estimate the largest array. The third term is for PR-CPOA, which marks its refunds with one
    # byte for each agent, component and round.
    largest = max(agents * width, rounds * width, agents * width * rounds // 32, links * width // 4)
    if keeps_traffic:
        largest = max(largest, rounds * max(agents * width, links * (width if late else 6)))
    if largest > limits.TRIAL_NUMBERS:
        why = " Coalitions, late packets and some attacks keep every message." * keeps_traffic
        raise InputError(
            f"{campaign.origin}: one trial of {agents:,} agents, {width:,} coefficients and "
            f"{rounds:,} rounds needs arrays of {largest:,} numbers, above the limit of "
            f"{limits.TRIAL_NUMBERS:,}.{why} Lower one of the three."
        )
    return max(agents, links // 2) * max(width, 4) * rounds
