"""Vector instructions (SIMD) for compiled loops: arithmetic on several floats at once.

A secret has only a few dozen components. On so short an array, a loop that the compiler vectorises
spends more time on its setup than on the numbers. With these functions, a loop can ask for the
instructions directly.

A value of the type `Lanes` is a fixed count of floats that are held in the processor's registers.
Lanes can be added, subtracted and multiplied, with each other or with a number. The count must be a
constant, and a multiple of REGISTER. Arrays must be flat, and no index is checked.

The body of each public function is plain NumPy, and says what the function does. In a compiled
loop, the instructions that its decorator builds replace that body.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..arrays import Bools, Floats, Ints

# How many floats one register holds. Each place in it is called a lane.
REGISTER = 4
# A mark is an entry of a boolean array. `last_mark` always reads this many from its starting index,
# so the array must be long enough for that.
MARKS = 64
Lanes = Floats
_Function = TypeVar("_Function", bound=Callable[..., Any])
_BYTE, _INDEX, _NUMBERS = ir.IntType(8), ir.IntType(32), ir.VectorType(ir.DoubleType(), REGISTER)


class _LanesType(types.Type):
    """numba's type for `count` floats in registers."""

    def __init__(self, count: int) -> None:
        self.registers = count // REGISTER
        super().__init__(f"Lanes({count})")


register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.ArrayType(_NUMBERS, kind.registers)
    )
)


class _Register:
    """Builds the LLVM instructions of one call, for the register with this `number`."""

    def __init__(self, context: Any, builder: Any, kinds: Any, given: Any, number: int) -> None:
        self.build, self._context, self._number = builder, context, number
        self._kinds, self.given = kinds, given

    def address(self, vector: Any = _NUMBERS) -> Any:
        """Point to this register's part of the array. The call starts with (array, index)."""
        array = self._context.make_array(self._kinds[0])(self._context, self.build, self.given[0])
        start = self.build.bitcast(self.build.gep(array.data, [self.given[1]]), vector.as_pointer())
        return self.build.gep(start, [_INDEX(self._number)])

    def marked(self, count: int) -> Any:
        row = ir.VectorType(_BYTE, count)
        marks = self.build.load(self.address(row), align=1)
        return self.build.icmp_unsigned("!=", marks, row(None))

    def __getitem__(self, argument: int) -> Any:
        """Return this register's part of an argument. A plain number is repeated in each lane."""
        kind, value = self._kinds[argument], self.given[argument]
        if isinstance(kind, _LanesType):
            return self.build.extract_value(value, self._number)
        number = self._context.cast(self.build, value, kind, types.float64)
        first = self.build.insert_element(_NUMBERS(None), number, _INDEX(0))
        return self.build.shuffle_vector(first, first, ir.VectorType(_INDEX, REGISTER)(None))

    def call(self, name: str) -> Any:
        """Call an LLVM intrinsic on all arguments."""
        kind = ir.FunctionType(_NUMBERS, [_NUMBERS] * len(self.given))
        function = self.build.module.declare_intrinsic(f"llvm.{name}.v{REGISTER}f64", fnty=kind)
        return self.build.call(function, [self[place] for place in range(len(self.given))])


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _compiles_to(
    emit: Callable[[_Register], Any], result: Callable[..., Any] = _lanes_among, *takes: Any
) -> Callable[[_Function], _Function]:
    """Tell numba to compile the decorated function into the instructions that `emit` builds.

    `result` gives the type of the result from the types of the arguments.
    """

    def lower(context: Any, builder: Any, called: Any, given: Any) -> Any:
        lanes = _lanes_among(called.return_type, *called.args)
        parts = [
            emit(_Register(context, builder, called.args, given, number))
            for number in range(lanes.registers if lanes else 1)
        ]
        if isinstance(called.return_type, _LanesType):
            packed = ir.ArrayType(parts[0].type, len(parts))(ir.Undefined)
            for place, part in enumerate(parts):
                packed = builder.insert_value(packed, part, place)
            return packed
        return None if called.return_type == types.void else parts[0]

    def register(function: _Function) -> _Function:
        type_callable(function)(lambda _: lambda a, b=None, c=None: result(a, b, c))
        lower_builtin(function, *takes or [types.VarArg(types.Any)])(lower)
        return function

    return register


def _counted(*kinds: Any) -> Any:
    count = next(kind for kind in reversed(kinds) if kind is not None)
    return _LanesType(count.literal_value) if isinstance(count, types.Literal) else None


@_compiles_to(lambda one: one.build.load(one.address(), align=1), _counted)
def load(numbers: Floats, at: int, count: int) -> Lanes:
    """Read `count` numbers, beginning at the index `at`."""
    return numbers[at : at + count].copy()


@_compiles_to(lambda one: _NUMBERS(None), _counted)
def zeros(count: int) -> Lanes:
    """Return `count` zeros."""
    return np.zeros(count)


@_compiles_to(lambda one: one.build.store(one[2], one.address(), align=1), lambda *_: types.void)
def store(numbers: Floats, at: int, lanes: Lanes) -> None:
    """Write the lanes into the array, beginning at the index `at`."""
    numbers[at : at + len(lanes)] = lanes


@_compiles_to(lambda one: one.build.select(one.marked(REGISTER), one[2], _NUMBERS(None)))
def if_marked(marks: Bools, at: int, lanes: Lanes) -> Lanes:
    """Keep each lane whose entry of `marks` is true, counting from `at`. The others become 0."""
    return np.where(marks[at : at + len(lanes)], lanes, 0.0)


def _is_not_zero(one: _Register) -> Any:
    differs = one.build.fcmp_unordered("!=", one[0], _NUMBERS(None))
    return one.build.select(differs, _NUMBERS([1.0] * REGISTER), _NUMBERS(None))


@_compiles_to(_is_not_zero)
def is_not_zero(lanes: Lanes) -> Lanes:
    """Return 1 in each lane that is not 0, and 0 in the others."""
    return np.where(lanes != 0, 1.0, 0.0)


def _last_mark(one: _Register) -> Any:
    build, word = one.build, ir.IntType(MARKS)
    counted = build.lshr(word(-1), build.sub(word(MARKS), one.given[2]))
    bits = build.and_(build.bitcast(one.marked(MARKS), word), counted)
    return build.sub(word(MARKS), build.ctlz(bits, ir.IntType(1)(0)))


@_compiles_to(_last_mark, lambda *_: types.int64)
def last_mark(marks: Bools, at: int, count: int) -> int:
    """Find the last true entry among `count` marks from `at` on, where 1 <= count <= MARKS.

    Return its position, counting from 1, or 0 if none is true.
    """
    return int(np.flatnonzero(marks[at : at + count]).max(initial=-1)) + 1


def _total(one: _Register) -> Any:
    build, lanes = one.build, one.given[0]
    registers = [build.extract_value(lanes, number) for number in range(lanes.type.count)]
    sums = reduce(build.fadd, registers)
    return reduce(build.fadd, (build.extract_element(sums, _INDEX(k)) for k in range(REGISTER)))


@_compiles_to(_total, lambda *_: types.float64)
def total(lanes: Lanes) -> float:
    """Add up the lanes."""
    return float(reduce(operator.add, reduce(operator.add, lanes.reshape(-1, REGISTER))))


def _prefetch(one: _Register) -> None:
    address = one.address(_BYTE)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    function = one.build.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    one.build.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])


@_compiles_to(_prefetch, lambda *_: types.void)
def prefetch(array: Floats | Ints | Bools, at: int) -> None:
    """Tell the processor that this entry will soon be needed. It may lie beyond the array."""


@_compiles_to(lambda one: one.call("rint"))
def nearest_whole(lanes: Lanes) -> Lanes:
    """Round each lane to the nearest whole number."""
    return np.rint(lanes)


@_compiles_to(lambda one: one.call("fmuladd"))
def multiply_add(times: float, lanes: Lanes, added: Lanes) -> Lanes:
    """Return `times` * `lanes` + `added`.

    Some processors round this once and others twice. So a simulation must not use it, or a seed
    would give different trials on different machines.
    """
    return times * lanes + added


for _left in (_LanesType, types.Number):
    _takes = (_lanes_among, _left, _LanesType)
    _compiles_to(lambda one: one.build.fadd(one[0], one[1]), *_takes)(operator.add)
    _compiles_to(lambda one: one.build.fsub(one[0], one[1]), *_takes)(operator.sub)
    _compiles_to(lambda one: one.build.fmul(one[0], one[1]), *_takes)(operator.mul)
