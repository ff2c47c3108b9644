"""Adapting users' Python objectives, which may take arrays or numbers, as f(x) or f(x1, x2)."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...metrics.arrays import Floats
from ..errors import InputError
from .evaluation import shown_point
from .objective import Objective


def on_arrays(objective: Objective) -> Objective:
    """Return the objective with a function that takes an array of all points at once."""
    variables = len(objective.box)
    spread = _takes_each_variable(objective, variables) and objective.takes_vectors
    return replace(objective, function=_OnArrays(objective.function, spread))


def _takes_each_variable(objective: Objective, variables: int) -> bool:
    """Whether it is written f(x1, x2), and not f(x) with x[0] and x[1]."""
    try:
        signature = inspect.signature(objective.function)
    except (TypeError, ValueError):
        # Compiled functions, such as math.hypot, take numbers.
        return True
    if any(each.kind is each.VAR_POSITIONAL for each in signature.parameters.values()):
        return True
    for arguments, spread in ((1, False), (variables, True)):
        with suppress(TypeError):
            signature.bind(*range(arguments))
            return spread
    raise InputError(
        f"{objective.place}: its function takes {signature}, but it has the ends of {variables} "
        f"variable{'s' * (variables > 1)}. Give a pair of ends for each, as in "
        "interval=[(0, 1), (-2, 2)]."
    )


class _OnArrays:
    """Wraps a user's function so that it takes an array of points. `spread` means f(x1, x2)."""

    def __init__(self, function: Callable[..., Any], spread: bool) -> None:
        self._function, self._spread = function, spread

    def __call__(self, points: Floats) -> Floats:
        """Evaluate at the points, which lie along the last axis: at once, or else one by one."""
        # If an array gives a single number, the function need not be constant: sum((x - data)**2)
        # does that too. Errors are ignored here, since a real fault recurs point by point.
        with suppress(Exception):
            values = np.asarray(self._call(points.copy()))
            if values.shape == points.shape[-1:] and self._agrees(points, values):
                return values
        return np.array([self._at(point, points.shape[-1] == 1) for point in self._each(points)])

    def _call(self, point: Any) -> Any:
        return self._function(*point) if self._spread else self._function(point)

    def _each(self, points: Floats) -> list[Any]:
        return list(points.T.tolist() if self._spread or points.ndim == 1 else points.T.copy())

    def _agrees(self, points: Floats, values: Floats) -> bool:
        """Whether calls on two single points confirm `values`, which broadcasting can spoil."""
        tried = [0, len(values) // 3]
        try:
            alone = np.array([self._call(point) for point in self._each(points[..., tried])])
        except Exception:
            return True
        rounding = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0)
        return bool(np.allclose(alone.T, values[tried], rtol=1e-9, atol=rounding, equal_nan=True))

    def _at(self, point: Any, alone: bool) -> object:
        try:
            return self._call(point)
        except (ArithmeticError, ValueError) as error:
            if not alone:
                # It may be a 0/0, whose limit will do.
                return math.nan
            raise InputError(
                f"The objective fails at {shown_point(np.atleast_1d(point))}: {error}. It must be "
                "finite on the whole interval."
            ) from error
