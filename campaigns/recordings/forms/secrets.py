"""The secrets beside a table of messages or packets: a table too, or a bare array."""

from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ...readers.arrays import array_format
from ...readers.options import ReadOptions
from ...readers.tables.table import Labels
from ..rows import SecretRows, read_recorded_secrets
from .axes import SECRET_AXES
from .variables import Variables, check_finite


def read_secrets(
    path: Path, options: ReadOptions, trials: tuple[str, ...], agents: tuple[str, ...]
) -> SecretRows:
    """An array follows the order of the log's `trials` and `agents`."""
    if array_format(path) != ".npy" or (file := Variables(path)).get("S", "", "s").dtype.names:
        return read_recorded_secrets(path, options)
    given = file.numbers("S", "the secrets", "s")
    by_trial = given.shape[:2] == (len(trials), len(agents)) and given.ndim <= 3
    if not by_trial and (given.shape[:1] != (len(agents),) or given.ndim > 2):
        raise InputError(
            f"{path} has the shape {given.shape}, but the log has {len(trials):,} trials of "
            f"{len(agents):,} agents. Give (trial, agent), or (trial, agent, component)."
        )
    values = given.reshape(len(trials) if by_trial else 1, len(agents), -1).astype(np.float64)
    check_finite(str(path), values, SECRET_AXES)
    trial, agent = np.indices(values.shape[:2]).reshape(2, -1)
    return SecretRows(
        *(str(path), 1 + np.arange(len(agent)), Labels(trials, trial) if by_trial else None),
        *(Labels(agents, agent), values.reshape(len(agent), -1)),
        *(np.full(len(agent), values.shape[2]), []),
    )
