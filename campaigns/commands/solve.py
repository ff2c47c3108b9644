"""Minimising the average of the agents' objectives by private consensus."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...defenses.errors import InputError
from ...defenses.optimiser import Solution, optimise
from ...defenses.secrets.evaluation import shown_box
from ...defenses.secrets.functions import on_arrays
from ...defenses.secrets.objective import Objective
from ...metrics.arrays import Floats
from ..planning.protocol import load_protocol, read_options
from ..plugins.registry import Plugin
from ..readers.names import listing
from ..readers.objectives.reading import ObjectiveTable, read_objective_frame, read_objective_table
from ..spec.file import CampaignLike

if TYPE_CHECKING:
    import pandas as pd

Function = Callable[..., Any]


def solve(
    objectives: "str | os.PathLike[str] | pd.DataFrame | Sequence[Objective | Function]",
    *,
    epsilon: float | None = None,
    seed: int = 0,
    campaign: CampaignLike | None = None,
    interval: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Solution:
    """Find the minimum of the agents' average objective, to within `epsilon` at every agent.

    `objectives` is a table, as a path or a DataFrame, or one `Objective` or plain function for each
    agent. `interval` is (lower, upper), or a list of such pairs for several variables. Plain
    functions need it, and any other objective is narrowed to it. `epsilon` is an accuracy, not a
    privacy loss. By default it is 1e-8, or what suits the objectives' scale. `campaign` is a file,
    a preset or a dict that gives the network and the defense. The default is pr-cpoa, on the
    network of its paper.
    """
    bounds = _bounds(interval)
    table = _read(objectives, bounds, campaign)
    by_agent = table.objectives
    if bounds is not None:
        by_agent = [_narrowed(objective, bounds) for objective in by_agent]

    protocol = load_protocol(campaign, [objective.name for objective in by_agent], plugins)
    notes = [*table.notes, *protocol.notes]
    if unused := sorted(set(range(len(by_agent))) - set(protocol.order)):
        left_out = [by_agent[place].name for place in unused]
        notes.append(f"Left out, as they are not in the network: {listing(left_out)}.")
    solution = optimise(
        [by_agent[place] for place in protocol.order],
        protocol.network,
        protocol.defense,
        epsilon,
        seed,
    )
    return replace(solution, notes=(*notes, *solution.notes))


def _read(objectives: Any, bounds: Floats | None, campaign: CampaignLike | None) -> ObjectiveTable:
    if isinstance(objectives, str | os.PathLike):
        return read_objective_table(Path(objectives), read_options(campaign), "secrets")
    if hasattr(objectives, "columns") and hasattr(objectives, "index"):
        return read_objective_frame(objectives, read_options(campaign))
    return ObjectiveTable(_as_objectives(objectives, bounds), [])


def _bounds(interval: Any) -> Floats | None:
    """Check `interval`, and return its ends with shape (2,) or (variables, 2)."""
    if interval is None:
        return None
    try:
        ends = np.array(list(interval), float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.ndim > 2 or ends.shape[-1] != 2:
        raise InputError(
            f"interval is {interval!r}, but it must be two numbers, or a pair for each variable."
        )
    if not (ends[..., 0] <= ends[..., 1]).all():
        raise InputError(f"interval is {interval!r}, but its lower end must come first.")
    return ends


def _narrowed(objective: Objective, bounds: Floats) -> Objective:
    own, given = np.array(objective.box), np.atleast_2d(bounds)
    if bounds.ndim > 1 and len(given) != len(own):
        raise InputError(
            f"{objective.place}: it has {len(own)} variables, but interval has the ends of "
            f"{len(given)}. Give a pair for each."
        )
    lower, upper = np.maximum(own, given)[:, 0].tolist(), np.minimum(own, given)[:, 1].tolist()
    if np.greater(lower, upper).any():
        raise InputError(
            f"{objective.place}: its interval {shown_box(objective.box)} has no intersection with "
            f"interval = {bounds.tolist()}. Widen one of them."
        )
    if objective.takes_vectors:
        return replace(objective, lower=lower, upper=upper)
    return replace(objective, lower=lower[0], upper=upper[0])


def _as_objectives(given: Sequence[Objective | Function], bounds: Floats | None) -> list[Objective]:
    if callable(given) or not np.iterable(given):
        raise InputError("objectives must be a path or a list, even for one agent: write [f].")
    objectives = []
    for number, item in enumerate(given, start=1):
        if isinstance(item, Objective):
            objectives.append(on_arrays(item))
        elif not callable(item):
            raise InputError(f"Objective {number} is {item!r}, not a function or an Objective.")
        elif bounds is None:
            raise InputError(f"Objective {number} is a plain function: give interval=(lo, hi).")
        else:
            objectives.append(on_arrays(Objective(str(number), item, *bounds.T.tolist())))
    if not objectives:
        raise InputError("There are no objectives. Give one for each agent.")
    name, count = Counter(objective.name for objective in objectives).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} objectives are named {name}. Give each agent its own name.")
    return objectives


def command(**options: Any) -> None:
    """Run `leaklab solve`, and print the solution as text or as JSON."""
    as_json = options.pop("json", False)
    solution = solve(**options)
    answer = solution.as_dict()
    if as_json:
        print(json.dumps(answer, indent=1, allow_nan=False))
        return
    box = solution.interval if np.ndim(solution.interval) > 1 else (solution.interval,)
    print(f"The average of the objectives, on {shown_box(box)}, within {solution.epsilon:g}:")
    for key in ("minimum", "minimizer", "lower_bound", "degree", "rounds", "method"):
        print(f"{key:<11} {answer[key]}")
    for note in solution.notes:
        print(note)
