"""Reading a log's secrets from a table of trials and agents, an array, or plain values."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ....metrics.arrays import Floats
from ...readers.names import listing
from ...readers.objectives.values import read_plain_table, values_in
from ...readers.tables.table import Labels
from ...readers.variables import SECRET_NAMES, Variables
from ...spec.recording import FIRST_ROUND, Recording
from ..arrays import holds_table
from ..rows import SECRET_TABLES, SecretRows, in_order, read_secret_table
from . import axes
from .axes import SECRET_AXES, STATE_AXES, Order
from .numbers import FEWER_TRIALS, Numbers, as_numbers, check_finite

_AS_A_TABLE = "Give the secrets as a table, with the columns trial and agent."
_AS_IN_THE_HISTORY = "Number them 1, 2, ... in the order of the history."
_NEARER = 0.5


@dataclass(frozen=True, eq=False)
class SecretArray:
    """Secrets without the agents' names. `order` is that of their axes, where it is known."""

    name: str
    values: Numbers
    order: Order | None = None
    notes: tuple[str, ...] = ()


def read_secrets(path: Path, keys: Recording) -> SecretRows | SecretArray:
    """Read a file of secrets: as rows if it names the agents, or else as an array."""
    if file := Variables.open(path, way_out=FEWER_TRIALS):
        is_table = keys.s in (None, FIRST_ROUND) and holds_table(file, SECRET_TABLES)
        return read_secret_table(path, keys) if is_table else secrets_in(file, keys)
    try:
        return read_secret_table(path, keys)
    except InputError as complaint:
        table = read_plain_table(path, keys, "recording")
        if SECRET_TABLES.columns(table.columns) or {"trial", "agent"} <= set(table.columns):
            raise complaint from None
    plain = values_in(table, keys)
    sizes = np.array([len(vector) for vector in plain.vectors])
    values = np.zeros((len(sizes), sizes.max()))
    values[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(plain.vectors)
    if plain.names is None:
        return SecretArray(table.name, values, keys.s_axes, tuple(table.notes))
    order = in_order(plain.names)
    agents = Labels(tuple(plain.names[row] for row in order), np.argsort(order))
    return SecretRows(table.name, table.rows, None, agents, values, sizes, plain.notes)


def secrets_in(file: Variables, keys: Recording, lone: bool = True) -> SecretArray:
    """Choose the variable of secrets by its name, or if `lone` take the file's only one.

    Choosing by shape could pick the agents' final states instead, and successful attacks would then
    be scored as failures.
    """
    stated = None if keys.s == FIRST_ROUND else keys.s
    name = file.choose("the secrets", "recording.s", stated, SECRET_NAMES, lone=lone)
    place = file.place(name)
    notes = [f"{place} is taken for the secrets; see recording.s."] * (
        not stated and name != "S" and len(file.names) > 1
    )
    return SecretArray(place, as_numbers(place, file[name]), keys.s_axes, tuple(notes))


def as_rows(
    given: SecretRows | SecretArray, trials: tuple[str, ...], agents: tuple[str, ...], width: int
) -> SecretRows:
    """Convert secrets to rows. An array must follow the order of `trials` and `agents`."""
    if isinstance(given, SecretRows):
        return given
    shape = given.values.shape
    by_trial = shape[:2] == (len(trials), len(agents)) and len(shape) <= 3
    # Rows longer than a message suggest the axes (agent, trial). Taking those for components would
    # make every attack seem to miss.
    is_shared = shape[:1] == (len(agents),) and len(shape) <= 2 and given.values[0].size <= width
    if not by_trial and not is_shared:
        raise InputError(
            f"{given.name} has the shape {shape}, but the log has {len(trials):,} trials of "
            f"{len(agents):,} agents, with vectors of length {width:,}. Give (trial, agent), or "
            "(trial, agent, component), or a table with the column agent."
        )
    _check_numbered(given.name, trials if by_trial else (), agents, _AS_A_TABLE)
    values = given.values.reshape(len(trials) if by_trial else 1, len(agents), -1)
    check_finite(given.name, values, SECRET_AXES)
    trial, agent = np.indices(values.shape[:2]).reshape(2, -1)
    return SecretRows(
        name=given.name,
        rows=1 + np.arange(len(agent)),
        trials=Labels(trials, trial) if by_trial else None,
        agents=Labels(agents, agent),
        values=values.reshape(len(agent), -1).astype(np.float64),
        sizes=np.full(len(agent), values.shape[2]),
        notes=list(given.notes),
    )


def as_array(given: SecretRows | SecretArray) -> SecretArray:
    """Convert secrets to an array, with trials and agents sorted by name."""
    if isinstance(given, SecretArray):
        return given
    labels = () if given.trials is None else given.trials.names
    _check_numbered(given.name, labels, given.agents.names, _AS_IN_THE_HISTORY)
    trials, agents = len(labels) or 1, len(given.agents.names)
    trial_agents = given.agents.codes + (0 if given.trials is None else agents * given.trials.codes)
    if len(trial_agents) != trials * agents or len(np.unique(trial_agents)) != len(trial_agents):
        raise InputError(
            f"{given.name} has {len(trial_agents):,} rows for {trials:,} trials of {agents:,} "
            "agents. Beside a history, give every agent one row in each trial."
        )
    values = given.values[np.argsort(trial_agents)].reshape(trials, agents, -1)
    return SecretArray(given.name, values, SECRET_AXES, tuple(given.notes))


def arranged_like(given: SecretArray, states: Floats, order: Order) -> Floats:
    """Transpose the secrets to (runs, agents, width), where one run may stand for all.

    `order` is the order in which the axes of the `states` were saved.
    """
    place, secrets, (runs, _, agents, width) = given.name, given.values, states.shape
    if given.order is not None:
        axes.check_order(given.order, SECRET_AXES, ("agent",), place, "s_axes")
        shaped = secrets.reshape(axes.stated_shape(place, secrets.shape, given.order, "s_axes"))
        candidates = {given.order: axes.arranged(shaped, given.order, SECRET_AXES)}
    else:
        lengths = dict(zip(STATE_AXES, states.shape, strict=True))
        candidates = {
            own: axes.arranged(secrets.squeeze(), own, SECRET_AXES)
            for own in axes.secret_orders(secrets.shape, lengths, order)
        }
    values = next(iter(candidates.values()), None)
    if values is None or values.shape[:2] not in ((runs, agents), (1, agents)):
        raise InputError(
            f"{place} has the shape {secrets.shape}, but the history has {runs:,} trials of "
            f"{agents:,} agents, with {width:,} components. Check recording.axes, or state "
            "recording.s_axes."
        )
    check_finite(place, values, SECRET_AXES)
    if len(candidates) > 1:
        # If the axes are read correctly, the agents end near the mean of the secrets.
        ends = states[:, -1].mean(axis=1)
        gaps = {own: np.abs(ends - found.mean(axis=1)).mean() for own, found in candidates.items()}
        expected, *others = gaps.values()
        if not expected < _NEARER * min(others):
            raise InputError(
                f"{place} has the shape {secrets.shape}, which leaves its axes ambiguous. They may "
                f"be {' or '.join(map(axes.shown, sorted(gaps, key=gaps.__getitem__)))}. Say which "
                "with recording.s_axes."
            )
    return np.ascontiguousarray(values, np.float64)


def _check_numbered(
    place: str, trials: tuple[str, ...], agents: tuple[str, ...], way_out: str
) -> None:
    """Refuse names that are not consecutive numbers, as their order in an array is unknown.

    A secret that is given to the wrong agent would never be counted as disclosed.
    """
    for what, names in (("trials", trials), ("agents", agents)):
        if len(names) > 1 and not _count_up(names):
            raise InputError(
                f"{place}: the {what} ({listing(names, 4)}) are not numbered in a row, so their "
                f"order in an array is not known. {way_out}"
            )


def _count_up(names: tuple[str, ...]) -> bool:
    """Whether the names count up, as 0, 1, 2 or bus9, bus10 do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,18})", name) for name in names]
    starts = {part and (part[1], int(part[2]) - place) for place, part in enumerate(parts)}
    return len(starts) == 1 and None not in starts
