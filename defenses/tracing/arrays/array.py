"""The array that a defense's code is given in place of real numbers, while it is traced.

It is not a subclass of ndarray, so nothing can read its memory unnoticed. Code that asks it for
real numbers gets them only if they are constants. Otherwise the trace stops.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..graph import Operation
from . import arithmetic, indexing
from .arithmetic import FLOAT
from .recorder import Entries, Recorder, is_node

# The traced version of each NumPy function, and of each ufunc's `reduce`. functions.py fills it.
HANDLERS: dict[Any, Callable[..., Any]] = {}
_SIGNS: dict[Any, tuple[int, ...]] = {
    np.add: (1, 1),
    np.subtract: (1, -1),
    np.negative: (-1,),
    np.positive: (1,),
    np.conjugate: (1,),
}
_IF_FINITE: dict[Any, bool] = {np.isfinite: True, np.isnan: False, np.isinf: False}
_METHODS = (
    "all any argmax argmin argsort clip cumsum diagonal dot max mean min prod ravel repeat round "
    "squeeze std sum swapaxes take trace var"
)
USE_NUMPY = "Write it with NumPy's arithmetic, indexing and `np.where`."


def cast(values: Any, dtype: str) -> Any:
    return values.astype(dtype)


class Traced(NDArrayOperatorsMixin):
    """An array that acts like NumPy's, and records each operation on it in `recorder`.

    Each of its `entries` is a constant or a node of the computation graph, as recorder.py explains.
    `dtype` is the type that the real array would have.
    """

    __array_priority__ = 1000

    def __init__(self, recorder: Recorder, entries: Any, dtype: Any = np.float64) -> None:
        self.recorder, self.dtype = recorder, np.dtype(dtype)
        self.entries: Entries = np.asarray(entries)
        recorder.has_single_precision |= self.dtype.kind == "f" and self.dtype.itemsize < 8

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def ndim(self) -> int:
        return self.entries.ndim

    @property
    def size(self) -> int:
        return self.entries.size

    @property
    def T(self) -> Any:
        return self.like(self.entries.T)

    @property
    def real(self) -> Any:
        return self

    @property
    def is_constant(self) -> bool:
        return not is_node(self.entries).any()

    def like(self, entries: Any, dtype: Any = None) -> Any:
        """Make a Traced array of `entries` in this trace. One constant becomes a plain number."""
        result = Traced(self.recorder, entries, self.dtype if dtype is None else dtype)
        return np.asarray(result)[()] if not result.ndim and result.is_constant else result

    def plain(self, what: str, advice: str) -> Any:
        """Return a NumPy copy if all entries are constants, or else raise Untraceable."""
        if not self.is_constant:
            self.recorder.stop(what, advice)
        return self.entries.astype(self.dtype)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self.plain(
            "hands traced numbers to compiled code, or to an array that the trace did not make",
            "Make buffers with `np.zeros` inside the method, and keep to NumPy's own functions.",
        ).astype(dtype or self.dtype, copy=False)

    def _number(self) -> Any:
        return self.plain(
            "turns a traced number into a Python number, as `float`, `int` and `math` do",
            "Leave the conversion out, use NumPy's functions, and index arrays and not lists.",
        ).item()

    def __float__(self) -> float:
        return float(self._number())

    def __int__(self) -> int:
        return int(self._number())

    def __index__(self) -> int:
        if self.ndim or self.dtype.kind not in "iu":
            raise TypeError("only a single integer can be an index")
        return int(self._number())

    def __bool__(self) -> bool:
        if self.size != 1 or self.is_constant:
            return bool(self.entries)
        return self.recorder.fork(self.astype(bool).entries)

    def __round__(self, digits: int | None = None) -> Any:
        return np.round(self, digits or 0).astype(int if digits is None else self.dtype)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Any]:
        return (self[place] for place in range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return bool(np.any(self == value))

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"<traced numbers of shape {self.shape}>"

    def __deepcopy__(self, _: Any) -> Any:
        return self.copy()

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS.split():
            return partial(getattr(np, name), self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self.plain(f"uses `.{name}` of traced numbers", USE_NUMPY), name)

    def copy(self, order: Any = "C") -> Any:
        return self.like(self.entries.copy(order))

    __copy__ = copy

    def flatten(self, order: Any = "C") -> Any:
        return self.like(self.entries.flatten(order))

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return self.like(self.entries.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> Any:
        return self.like(self.entries.transpose(*axes))

    def item(self, *index: int) -> Any:
        single = self.like(self.entries[index] if len(index) > 1 else self.entries.flat[index or 0])
        return single if isinstance(single, Traced) else single.item()

    def tolist(self) -> Any:
        if self.is_constant:
            return np.asarray(self).tolist()
        return (
            [np.asarray(p).item() if np.isscalar(p) else p.tolist() for p in self]
            if self.ndim
            else self
        )

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1, **_: Any) -> None:
        self[...] = np.sort(self, axis)

    def astype(self, dtype: Any, copy: bool = True, **_: Any) -> "Traced":
        dtype = np.dtype(dtype)
        if dtype.kind not in "fiub":
            self.recorder.stop(f"makes numbers of the type {dtype}", "Keep to real numbers.")
        if np.can_cast(self.dtype, dtype):
            return Traced(self.recorder, self.entries.copy() if copy else self.entries, dtype)
        narrowed = Operation(cast, (FLOAT,), (("dtype", dtype.name),))
        return Traced(
            self.recorder, arithmetic.elementwise(self.recorder, narrowed, self.entries), dtype
        )

    def __getitem__(self, index: Any) -> Any:
        if _is_traced_mask(index):
            return Selection(self.copy(), index.copy())
        parts, is_traced = self._parts(index)
        if not is_traced:
            return self.like(self.entries[parts])
        places = indexing.places_of(self.recorder, self.shape, parts)
        return self.like(indexing.gathered(self.recorder, self.entries, places))

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_traced_mask(index):
            if (
                isinstance(value, Selection)
                and value.mask.entries.tobytes() == index.entries.tobytes()
            ):
                value = value.whole
            elif np.size(value) != 1:
                Selection(self, index).refuse()
            mask = index.reshape(index.shape + (1,) * (self.ndim - index.ndim))
            index, value = Ellipsis, np.where(mask, value, self)
        parts, is_traced = self._parts(index)
        entries = lifted(self.recorder, value).astype(self.dtype, copy=False).entries
        if is_traced:
            places = indexing.places_of(self.recorder, self.shape, parts)
            self.entries[...] = indexing.scattered(self.recorder, self.entries, places, entries)
        else:
            self.entries[parts] = entries

    def _parts(self, index: Any) -> tuple[tuple[Any, ...], bool]:
        """Split an index into parts, and say whether any part depends on a secret or draw."""
        parts = []
        for part in index if isinstance(index, tuple) else (index,):
            if holds_traced(part):
                part = lifted(self.recorder, part)
                if _is_traced_mask(part):
                    Selection(self, part).refuse()
                part = np.asarray(part) if part.is_constant else indexing.OpenIndex(part.entries)
            parts.append(part)
        return tuple(parts), any(isinstance(part, indexing.OpenIndex) for part in parts)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        handler = HANDLERS.get(function)
        keeps_views = getattr(handler, "keeps_views", False)
        if not keeps_views and _all_constant([arguments, list(options.values())]):
            return self._on_constants(function, arguments, options)
        if handler is None:
            self.recorder.stop(f"calls `{function.__name__}` on traced numbers", USE_NUMPY)
        options = dict(options)
        out = options.pop("out", None)
        return self._into(out, handler(self.recorder, *arguments, **options))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if _all_constant([inputs, list(options.values())]):
            return self._on_constants(getattr(ufunc, method), inputs, options)
        if method == "at" and ufunc in (np.add, np.subtract):
            return self._add_at(
                inputs[0], inputs[1], _SIGNS[ufunc][1] * lifted(self.recorder, inputs[2])
            )
        (out, *more), where = options.pop("out", (None,)), options.pop("where", True)
        if method == "reduce" and (ufunc, method) in HANDLERS and where is True:
            options = {"axis": 0} | options
            return self._into(out, HANDLERS[ufunc, method](self.recorder, *inputs, **options))
        if method == "outer":
            first = lifted(self.recorder, inputs[0])
            inputs = first.reshape(first.shape + (1,) * np.ndim(inputs[1])), inputs[1]
        elif method != "__call__" or more or ufunc.nout > 1 or options.keys() - {"dtype"}:
            self.recorder.stop(
                f"calls `{ufunc.__name__}` in a way that it cannot follow", USE_NUMPY
            )
        result = self._called(ufunc, inputs)
        if options.get("dtype") is not None:
            result = result.astype(options["dtype"])
        if where is not True:
            result = np.where(where, result, 0 if out is None else out)
        return self._into(out, result)

    def _called(self, ufunc: Any, inputs: tuple[Any, ...]) -> Any:
        """Apply a ufunc, and record each result as a weighted sum of nodes if it is one."""
        recorder, arrays = self.recorder, [lifted(self.recorder, one) for one in inputs]
        given = [
            type(one) if type(one) in (int, float) else array.dtype
            for one, array in zip(inputs, arrays, strict=True)
        ]
        *types, dtype = ufunc.resolve_dtypes((*given, None))
        entries = [array.entries for array in arrays]
        if ufunc in _SIGNS and dtype.kind in "fi":
            result = arithmetic.weighted(recorder, *zip(_SIGNS[ufunc], entries, strict=True))
        elif ufunc is np.multiply and dtype.kind != "u":
            result = arithmetic.product(recorder, *entries)
        elif ufunc is np.divide:
            result = arithmetic.quotient(recorder, *entries)
        elif ufunc is np.matmul and dtype.kind != "b":
            result = arithmetic.matrix_product(recorder, *entries)
        elif ufunc is np.power and (entries[1] == 1).all():
            result = np.broadcast_arrays(*entries)[0].copy()
        elif ufunc in _IF_FINITE and recorder.all_finite:
            result = np.where(is_node(entries[0]), 1.0 * _IF_FINITE[ufunc], ufunc(entries[0]))
        elif ufunc.signature is None:
            names = tuple(FLOAT if kind.kind == "f" else kind.name for kind in types)
            result = arithmetic.elementwise(recorder, Operation(ufunc, names), *entries)
        else:
            recorder.stop(f"calls `{ufunc.__name__}` on traced numbers", USE_NUMPY)
        return self.like(result, dtype)

    def _add_at(self, array: Any, index: Any, amounts: Any) -> None:
        array = self._buffer(array)
        parts, _ = array._parts(index)
        places = indexing.places_of(self.recorder, array.shape, parts)
        entries = indexing.added(
            self.recorder, array.entries, places, lifted(self.recorder, amounts).entries
        )
        array[...] = Traced(self.recorder, entries, np.result_type(array.dtype, amounts.dtype))

    def _into(self, out: Any, result: Any) -> Any:
        """Write the result into `out`, if the caller gave one."""
        if out is None:
            return result
        if isinstance(out, Traced) and not out.ndim:
            # A scalar is not changed in place, since `total += term` makes a new one in NumPy too.
            return result
        self._buffer(out)[...] = result
        return out

    def _buffer(self, out: Any) -> "Traced":
        if not isinstance(out, Traced):
            self.recorder.stop(
                "writes traced numbers into an array that the trace did not make",
                "Write `a = a + b` in place of `a += b`, or make the array with `np.zeros`.",
            )
        return out

    def _on_constants(self, function: Any, arguments: Any, options: dict[str, Any]) -> Any:
        """Let NumPy itself work on arguments that are all constants.

        The result is wrapped as a Traced array, because the code may later write traced numbers
        into it.
        """
        copies: list[tuple[Traced, Any, Any]] = []

        def unwrapped(value: Any) -> Any:
            if isinstance(value, Traced):
                copies.append((value, np.asarray(value), np.asarray(value)))
                return copies[-1][1]
            return type(value)(map(unwrapped, value)) if type(value) in (list, tuple) else value

        def wrapped(value: Any) -> Any:
            for array, copy, _ in copies:
                if value is copy:
                    return array
            if type(value) is np.ndarray and value.dtype.kind in "fiub" and self.recorder.is_open:
                return lifted(self.recorder, value)
            return type(value)(map(wrapped, value)) if type(value) in (list, tuple) else value

        keywords = {name: unwrapped(value) for name, value in options.items()}
        result = function(*unwrapped(tuple(arguments)), **keywords)
        for array, copy, before in copies:
            if copy.tobytes() != before.tobytes():
                array.entries[...] = copy
        return wrapped(result)


@dataclass(frozen=True, eq=False)
class Selection(NDArrayOperatorsMixin):
    """Stands for `whole[mask]`, where the mask is traced.

    Its length is not known. So it can only be assigned through the same mask, as in `a[mask] =
    b[mask]`, and any other use stops the trace.
    """

    whole: Traced
    mask: Traced

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        self.whole.recorder.stop(
            "selects by a traced mask, so the length of the result is not known",
            "Write `np.where(mask, a, b)`.",
        )

    __array__ = __array_ufunc__ = __array_function__ = __len__ = __getattr__ = __bool__ = refuse


def _is_traced_mask(index: Any) -> bool:
    return isinstance(index, Traced) and index.dtype == bool and not index.is_constant


def holds_traced(value: Any) -> bool:
    """Say whether the value is a Traced array, or a list or tuple that holds one."""
    if isinstance(value, list | tuple):
        return any(map(holds_traced, value))
    return isinstance(value, Traced)


def _all_constant(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_all_constant, value))
    return not isinstance(value, Traced) or value.is_constant


def lifted(recorder: Recorder, value: Any) -> Traced:
    """Convert anything that `np.asarray` accepts into a Traced array."""
    if isinstance(value, Traced):
        if value.recorder is not recorder and not value.is_constant:
            recorder.stop(
                "uses numbers that were kept from an earlier call", "Start each run afresh."
            )
        return value
    if holds_traced(value):
        parts = [lifted(recorder, part) for part in value]
        dtype = np.result_type(*(part.dtype for part in parts))
        return Traced(recorder, np.stack([part.entries for part in parts]), dtype)
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        recorder.stop(f"works on numbers of the type {array.dtype}", "Keep to real numbers.")
    return Traced(recorder, array.astype(np.float64), array.dtype)
