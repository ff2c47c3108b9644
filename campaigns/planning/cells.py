"""Listing the cells of a campaign, one for each combination of its settings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product
from typing import Any

import numpy as np

from ...adversaries import Observation
from ...defenses.errors import InputError
from ..claims.coalitions import with_worst_coalition
from ..claims.stated import check_support
from ..plugins.registry import is_built_in
from ..spec.campaign import Campaign
from ..spec.in_memory import without_temporary_folder
from ..spec.overall import DEFAULT_TRIALS
from ..spec.table_reader import Choice
from ..trials.noise_checks import check_independent
from ..trials.plan import Cell, Plan
from ..trials.simulated import Simulated
from ..trials.source import TrialSource
from .batches import batchings
from .inputs import Inputs


def make_plan(campaign: Campaign) -> Plan:
    """Read the campaign's inputs, check its defenses, and return the plan of all its cells."""
    cells = list(_cells(campaign))
    first = campaign.overall[0].model
    notes = list(dict.fromkeys(note for cell in cells for note in cell.source.notes))
    logs = [(cell.source.trials, cell.source.single_run) for cell in cells if cell.source.trials]
    # In a log of one run, each possible target is one trial. Cells then differ in their number of
    # trials, and the largest counts.
    recorded = min((n for n, single in logs if not single), default=max(logs, default=(0,))[0])
    trials = first.trials or recorded or DEFAULT_TRIALS
    if recorded and trials > recorded:
        notes.append(
            f"Each recorded trial is used once, so there are {recorded:,}, not {trials:,}."
        )
        trials = recorded
    plan = Plan(
        cells,
        campaign.adversaries,
        campaign.metrics,
        np.array(first.alpha),
        trials,
        first.confidence,
        first.precision,
        tuple(map(without_temporary_folder, notes)),
        tuple(campaign.claims),
        to_the_end=bool(first.to_the_end),
        narrow=first.brackets == "narrow",
    )
    check_support(plan, campaign.origin)
    # A user's defense has the same code in all its cells, so it is checked in one of them.
    plugged_in = {
        (cell.label, repr(cell.defense)): cell for cell in cells if not is_built_in(cell.defense)
    }
    for cell in plugged_in.values():
        if isinstance(cell.source, Simulated):
            check_independent(cell)
    return replace(plan, cells=[with_worst_coalition(plan, cell) for cell in cells])


def _cells(campaign: Campaign) -> Iterator[Cell]:
    inputs, numbers = Inputs(campaign), count()
    materials: Sequence[Sequence[Choice[Any]]] = (
        [campaign.recordings] if campaign.recordings else [campaign.networks, campaign.secrets]
    )
    points: list[tuple[Choice[Any], ...]]
    points = list(product(campaign.overall, *materials, campaign.observations))
    scenes = [
        (reading, open_keys, choices)
        for choices in points
        for reading, open_keys in enumerate(inputs.readings([choices[1].model]))
    ]
    # A scene is all of a cell's settings but the defense. Those for the alternative readings of an
    # ambiguous log, and for the worst coalition, come last. So they can be added to a stored run
    # without renumbering its cells.
    scenes.sort(key=lambda scene: (scene[0], bool(scene[2][-1].model.coalition_size())))
    for scene, (reading, open_keys, choices) in enumerate(scenes):
        overall, *material, observation = (choice.model for choice in choices)
        source = _source(campaign, inputs, material, observation, reading)
        tilted = overall.estimator == "importance"
        if tilted and not observation.can_tilt():
            raise InputError(
                f'{campaign.origin}: estimator = "importance" tilts the overhearing probability, '
                f'which observation.kind = "{observation.name}" does not have.'
            )
        swept = {
            key: without_temporary_folder(value)
            for choice in choices
            for key, value in choice.swept.items()
        }
        sizes = batchings(campaign, source, observation)
        for defense, batching in zip(campaign.defenses, sizes, strict=True):
            yield Cell(
                number=next(numbers),
                scene=scene,
                label=defense.label,
                defense=defense.model,
                source=source,
                observation=observation,
                tilted=tilted,
                seed=overall.seed,
                swept=swept | open_keys | defense.swept,
                batch_trials=batching.batch_trials,
                chunk_trials=batching.chunk_trials,
            )


def _source(
    campaign: Campaign,
    inputs: Inputs,
    material: Sequence[Any],
    observation: Observation,
    reading: int,
) -> TrialSource:
    """Return the source of a cell's trials.

    `observation.size` asks for the worst coalition of that size. The source gets an arbitrary one,
    which `make_plan` later replaces.
    """
    source = inputs.source(material, observation, reading)
    if not (size := observation.coalition_size()):
        return source
    if not isinstance(source, Simulated):
        raise InputError(
            f"{campaign.origin}: observation.size finds the worst coalition from a protocol's "
            "code, and this is a log. Name the curious agents with observation.members."
        )
    if size >= len(source.names):
        raise InputError(
            f"{campaign.origin}: observation.size is {size}, but the network has "
            f"{len(source.names)} agents, and one must be left to attack."
        )
    others = [name for place, name in enumerate(source.names) if place != source.candidates[0]]
    named = observation.model_copy(update={"members": tuple(others[:size])})
    return inputs.source(material, named, reading)
