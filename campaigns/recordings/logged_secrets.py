"""The recorded secrets, matched to the trials and agents of a log."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...defenses.errors import InputError
from ...metrics.arrays import Floats, Ints
from ..readers.names import listing, places_among
from .playback.base import Playback
from .rows import LARGEST_VALUE, SecretRows


@dataclass(frozen=True, eq=False)
class LoggedSecrets:
    """The true secrets behind a log, with a row of `values` and `sizes` for each.

    `trial_agents` says whose each row is, as trial * agents + agent, in ascending order. If all
    trials have the same secrets, they are `shared`, and `trial_agents` holds just the agent's
    index. `agents` begins with the log's agents, followed by any that only the secrets name.
    """

    name: str
    agents: tuple[str, ...]
    trial_agents: Ints
    values: Floats
    sizes: Ints
    shared: bool
    notes: tuple[str, ...]

    @classmethod
    def of(cls, name: str, agents: tuple[str, ...], values: Floats) -> Self:
        """Build from an array of shape (trials, agents, components). One trial may serve all."""
        flat = values.reshape(-1, values.shape[2])
        sizes = np.full(len(flat), flat.shape[1])
        return cls(name, agents, np.arange(len(flat)), flat, sizes, len(values) == 1, ())

    def everyone(self, trials: Ints) -> Floats | None:
        """Return all secrets as (trials, agents, components), or None if one is missing."""
        found = self.find(trials[:, None], np.arange(len(self.agents)))
        return None if (found < 0).any() else self.values[found]

    def find(self, trials: Ints, agents: Ints) -> Ints:
        """Return the row of `values` for each pair of trial and agent, or -1 if it has none."""
        wanted = trials * (0 if self.shared else len(self.agents)) + agents
        at = np.minimum(np.searchsorted(self.trial_agents, wanted), len(self.trial_agents) - 1)
        return np.where(self.trial_agents[at] == wanted, at, -1)

    def summary(self, trials: int) -> tuple[Floats, Ints]:
        """Return each trial's mean secret, or NaN if one is missing, and longest secret length."""
        trial = self.trial_agents // len(self.agents)
        starts = np.searchsorted(trial, np.arange(1 if self.shared else trials))
        average = np.add.reduceat(self.values, starts) / len(self.agents)
        average[np.bincount(trial) < len(self.agents)] = np.nan
        longest = np.maximum.reduceat(self.sizes, starts)
        every = np.zeros(trials, np.int64) if self.shared else np.arange(trials)
        return average[every], longest[every]


def match_secrets(rows: SecretRows, log: Playback) -> LoggedSecrets:
    """Match a table of secrets to the log's trials and agents by their names."""
    agent_of = np.array(places_among(rows.agents.names, log.agents))
    not_in_log = np.flatnonzero(agent_of < 0)
    if len(not_in_log) == len(agent_of):
        raise InputError(
            f"{rows.name}: its agents ({listing(rows.agents.names)}) are not those of {log.name} "
            f"({listing(log.agents)}). Use the same names in both."
        )
    agent_of[not_in_log] = len(log.agents) + np.arange(len(not_in_log))
    agents = (*log.agents, *(rows.agents.names[i] for i in not_in_log.tolist()))
    trial: Ints = np.zeros(len(rows.rows), np.int64)
    notes = list(rows.notes)
    if rows.trials is not None:
        trial_of = np.array(places_among(rows.trials.names, log.trials))
        trial = trial_of[rows.trials.codes]
        if len(bare := np.setdiff1d(np.arange(len(log.trials)), trial_of)):
            raise InputError(
                f"{rows.name}: there are no secrets for trial "
                f"{listing([log.trials[i] for i in bare.tolist()])} of {log.name}. It has trials "
                f"{listing(rows.trials.names, 4)}; name them alike in both files."
            )
        if unused := [rows.trials.names[i] for i in np.flatnonzero(trial_of < 0).tolist()]:
            notes.append(
                f"Trial {listing(unused, 4)} of {rows.name} has no messages, and is left out."
            )

    kept = np.flatnonzero(trial >= 0)
    trial_agents = trial * len(agents) + agent_of[rows.agents.codes]
    order = kept[np.argsort(trial_agents[kept], kind="stable")]
    if len(repeats := np.flatnonzero(np.diff(trial_agents[order]) == 0)):
        once, again = order[repeats[0] : repeats[0] + 2]
        within = "" if rows.trials is None else f" in trial {log.trials[trial[again]]}"
        raise InputError(
            f"{rows.name}, row {rows.rows[again]}: agent "
            f"{agents[trial_agents[again] % len(agents)]} "
            f"already has a secret{within}, in row {rows.rows[once]}. Give each agent one row for "
            "each trial, and name the trial in a column called trial."
        )
    if (huge := (np.abs(rows.values) > LARGEST_VALUE).any(axis=1)).any():
        raise InputError(
            f"{rows.name}, row {rows.rows[huge.argmax()]}: a value is above the limit of "
            f"{LARGEST_VALUE:g}. Scale the secrets down."
        )
    values = rows.values[order, : log.width]
    if lacking := log.width - values.shape[1]:
        values = np.pad(values, ((0, 0), (0, lacking)))
    shared = rows.trials is None
    return LoggedSecrets(
        rows.name, agents, trial_agents[order], values, rows.sizes[order], shared, (*notes,)
    )
