"""Secrets in a file of their own: a bare array beside a table, or a table beside a history."""

import re
from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ....metrics.arrays import Floats
from ...readers.arrays import array_format
from ...readers.names import listing
from ...readers.options import ReadOptions
from ...readers.tables.table import Labels
from ..rows import SecretRows, read_recorded_secrets
from .axes import SECRET_AXES
from .variables import Variables, check_finite

_AS_A_TABLE = "Give the secrets as a table, with the columns trial and agent."
_AS_IN_THE_HISTORY = "Number them 1, 2, ... in the order of the history."


def read_secrets(
    path: Path, options: ReadOptions, trials: tuple[str, ...], agents: tuple[str, ...], width: int
) -> SecretRows:
    """A lone array follows the order of the log's `trials` and `agents`.

    `width` is the length of the log's vectors.
    """
    if array_format(path) is None or (name := (file := Variables(path)).lone()) is None:
        return read_recorded_secrets(path, options)
    given = file.numbers(name, "the secrets", "s")
    by_trial = given.shape[:2] == (len(trials), len(agents)) and given.ndim <= 3
    # Longer rows would be MATLAB's (agent, trial), and every attack would seem to miss.
    is_shared = given.shape[:1] == (len(agents),) and given.ndim <= 2 and given[0].size <= width
    if not by_trial and not is_shared:
        raise InputError(
            f"{path} has the shape {given.shape}, but the log has {len(trials):,} trials of "
            f"{len(agents):,} agents, with vectors of length {width:,}. Give (trial, agent), or "
            "(trial, agent, component), or a table with the column agent."
        )
    _check_numbered(str(path), trials if by_trial else (), agents, _AS_A_TABLE)
    values = given.reshape(len(trials) if by_trial else 1, len(agents), -1).astype(np.float64)
    check_finite(str(path), values, SECRET_AXES)
    trial, agent = np.indices(values.shape[:2]).reshape(2, -1)
    return SecretRows(
        name=str(path),
        rows=1 + np.arange(len(agent)),
        trials=Labels(trials, trial) if by_trial else None,
        agents=Labels(agents, agent),
        values=values.reshape(len(agent), -1),
        sizes=np.full(len(agent), values.shape[2]),
        notes=[],
    )


def as_array(rows: SecretRows) -> Floats:
    """(trials, agents, components), each in the order of their names, for a history."""
    labels = () if rows.trials is None else rows.trials.names
    _check_numbered(rows.name, labels, rows.agents.names, _AS_IN_THE_HISTORY)
    trials, agents = len(labels) or 1, len(rows.agents.names)
    seats = rows.agents.codes + (0 if rows.trials is None else agents * rows.trials.codes)
    if len(seats) != trials * agents or len(np.unique(seats)) != len(seats):
        raise InputError(
            f"{rows.name} has {len(seats):,} rows for {trials:,} trials of {agents:,} agents. "
            "Beside a history, give every agent one row in each trial."
        )
    return rows.values[np.argsort(seats)].reshape(trials, agents, -1)


def _check_numbered(
    place: str, trials: tuple[str, ...], agents: tuple[str, ...], way_out: str
) -> None:
    """An array has no names, and a secret that goes to the wrong agent is never disclosed."""
    for what, names in (("trials", trials), ("agents", agents)):
        if len(names) > 1 and not _count_up(names):
            raise InputError(
                f"{place}: the {what} ({listing(names, 4)}) are not numbered in a row, so their "
                f"order in an array is not known. {way_out}"
            )


def _count_up(names: tuple[str, ...]) -> bool:
    """As 0, 1, 2 or bus9, bus10 do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,18})", name) for name in names]
    starts = {part and (part[1], int(part[2]) - place) for place, part in enumerate(parts)}
    return len(starts) == 1 and None not in starts
