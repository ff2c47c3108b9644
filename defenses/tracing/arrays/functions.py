"""The versions of NumPy's functions that work on Traced arrays.

Each takes the Recorder, followed by the arguments of the NumPy function that it replaces. To make
another function traceable, add one here with the decorator `handles`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....metrics.arrays import Floats
from ..graph import Operation
from . import arithmetic
from .arithmetic import FLOAT
from .array import HANDLERS, USE_NUMPY, Traced, lifted
from .recorder import Recorder

Handler = Callable[..., Any]
# These only rearrange the numbers of their first argument. That is one array for _MOVING, and a
# list of arrays for _JOINING.
_MOVING = (
    "array_split atleast_1d atleast_2d atleast_3d broadcast_to copy delete diag diagonal "
    "expand_dims flip fliplr flipud moveaxis ravel repeat reshape resize roll split squeeze "
    "swapaxes tile transpose tril triu"
)
_JOINING = "column_stack concatenate dstack hstack stack vstack"
# These reduce an axis to one number. Each is mapped to its result's type, or to None if that is the
# type of its input.
_REDUCING: dict[Any, Any] = {
    **dict.fromkeys([np.max, np.amax, np.min, np.amin, np.ptp, np.prod]),
    **dict.fromkeys([np.median, np.std, np.var], np.float64),
    **dict.fromkeys([np.argmax, np.argmin, np.count_nonzero], np.int64),
    **dict.fromkeys([np.all, np.any], np.bool_),
}


def handles(*functions: Any, keeps_views: bool = False) -> Callable[[Handler], Handler]:
    """Register the decorated function as the traced version of these NumPy `functions`.

    Calls whose arguments are all constants normally go to NumPy, which works on copies. With
    `keeps_views` they come here too, so that a view of an array still shares its memory.
    """

    def register(handler: Handler) -> Handler:
        vars(handler)["keeps_views"] = keeps_views
        HANDLERS.update(dict.fromkeys(functions, handler))
        return handler

    return register


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Traced) else value


def _register_moving(function: Any) -> None:
    @handles(function, keeps_views=True)
    def moved(recorder: Recorder, array: Any, *arguments: Any, **options: Any) -> Any:
        array, keywords = (
            lifted(recorder, array),
            {key: _plain(one) for key, one in options.items()},
        )
        entries = function(array.entries, *map(_plain, arguments), **keywords)
        return list(map(array.like, entries)) if isinstance(entries, list) else array.like(entries)


def _register_joining(function: Any) -> None:
    @handles(function)
    def joined(recorder: Recorder, arrays: Any, *arguments: Any, **options: Any) -> Any:
        parts, dtype = [lifted(recorder, one) for one in arrays], options.pop("dtype", None)
        entries = function([part.entries for part in parts], *arguments, **options)
        whole = Traced(recorder, entries, np.result_type(*(part.dtype for part in parts)))
        return whole if dtype is None else whole.astype(dtype)


def _register_reducing(function: Any, dtype: Any) -> None:
    @handles(function)
    def reduced(
        recorder: Recorder, array: Any, axis: Any = None, *, keepdims: bool = False, **options: Any
    ) -> Any:
        array = lifted(recorder, array)
        call = Operation(function, (), tuple((k, v) for k, v in options.items() if v is not None))
        return array.like(arithmetic.along(recorder, call, array.entries, axis, keepdims), dtype)


def _register_filled(function: Any) -> None:
    @handles(function, keeps_views=True)
    def filled(recorder: Recorder, array: Traced, *arguments: Any, **options: Any) -> Any:
        blank = np.zeros(array.shape, array.dtype)
        if function is np.full_like:
            value = options.pop("fill_value") if "fill_value" in options else arguments[0]
            result = lifted(recorder, np.zeros_like(blank, *arguments[1:], **options))
            result[...] = value
            return result
        make = np.ones_like if function is np.ones_like else np.zeros_like
        return lifted(recorder, make(blank, *arguments, **options))


def _register_described(function: Any) -> None:
    @handles(function, keeps_views=True)
    def described(recorder: Recorder, *arguments: Any, **options: Any) -> Any:
        return function(
            *(np.empty(a.shape, a.dtype) if isinstance(a, Traced) else a for a in arguments),
            **options,
        )


for _name in _MOVING.split():
    _register_moving(getattr(np, _name))
for _name in _JOINING.split():
    _register_joining(getattr(np, _name))
for _function, _dtype in _REDUCING.items():
    _register_reducing(_function, _dtype)
for _function in (np.zeros_like, np.ones_like, np.empty_like, np.full_like):
    _register_filled(_function)
for _function in (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj, np.result_type):
    _register_described(_function)


@handles(np.sum)
def _sum(
    recorder: Recorder,
    array: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    where: Any = True,
) -> Any:
    array = lifted(recorder, array if where is True else np.where(where, array, 0))
    entries = arithmetic.total(recorder, array.entries, axis, keepdims)
    return array.like(entries, dtype or np.zeros(1, array.dtype).sum().dtype)


@handles(np.mean)
def _mean(
    recorder: Recorder, array: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False
) -> Any:
    sums = _sum(recorder, array, axis, dtype, keepdims=keepdims)
    return sums / (np.size(array) // np.size(sums))


@handles(np.average)
def _average(
    recorder: Recorder, array: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False
) -> Any:
    array, weights = lifted(recorder, array), lifted(recorder, 1.0 if weights is None else weights)
    if weights.ndim == 1 < array.ndim:
        weights = np.moveaxis(weights.reshape(-1, *[1] * (array.ndim - 1)), 0, axis)
    weights = np.broadcast_to(weights, array.shape)
    return np.sum(array * weights, axis, keepdims=keepdims) / np.sum(
        weights, axis, keepdims=keepdims
    )


@handles(np.cumsum)
def _cumsum(recorder: Recorder, array: Any, axis: int | None = None) -> Any:
    terms = np.moveaxis(array.flatten() if axis is None else array, axis or 0, 0) * 1
    for place in range(1, len(terms)):
        terms[place] = terms[place - 1] + terms[place]
    return np.moveaxis(terms, 0, axis or 0)


@handles(np.diff)
def _diff(recorder: Recorder, array: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    shape = list(np.shape(array))
    shape[axis] = 1
    parts = [ends.get("prepend"), array, ends.get("append")]
    given = [p if np.ndim(p) else np.broadcast_to(p, shape) for p in parts if p is not None]
    array = np.moveaxis(np.concatenate(given, axis), axis, 0)
    for _ in range(n):
        array = array[1:] - array[:-1]
    return np.moveaxis(array, 0, axis)


@handles(np.trace)
def _trace(recorder: Recorder, array: Any, *arguments: Any, **options: Any) -> Any:
    return np.diagonal(array, *arguments, **options).sum(axis=-1)


@handles(np.append)
def _append(recorder: Recorder, array: Any, values: Any, axis: int | None = None) -> Any:
    return np.concatenate([array, values], axis=axis)


@handles(np.pad)
def _pad(
    recorder: Recorder, array: Traced, pad_width: Any, mode: Any = "constant", **more: Any
) -> Any:
    if mode not in ("constant", "edge", "wrap"):
        recorder.stop(f'pads in the mode "{mode}"', USE_NUMPY)
    return array.like(np.pad(array.entries, pad_width, mode, **more))


@handles(np.broadcast_arrays)
def _broadcast_arrays(recorder: Recorder, *arrays: Any) -> Any:
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    return tuple(np.broadcast_to(array, shape) for array in arrays)


@handles(np.take)
def _take(recorder: Recorder, array: Any, indices: Any, axis: int | None = None) -> Any:
    array = lifted(recorder, array).ravel() if axis is None else lifted(recorder, array)
    return array[(*[slice(None)] * range(array.ndim)[axis or 0], indices)].copy()


@handles(np.take_along_axis)
def _take_along_axis(recorder: Recorder, array: Any, indices: Any, axis: int = -1) -> Any:
    index: list[Any] = list(np.indices(np.shape(array), sparse=True))
    index[axis] = indices
    return lifted(recorder, array)[tuple(index)]


@handles(np.copyto)
def _copyto(recorder: Recorder, target: Any, source: Any, *, where: Any = True) -> None:
    target[...] = np.where(where, source, target)


@handles(np.bincount)
def _bincount(recorder: Recorder, places: Any, weights: Any = None, minlength: int = 0) -> Any:
    places = lifted(recorder, places)
    length = minlength if minlength and not places.is_constant else np.asarray(places).max() + 1
    sums = lifted(recorder, np.zeros(max(length, minlength), int if weights is None else float))
    np.add.at(sums, places, 1 if weights is None else weights)
    return sums


@handles(np.where)
def _where(recorder: Recorder, condition: Any, *choices: Any) -> Any:
    if not choices:
        recorder.stop(
            "lists the places where a traced mask is true", "Write `np.where(mask, a, b)`."
        )
    one, other = (lifted(recorder, choice) for choice in choices)
    mask = lifted(recorder, condition).astype(bool, copy=False)
    entries = arithmetic.chosen(recorder, mask.entries, one.entries, other.entries)
    return one.like(entries, np.result_type(one.dtype, other.dtype))


@handles(np.clip)
def _clip(recorder: Recorder, array: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    low, high = ends.get("min", a_min), ends.get("max", a_max)
    array = array if low is None else np.maximum(array, low)
    return array.copy() if high is None else np.minimum(array, high)


@handles(np.round, np.around)
def _round(recorder: Recorder, array: Traced, decimals: int = 0) -> Any:
    rounded = Operation(np.round, (FLOAT,), (("decimals", decimals),))
    return array.like(arithmetic.elementwise(recorder, rounded, array.entries))


@handles(np.nan_to_num)
def _nan_to_num(recorder: Recorder, array: Traced, *, nan: float = 0.0) -> Any:
    return np.where(np.isnan(array), nan, array)


@handles(np.isclose)
def _isclose(
    recorder: Recorder, one: Any, other: Any, rtol: float = 1e-5, atol: float = 1e-8
) -> Any:
    return np.abs(one - other) <= atol + rtol * np.abs(other)


@handles(np.allclose)
def _allclose(recorder: Recorder, *arguments: Any, **options: Any) -> Any:
    return np.all(_isclose(recorder, *arguments, **options))


@handles(np.array_equal)
def _array_equal(recorder: Recorder, one: Any, other: Any) -> Any:
    return np.shape(one) == np.shape(other) and np.all(np.equal(one, other))


@handles(np.linalg.norm)
def _norm(
    recorder: Recorder, array: Traced, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    if ord not in (None, "fro") and (array.ndim if axis is None else np.size(axis)) > 1:
        recorder.stop("takes a norm of a matrix", USE_NUMPY)
    norm = Operation(np.linalg.norm, (), () if ord in (None, 2, "fro") else (("ord", ord),))
    return array.like(arithmetic.along(recorder, norm, array.entries, axis, keepdims), np.float64)


@handles(np.quantile)
def _quantile(
    recorder: Recorder, array: Any, q: Any, axis: Any = None, keepdims: bool = False
) -> Any:
    if np.ndim(q):
        return np.stack([_quantile(recorder, array, one, axis, keepdims) for one in q])
    quantile = Operation(np.quantile, (), (("q", float(q)),))
    return array.like(
        arithmetic.along(recorder, quantile, array.entries, axis, keepdims), np.float64
    )


@handles(np.percentile)
def _percentile(recorder: Recorder, array: Any, q: Any, *arguments: Any, **options: Any) -> Any:
    return _quantile(recorder, array, np.divide(q, 100), *arguments, **options)


def ranked(values: Floats, axis: int, rank: int) -> Any:
    """Return the value at the position `rank` in ascending order."""
    return np.sort(values, axis).take(rank, axis)


def place_of_ranked(values: Floats, axis: int, rank: int) -> Any:
    """Return the index of the value at the position `rank` in ascending order."""
    return np.argsort(values, axis, kind="stable").take(rank, axis)


def _register_sorting(function: Any, call: Any, dtype: Any) -> None:
    @handles(function)
    def in_order(recorder: Recorder, array: Traced, axis: int | None = -1, kind: Any = None) -> Any:
        entries, axis = (array.entries.ravel(), 0) if axis is None else (array.entries, axis)
        each = (Operation(call, (), (("rank", rank),)) for rank in range(entries.shape[axis]))
        parts = [arithmetic.along(recorder, one, entries, axis, True) for one in each]
        return array.like(np.concatenate(parts, axis), dtype)


_register_sorting(np.sort, ranked, None)
_register_sorting(np.argsort, place_of_ranked, np.int64)


@handles(np.einsum)
def _einsum(recorder: Recorder, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    arrays = [lifted(recorder, one) for one in operands]
    entries = arithmetic.contracted(recorder, subscripts, [array.entries for array in arrays])
    return arrays[0].like(entries, np.result_type(*(array.dtype for array in arrays)))


@handles(np.tensordot)
def _tensordot(recorder: Recorder, one: Any, other: Any, axes: Any = 2) -> Any:
    mine, theirs = list("abcdefgh"[: np.ndim(one)]), list("ijklmnop"[: np.ndim(other)])
    pairs = (range(-axes, 0), range(axes)) if isinstance(axes, int) else map(np.atleast_1d, axes)
    for first, second in zip(*pairs, strict=True):
        theirs[second] = mine[first]
    return _einsum(recorder, f"{''.join(mine)},{''.join(theirs)}", one, other)


@handles(np.dot)
def _dot(recorder: Recorder, one: Any, other: Any) -> Any:
    if not np.ndim(one) or not np.ndim(other):
        return np.multiply(one, other)
    return _tensordot(recorder, one, other, (-1, max(0, np.ndim(other) - 2)))


@handles(np.inner)
def _inner(recorder: Recorder, one: Any, other: Any) -> Any:
    return _tensordot(recorder, one, other, (-1, -1))


@handles(np.outer)
def _outer(recorder: Recorder, one: Any, other: Any) -> Any:
    return np.ravel(one)[:, None] * np.ravel(other)


@handles(np.linalg.solve)
def _solve(recorder: Recorder, matrix: Any, values: Any) -> Any:
    known = lifted(recorder, matrix).plain("solves a system whose matrix is traced", USE_NUMPY)
    return np.linalg.inv(known) @ values


for _ufunc, _function in [
    (np.add, np.sum),
    (np.multiply, np.prod),
    (np.maximum, np.max),
    (np.minimum, np.min),
    (np.logical_and, np.all),
    (np.logical_or, np.any),
]:
    HANDLERS[_ufunc, "reduce"] = HANDLERS[_function]
