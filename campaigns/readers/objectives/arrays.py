"""Secrets from a .mat, .npy or .npz file: a value or a row for each agent."""

import math

import numpy as np

from ....defenses.errors import InputError
from ..options import SecretOptions
from ..unpacking import Array, dense
from ..variables import SECRET_NAMES, Variables
from .rows import check_size, without_blank_tails
from .values import Values, described


def values_in_arrays(variables: Variables, options: SecretOptions, section: str) -> Values:
    """Choose the variable that holds the secrets, and return each agent's vector."""
    usual, key = (*SECRET_NAMES, "values"), f"{section}.variable"
    name = variables.choose("the secrets", key, options.variable, usual, [_holds_several_numbers])
    place, shape = variables.place(name), variables[name].shape
    if variables[name].dtype.kind not in "biuf" or 0 in shape or len(shape) > 2:
        raise InputError(
            f"{place}: it is {variables[name].dtype} of shape {shape}, but secrets are real "
            "numbers, with one value or one row for each agent. Pad short rows with NaN."
        )
    # MATLAB saves a vector as a matrix, so a single row is read as one value for each agent.
    agents, width = shape if len(shape) == 2 and shape[0] > 1 else (max(shape, default=1), 1)
    check_size(place, agents, width)
    values = dense(place, variables[name]).astype(float).reshape(agents, width)
    if options.columns:
        if not set(options.columns) <= set(map(str, range(1, width + 1))):
            raise InputError(f"{place}: {section}.columns must hold numbers from 1 to {width}.")
        values = values[:, [int(column) - 1 for column in options.columns]]

    def place_of(row: int, column: int) -> str:
        return f"{place}, row {row + 1}, column {column + 1}"

    if len(infinite := np.argwhere(np.isinf(values))):
        raise InputError(f"{place_of(*infinite[0])}: the value is infinite. Give a finite one.")
    vectors = without_blank_tails(values, place_of)
    return Values(vectors, None, [f"{place}: {described(vectors)}."])


def _holds_several_numbers(array: Array) -> bool:
    return array.dtype.kind in "biuf" and math.prod(array.shape) > 1
