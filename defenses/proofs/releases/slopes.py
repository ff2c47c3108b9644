"""The range and the Lipschitz constants of each nonlinear function that a trace can hold.

Both depend on the ranges of the function's arguments, which interval arithmetic provides. A
function that is not listed here is taken to have any value, and to change without limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....metrics.arrays import Floats
from ...tracing.graph import ComputationGraph, Operation

_INF = math.inf
# These functions never fall as an argument grows, nor move more than the argument that moves most.
_ORDERING = "maximum minimum fmax fmin max amax min amin median quantile ranked logaddexp"
_RISING = {"tanh": 1.0, "arctan": 1.0, "arcsinh": 1.0, "expit": 0.25, "erf": 2 / math.sqrt(math.pi)}
_STEPPING = "floor ceil rint trunc round"
_YES_OR_NO = (
    "equal not_equal less less_equal greater greater_equal logical_and logical_or logical_not "
    "logical_xor isnan isinf isfinite signbit all any"
)


class Slopes(NamedTuple):
    """Bounds on one function, at each of the nodes where it is applied.

    Its values lie between `low` and `high`. If its arguments differ by d, its values differ by at
    most `slopes` @ d + `jump`, where `slopes` is (nodes, arguments). With `takes_largest`, the
    largest term of that product may be used in place of their sum.
    """

    low: Any
    high: Any
    slopes: Any = _INF
    jump: float = 0.0
    takes_largest: bool = False


def slopes_of(function: Operation, low: Floats, high: Floats) -> Slopes:
    """Bound a function whose arguments lie between `low` and `high`, both (nodes, arguments)."""
    with np.errstate(all="ignore"):
        found = _rule(function, low, high)
    least, most = (
        np.broadcast_to(np.where(np.isnan(end), unknown, end), len(low))
        for end, unknown in ((found.low, -_INF), (found.high, _INF))
    )
    slopes = np.broadcast_to(np.where(np.isnan(found.slopes), _INF, found.slopes), low.shape)
    return Slopes(least, most, slopes, found.jump, found.takes_largest)


def _rule(function: Operation, low: Floats, high: Floats) -> Slopes:
    name, options = function.name, dict(function.options)
    largest, least = np.maximum(-low, high), np.maximum(0, np.maximum(low, -high))
    kind = np.dtype(options.get("dtype", "float64"))
    if name in _YES_OR_NO.split() or set(function.types) == {"bool"} or kind.kind == "b":
        return Slopes(0.0, 1.0)
    if name in _ORDERING.split():
        return Slopes(function(low), function(high), 1.0, takes_largest=True)
    if name in ("where", "pick"):
        slopes = np.r_[_INF, np.ones(low.shape[1] - 1)]
        return Slopes(low[:, 1:].min(axis=1), high[:, 1:].max(axis=1), slopes, takes_largest=True)
    if name in _RISING or (name == "cast" and kind.kind == "f"):
        return Slopes(function(low), function(high), _RISING.get(name, 1.0))
    if name in _STEPPING.split() or (name == "cast" and kind == np.int64):
        step = 10.0 ** -options.get("decimals", 0)
        return Slopes(low[:, 0] - step, high[:, 0] + step, 1.0, step)
    if name in ("exp", "expm1"):
        return Slopes(function(low), function(high), np.exp(high))
    if name in ("log", "log1p", "sqrt"):
        start = np.maximum(low + (name == "log1p"), 0)
        return Slopes(
            function(low), function(high), 0.5 / start**0.5 if name == "sqrt" else 1 / start
        )
    if name == "sign":
        return Slopes(function(low), function(high))
    if name in ("sin", "cos"):
        return Slopes(-1.0, 1.0, 1.0)
    if name in ("absolute", "fabs", "hypot") or (name == "norm" and options.get("ord", 2) >= 1):
        return Slopes(function(least), function(largest), 1.0)
    if name == "multiply":
        return Slopes(*_product(low, high), largest[:, ::-1])
    if name == "divide":
        apart = least[:, 1] > 0
        inverse = np.where(apart, 1 / high[:, 1], -_INF), np.where(apart, 1 / low[:, 1], _INF)
        ends = (
            np.column_stack([end[:, 0], one]) for end, one in zip((low, high), inverse, strict=True)
        )
        slopes = np.column_stack([1 / least[:, 1], largest[:, 0] / least[:, 1] ** 2])
        return Slopes(*_product(*ends), slopes)
    if name == "square":
        return Slopes(function(least), function(largest), 2 * largest)
    if name == "power":
        power = np.where((low[:, 1] == high[:, 1]) & (low[:, 1] >= 1), low[:, 1], np.nan)
        reach = np.where(np.isnan(power), np.nan, largest[:, 0] ** power)
        slopes = np.column_stack([power * largest[:, 0] ** (power - 1), np.full(len(low), _INF)])
        return Slopes(
            np.where((power % 2 == 0) | (low[:, 0] >= 0) & (power > 0), 0, -reach), reach, slopes
        )
    if name == "remainder":
        return Slopes(np.minimum(low[:, 1], 0), np.maximum(high[:, 1], 0))
    return Slopes(-_INF, _INF)


def _product(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the range of the product of two arguments."""
    corners = np.array([one[:, 0] * other[:, 1] for one in (low, high) for other in (low, high)])
    # An infinite end of a range is never reached, so 0 times that end counts as 0.
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


def slopes_by_stage(graph: ComputationGraph) -> dict[int, Slopes]:
    """Bound the function of each nonlinear stage (a group of nodes), by the stage's index."""
    found: dict[int, Slopes] = {}
    if not graph.is_function.any():
        return found
    low, high = np.zeros((2, graph.size))
    low[: graph.leaves], high[: graph.leaves] = graph.ranges.T
    rising, falling = graph.linear.maximum(0), graph.linear.minimum(0)
    for matrix in (rising, falling):
        matrix.eliminate_zeros()
    for number, stage in enumerate(graph.stages):
        nodes = stage.nodes
        if stage.function is None:
            up, down, offsets = rising[nodes], falling[nodes], graph.offsets[nodes]
            with np.errstate(invalid="ignore"):
                ends = up @ low + down @ high + offsets, up @ high + down @ low + offsets
            low[nodes] = np.where(np.isnan(ends[0]), -_INF, ends[0])
            high[nodes] = np.where(np.isnan(ends[1]), _INF, ends[1])
        else:
            found[number] = slopes_of(stage.function, low[stage.arguments], high[stage.arguments])
            low[nodes], high[nodes] = found[number][:2]
    return found
