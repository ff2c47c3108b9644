"""Optimise privately: from a table or from functions, on a campaign's network and defense."""

import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...defenses.errors import InputError
from ...defenses.optimiser import Solution, optimise
from ...defenses.secrets.chebyshev import Objective
from ...metrics.arrays import Floats
from ..planning.protocol import load_protocol, read_options
from ..plugins.registry import Plugin
from ..readers.names import listing
from ..readers.objectives.reading import read_objective_table
from ..spec.file import CampaignLike

Function = Callable[[Any], Any]


def solve(
    objectives: str | os.PathLike[str] | Sequence[Objective | Function],
    *,
    epsilon: float = 1e-8,
    seed: int = 0,
    campaign: CampaignLike | None = None,
    interval: tuple[float, float] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Solution:
    """Minimise the average of the agents' objectives, so that every agent is within `epsilon`.

    `objectives` is the path of a table, or one `Objective` or plain function for each agent. Plain
    functions need `interval`; any other objective is narrowed to it. `campaign` is a file, a preset
    or a dict that gives the network and the defense: by default the paper's network and pr-cpoa.
    """
    bounds = _bounds(interval)
    notes: list[str] = []
    if isinstance(objectives, str | os.PathLike):
        table = read_objective_table(Path(objectives), read_options(campaign), "secrets")
        agents, notes = table.objectives, table.notes
    else:
        agents = _as_objectives(objectives, bounds)
    if bounds is not None:
        agents = [_narrowed(objective, *bounds) for objective in agents]

    protocol = load_protocol(campaign, [objective.name for objective in agents], plugins)
    notes = [*notes, *protocol.notes]
    if unused := sorted(set(range(len(agents))) - set(protocol.order)):
        left_out = [agents[place].name for place in unused]
        notes = [*notes, f"Left out, as they are not in the network: {listing(left_out)}."]
    solution = optimise(
        [agents[place] for place in protocol.order],
        protocol.network,
        protocol.defense,
        epsilon,
        seed,
    )
    return replace(solution, notes=(*notes, *solution.notes))


def _bounds(interval: tuple[float, float] | None) -> tuple[float, float] | None:
    if interval is None:
        return None
    try:
        lower, upper = map(float, interval)
    except (TypeError, ValueError):
        raise InputError(f"interval is {interval!r}, but it must be two numbers.") from None
    if not lower <= upper:
        raise InputError(f"interval is {interval!r}, but its lower end must come first.")
    return lower, upper


def _narrowed(objective: Objective, lower: float, upper: float) -> Objective:
    if objective.upper < lower or upper < objective.lower:
        raise InputError(
            f"{objective.place}: its interval [{objective.lower}, {objective.upper}] has no "
            f"intersection with interval = ({lower}, {upper}). Widen one of them."
        )
    return replace(objective, lower=max(objective.lower, lower), upper=min(objective.upper, upper))


def _as_objectives(
    given: Sequence[Objective | Function], bounds: tuple[float, float] | None
) -> list[Objective]:
    if callable(given) or not np.iterable(given):
        raise InputError("objectives must be a path or a list, even for one agent: write [f].")
    objectives = []
    for number, item in enumerate(given, start=1):
        if isinstance(item, Objective):
            objectives.append(replace(item, function=_OnArrays(item.function)))
        elif not callable(item):
            raise InputError(f"Objective {number} is {item!r}, not a function or an Objective.")
        elif bounds is None:
            raise InputError(f"Objective {number} is a plain function: give interval=(lo, hi).")
        else:
            objectives.append(Objective(str(number), _OnArrays(item), *bounds))
    if not objectives:
        raise InputError("There are no objectives. Give one for each agent.")
    name, count = Counter(objective.name for objective in objectives).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} objectives are named {name}. Give each agent its own name.")
    return objectives


@dataclass(frozen=True)
class _OnArrays:
    """A function that may have been written for one number at a time."""

    function: Function

    def __call__(self, points: Floats) -> Floats:
        # A single number in return is no proof of a constant: sum((x - data)**2) gives one too.
        # Whatever a call with an array raises, a real fault is raised again point by point.
        with suppress(Exception):
            values = np.asarray(self.function(points.copy()))
            if values.shape == points.shape and self._agrees(points[0], values[0]):
                return values
        return np.array([self._at(point) for point in points.tolist()])

    def _agrees(self, point: float, value: float) -> bool:
        """False where the array was taken for something else, as by broadcasting against data."""
        try:
            alone = np.asarray(self.function(float(point)))
        except Exception:
            return True
        return bool(np.allclose(alone, value, rtol=1e-9, atol=1e-12, equal_nan=True))

    def _at(self, point: float) -> object:
        try:
            return self.function(point)
        except (ArithmeticError, ValueError) as error:
            raise InputError(
                f"The objective fails at x = {point:.17g}: {error}. It must be finite on the "
                "whole interval."
            ) from error


def command(**options: Any) -> None:
    as_json = options.pop("json", False)
    solution = solve(**options)
    answer = solution.as_dict()
    if as_json:
        print(json.dumps(answer, indent=1, allow_nan=False))
        return
    print("The average of the objectives, on [{:g}, {:g}]:".format(*solution.interval))
    for key in ("minimum", "minimizer", "degree", "rounds", "method"):
        print(f"{key:<10} {answer[key]}")
    for note in solution.notes:
        print(note)
