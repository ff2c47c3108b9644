"""The cells of a campaign: every combination of its sweeps."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from ...adversaries import Observation
from ...defenses import Defense, limits
from ...defenses.errors import InputError
from ...defenses.protocols import BUILT_IN
from ..claims.promises import check_support
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..spec.in_memory import without_temporary_folder
from ..spec.overall import DEFAULT_TRIALS
from ..spec.table_reader import Choice
from ..trials.noise_checks import check_independent
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.source import Source
from .inputs import Inputs

# Trials are simulated in batches that fit the processor's cache, and saved in chunks of batches.
_BATCH_TRIALS = 256
_BATCH_NUMBERS = 2**22
_CHUNK_BATCHES = 32
_CHUNK_NUMBERS = 2**27
_LONGER = 8


def make_plan(campaign: Campaign) -> Plan:
    inputs = Inputs(campaign)
    rounds = max(_listening_rounds(choice.model) for choice in campaign.defenses)
    materials: Sequence[Sequence[Choice[Any]]] = (
        [campaign.recordings] if campaign.recordings else [campaign.networks, campaign.secrets]
    )
    cells: list[Cell] = []
    scenes: Iterator[tuple[Choice[Any], ...]]
    scenes = product(campaign.overall, *materials, campaign.observations)
    for scene, (overall, *material, observation) in enumerate(scenes):
        watch = observation.model
        source = inputs.source([choice.model for choice in material], watch)
        tilted = overall.model.estimator == "importance"
        if tilted and not watch.can_tilt():
            raise InputError(
                f'{campaign.origin}: estimator = "importance" tilts the overhearing probability, '
                f'which observation.kind = "{watch.name}" does not have.'
            )
        heard = [_rounds_and_numbers(source, choice.model, watch) for choice in campaign.defenses]
        on_wires = max(numbers for _, numbers in heard)
        shared = max(on_wires, _numbers_per_trial(campaign, source, max(rounds, watch.rounds or 0)))
        # Defenses share their batches, unless one is heard for so long that they would not fit.
        own = [_numbers_per_trial(campaign, source, length) for length, _ in heard]
        sizes = [_sizes(numbers if numbers > _LONGER * shared else shared) for numbers in own]
        swept = {
            k: without_temporary_folder(v)
            for c in (overall, *material, observation)
            for k, v in c.swept.items()
        }
        cells += [
            Cell(
                number=len(cells) + place,
                scene=scene,
                label=defense.label,
                defense=defense.model,
                source=source,
                observation=watch,
                tilted=tilted,
                seed=overall.model.seed,
                swept=swept | defense.swept,
                batch_trials=sizes[place][0],
                chunk_trials=sizes[place][1],
            )
            for place, defense in enumerate(campaign.defenses)
        ]

    first = campaign.overall[0].model
    notes = list(dict.fromkeys(note for cell in cells for note in cell.source.notes))
    recorded = min((cell.source.trials for cell in cells if cell.source.trials), default=None)
    trials = first.trials or recorded or DEFAULT_TRIALS
    if recorded and trials > recorded:
        notes.append(
            f"Each recorded trial is used once, so there are {recorded:,}, not {trials:,}."
        )
        trials = recorded
    alphas = np.array(first.alpha)
    plan = Plan(
        cells,
        campaign.adversaries,
        campaign.metrics,
        alphas,
        trials,
        first.confidence,
        first.precision,
        tuple(map(without_temporary_folder, notes)),
        tuple(campaign.claims),
    )
    check_support(plan, campaign.origin)
    # One cell serves for each of a user's defenses, since its code is the same in all.
    plugged_in = {
        (cell.label, repr(cell.defense)): cell
        for cell in cells
        if type(cell.defense) not in BUILT_IN
    }
    for cell in plugged_in.values():
        if isinstance(cell.source, Simulated):
            check_independent(cell)
    return plan


def _sizes(numbers: int) -> tuple[int, int]:
    """The trials in a batch and in a chunk, for trials of this many numbers."""
    batch = int(np.clip(_BATCH_NUMBERS // numbers, 1, _BATCH_TRIALS))
    return batch, batch * int(np.clip(_CHUNK_NUMBERS // (batch * numbers), 1, _CHUNK_BATCHES))


def _rounds_and_numbers(source: Source, defense: Defense, watch: Observation) -> tuple[int, int]:
    """How long one trial is heard, and how many numbers it puts on a wire."""
    with blamed_on(defense):
        outline = source.outline(defense)
    return watch.rounds or outline.rounds, outline.numbers


def _listening_rounds(defense: Defense) -> int:
    with blamed_on(defense):
        rounds = 1 if defense.has_own_loop() else defense.listening_rounds()
        if not 1 <= rounds <= limits.ROUNDS:
            raise ValueError(f"it runs {rounds} rounds, outside 1 to {limits.ROUNDS:,}")
    return rounds


def _numbers_per_trial(campaign: Campaign, source: Source, rounds: int) -> int:
    """The work of one trial. Refuses a trial whose arrays would not fit in memory."""
    agents, width = len(source.names), source.width
    links = source.network.links_per_round if isinstance(source, Simulated) else 0
    late = isinstance(source, Simulated) and source.network.faults.hold_mass
    attacks = [choice.model for choice in campaign.adversaries]
    keeps_traffic = late or source.members is not None
    keeps_traffic |= any(
        attack.reads_messages or attack.reads_overheard or attack.knows_links for attack in attacks
    )
    # A refund schedule takes one byte, an eighth of a number, for each agent, component and round.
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
