"""Arithmetic on `LANES` neighbouring numbers at once, for compiled loops.

A vector has a few dozen components. On so short a row, a loop that the compiler vectorises spends
more on its tests for overlap and its remainder than on the numbers. Each function here is written
in NumPy, and compiled loops get vector instructions in its place, which round alike. Arrays are
flat, offsets are signed 64-bit integers, and no bound is checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, type_callable

from ...metrics.arrays import Bools, Floats

_PER_REGISTER = 4
LANES = 3 * _PER_REGISTER
# `last_mark` reads this many marks, whatever it is asked for.
MARKS_READ = 16
_REGISTERS = range(0, LANES, _PER_REGISTER)
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
_NUMBERS = ir.VectorType(ir.DoubleType(), _PER_REGISTER)


def add_scaled(to: Floats, at: int, source: Floats, start: int, weight: float) -> None:
    to[at : at + LANES] += weight * source[start : start + LANES]


def inject_and_keep(
    x: Floats, kept: Floats, amounts: Floats, at: int, marks: Bools, start: int, weight: float
) -> None:
    lanes = slice(at, at + LANES)
    x[lanes] += np.where(marks[start : start + LANES], amounts[lanes], 0.0)
    kept[lanes] = weight * x[lanes]


def last_mark(marks: Bools, start: int, count: int) -> int:
    """The place, from 1, of the last that is set among `count` <= MARKS_READ marks; else 0."""
    return int(np.flatnonzero(marks[start : start + count]).max(initial=-1)) + 1


type_callable(add_scaled)(lambda _: lambda to, at, source, start, weight: types.void)
type_callable(inject_and_keep)(lambda _: lambda x, kept, due, at, marks, start, weight: types.void)
type_callable(last_mark)(lambda _: lambda marks, start, count: types.int64)
_ARGUMENTS = types.VarArg(types.Any)


class _Row:
    """An array from an offset on, as the code that is being built sees it."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> None:
        self._builder = builder
        self._start = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])

    def load(self, lane: int, vector: Any = _NUMBERS) -> Any:
        return self._builder.load(self._address(lane, vector), align=1)

    def store(self, lane: int, numbers: Any) -> None:
        self._builder.store(numbers, self._address(lane, _NUMBERS), align=1)

    def marked(self, lane: int, count: int) -> Any:
        marks = self.load(lane, ir.VectorType(_BYTE, count))
        return self._builder.icmp_unsigned("!=", marks, marks.type(None))

    def _address(self, lane: int, vector: Any) -> Any:
        place = self._builder.gep(self._start, [_INDEX(lane)])
        return self._builder.bitcast(place, vector.as_pointer())


def _repeated(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, count)(None))


def _build_add_scaled(context: Any, builder: Any, signature: Any, given: Any) -> None:
    to, at, source, start, weight = given
    sums = _Row(context, builder, signature.args[0], to, at)
    terms = _Row(context, builder, signature.args[2], source, start)
    weights = _repeated(builder, weight, _PER_REGISTER)
    for lane in _REGISTERS:
        sums.store(lane, builder.fadd(sums.load(lane), builder.fmul(weights, terms.load(lane))))


def _build_inject_and_keep(context: Any, builder: Any, signature: Any, given: Any) -> None:
    at, marks, start, weight = given[3:]
    x, kept, amounts = (_Row(context, builder, signature.args[n], given[n], at) for n in range(3))
    where = _Row(context, builder, signature.args[4], marks, start)
    weights = _repeated(builder, weight, _PER_REGISTER)
    for lane in _REGISTERS:
        due = builder.select(where.marked(lane, _PER_REGISTER), amounts.load(lane), _NUMBERS(None))
        message = builder.fadd(x.load(lane), due)
        x.store(lane, message)
        kept.store(lane, builder.fmul(weights, message))


def _build_last_mark(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    marks, start, count = given
    row = ir.VectorType(_BYTE, MARKS_READ)
    places = row([_BYTE(place + 1) for place in range(MARKS_READ)])
    ends = _repeated(builder, builder.trunc(count, _BYTE), MARKS_READ)
    marked = _Row(context, builder, signature.args[0], marks, start).marked(0, MARKS_READ)
    counted = builder.and_(marked, builder.icmp_unsigned("<=", places, ends))
    name = f"llvm.vector.reduce.umax.v{MARKS_READ}i8"
    largest = get_or_insert_function(builder.module, ir.FunctionType(_BYTE, [row]), name)
    last = builder.call(largest, [builder.select(counted, places, row(None))])
    return builder.zext(last, count.type)


lower_builtin(add_scaled, _ARGUMENTS)(_build_add_scaled)
lower_builtin(inject_and_keep, _ARGUMENTS)(_build_inject_and_keep)
lower_builtin(last_mark, _ARGUMENTS)(_build_last_mark)
