"""Secrets from a .mat, .npy or .npz file: a value or a row for each agent."""

from pathlib import Path

import numpy as np

from ....defenses.errors import InputError
from ..arrays import UNNAMED, Variables, dense, with_fields
from ..names import listing
from ..options import SecretOptions
from .rows import check_size, without_blank_tails
from .values import Values, described

_USUAL_NAMES = ("secrets", "secret", "s", "x0", "values")


def values_in_arrays(path: Path, loaded: Variables, options: SecretOptions, section: str) -> Values:
    variables = with_fields(loaded)
    name = _choose(path, variables, options.variable, f"{section}.variable")
    place = str(path) if name == UNNAMED else f"{path}, variable {name}"
    shape = variables[name].shape
    if not _holds_numbers(variables, name) or len(shape) > 2:
        raise InputError(
            f"{place}: it is {variables[name].dtype} of shape {shape}, but secrets are real "
            "numbers, with one value or one row for each agent. Pad short rows with NaN."
        )
    # MATLAB has no flat arrays, so a single row holds one value for each agent.
    agents, width = shape if len(shape) == 2 and shape[0] > 1 else (max(shape, default=1), 1)
    check_size(place, agents, width)
    values = dense(place, variables[name]).astype(float).reshape(agents, width)
    if options.columns:
        if not set(options.columns) <= set(map(str, range(1, width + 1))):
            raise InputError(f"{place}: {section}.columns must hold numbers from 1 to {width}.")
        values = values[:, [int(column) - 1 for column in options.columns]]

    def cell(row: int, column: int) -> str:
        return f"{place}, row {row + 1}, column {column + 1}"

    if len(infinite := np.argwhere(np.isinf(values))):
        raise InputError(f"{cell(*infinite[0])}: the value is infinite. Give a finite one.")
    vectors = without_blank_tails(values, cell)
    return Values(vectors, None, [f"{place}: {described(vectors)}."])


def _holds_numbers(variables: Variables, name: str) -> bool:
    return variables[name].dtype.kind in "biuf" and 0 not in variables[name].shape


def _choose(path: Path, variables: Variables, stated: str | None, key: str) -> str:
    if stated in variables:
        return stated
    if not variables:
        raise InputError(f"{path} holds no array of numbers. Save the secrets as one.")
    if stated is not None:
        raise InputError(f'{path}: {key} is "{stated}", but it holds {listing(list(variables))}.')
    arrays = [
        name
        for name, array in variables.items()
        if _holds_numbers(variables, name) and max(array.shape, default=1) > 1
    ]
    usual = [name for name in arrays if name.rpartition(".")[2].lower() in _USUAL_NAMES]
    candidates = usual or arrays or list(variables)
    if len(candidates) > 1:
        raise InputError(
            f"{path}: the secrets could be any of {listing(candidates)}. Set {key} to one of them."
        )
    return candidates[0]
