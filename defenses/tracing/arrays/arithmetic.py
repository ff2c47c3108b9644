"""Arithmetic on the entries of traced arrays.

An entry is a constant, or a *node*: a number that depends on a secret or a draw. recorder.py says
how both are stored. Each result is recorded as a weighted sum of nodes where it is one, and
otherwise as a function such as `np.maximum` with its arguments.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....metrics.arrays import Floats, Ints
from ..graph import Operation
from .recorder import Entries, Recorder, is_node

FLOAT = "float64"
Axes = int | Sequence[int] | None


def pick(arguments: Floats, axis: int) -> Floats:
    """Choose one argument in each row: the first column gives its position among the others."""
    index = np.nan_to_num(np.rint(arguments[:, :1])).clip(0, arguments.shape[1] - 2)
    return np.take_along_axis(arguments, 1 + index.astype(np.int64), axis)[:, 0]


def weighted(recorder: Recorder, *terms: tuple[Any, Entries]) -> Entries:
    """Return the sum of weight * entries over the `terms`, whose arrays are broadcast."""
    shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
    weights, entries = np.empty((2, len(terms), *shape))
    for place, term in enumerate(terms):
        weights[place], entries[place] = term
    count = math.prod(shape)
    rows = np.arange(len(terms) * count) % max(count, 1)
    return recorder.combine(rows, entries.ravel(), weights.ravel(), count).reshape(shape)


def elementwise(recorder: Recorder, function: Operation, *arguments: Entries) -> Entries:
    """Apply a nonlinear function entry by entry, broadcasting its arguments."""
    stacked = np.stack(np.broadcast_arrays(*arguments), axis=-1)
    return recorder.apply(function, stacked.reshape(-1, len(arguments))).reshape(stacked.shape[:-1])


def product(recorder: Recorder, one: Entries, other: Entries) -> Entries:
    """Multiply entry by entry. The result is linear wherever one factor is a constant."""
    first, second = is_node(one), is_node(other)
    both = first & second
    factors = np.where(both, 0, np.where(first, other, one))
    entries = weighted(recorder, (factors, np.where(first, one, other)))
    if both.any():
        pairs = (np.broadcast_to(part, both.shape)[both] for part in (one, other))
        entries[both] = elementwise(recorder, Operation(np.multiply, (FLOAT, FLOAT)), *pairs)
    return entries


def quotient(recorder: Recorder, top: Entries, bottom: Entries) -> Entries:
    """Divide entry by entry. The result is linear wherever the divisor is a nonzero constant."""
    top, bottom = np.broadcast_arrays(top, bottom)
    linear, entries = is_node(top) & ~is_node(bottom) & (bottom != 0), np.empty(top.shape)
    entries[linear] = weighted(recorder, (1 / bottom[linear], top[linear]))
    if not linear.all():
        divide = Operation(np.divide, (FLOAT, FLOAT))
        entries[~linear] = elementwise(recorder, divide, top[~linear], bottom[~linear])
    return entries


def chosen(recorder: Recorder, condition: Entries, one: Entries, other: Entries) -> Entries:
    """Do `np.where`, for a condition that holds zeros and ones."""
    condition, one, other = np.broadcast_arrays(condition, one, other)
    entries = np.where(condition != 0, one, other)
    if (undecided := is_node(condition) & (one.view(np.int64) != other.view(np.int64))).any():
        where = Operation(np.where, ("bool", FLOAT, FLOAT))
        entries[undecided] = elementwise(
            recorder, where, condition[undecided], one[undecided], other[undecided]
        )
    return entries


def in_rows(entries: Entries, axis: Axes, keepdims: bool) -> tuple[Entries, tuple[int, ...]]:
    """Arrange the entries for a reduction along `axis`, with one row for each result.

    Return those rows, and the shape that the results should have.
    """
    given = range(entries.ndim) if axis is None else np.atleast_1d(axis).tolist()
    axes = [range(entries.ndim)[one] for one in given]
    sizes = [1 if place in axes else size for place, size in enumerate(entries.shape)]
    shape = [size for place, size in enumerate(sizes) if keepdims or place not in axes]
    moved = np.moveaxis(entries, axes, range(-len(axes), 0))
    length = math.prod(entries.shape[one] for one in axes)
    return moved.reshape(math.prod(shape), length), tuple(shape)


def total(recorder: Recorder, entries: Entries, axis: Axes, keepdims: bool = False) -> Entries:
    """Do `np.sum`."""
    rows, shape = in_rows(entries, axis, keepdims)
    owners = np.arange(len(rows)).repeat(rows.shape[1])
    return recorder.combine(owners, rows.ravel(), np.ones(rows.size), len(rows)).reshape(shape)


def along(
    recorder: Recorder, function: Operation, entries: Entries, axis: Axes, keepdims: bool
) -> Entries:
    """Reduce along `axis` by a nonlinear function, such as the maximum."""
    rows, shape = in_rows(entries, axis, keepdims)
    return recorder.apply(function, rows).reshape(shape)


def sparse_product(
    recorder: Recorder, rows: Ints, columns: Ints, weights: Floats, count: int, entries: Entries
) -> Entries:
    """Multiply the matrix `entries` from the left by a constant sparse matrix of `count` rows."""
    width = entries.shape[1]
    recorder.check_room(0, len(rows) * width)
    owners = (rows.astype(np.int64)[:, None] * width + np.arange(width)).ravel()
    sums = recorder.combine(owners, entries[columns].ravel(), weights.repeat(width), count * width)
    return sums.reshape(count, width)


def matrix_product(recorder: Recorder, left: Entries, right: Entries) -> Entries:
    """Do `np.matmul`."""
    if right.ndim == 1:
        return matrix_product(recorder, left, right[:, None])[..., 0]
    if left.ndim == 1:
        return matrix_product(recorder, left[None], right)[..., 0, :]
    if left.shape[-1] != right.shape[-2]:
        raise ValueError(f"the shapes {left.shape} and {right.shape} cannot be multiplied")
    if is_node(left).any():
        if not is_node(right).any():
            flipped = matrix_product(recorder, right.swapaxes(-1, -2), left.swapaxes(-1, -2))
            return flipped.swapaxes(-1, -2).copy()
        recorder.check_room(left.size * right.shape[-1], 0)
        return total(recorder, product(recorder, left[..., None], right[..., None, :, :]), -2)
    leading = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    (height, inner), width, stacks = left.shape[-2:], right.shape[-1], math.prod(leading)
    matrices = np.broadcast_to(left, (*leading, height, inner)).reshape(stacks * height, inner)
    entries = np.broadcast_to(right, (*leading, inner, width)).reshape(stacks * inner, width)
    rows, columns = np.nonzero(matrices)
    nonzeros = rows, columns + rows // height * inner, matrices[rows, columns]
    return sparse_product(recorder, *nonzeros, len(matrices), entries).reshape(
        *leading, height, width
    )


def contracted(recorder: Recorder, subscripts: str, operands: list[Entries]) -> Entries:
    """Do `np.einsum`, by one product of matrices for each operand after the first."""
    inputs, output = _spelled_out(subscripts, [one.ndim for one in operands])
    sizes: dict[str, int] = {}
    for letters, operand in zip(inputs, operands, strict=True):
        for letter, size in zip(letters, operand.shape, strict=True):
            sizes[letter] = size if sizes.get(letter, 1) == 1 else sizes[letter]

    def arranged(entries: Entries, letters: str, *groups: str) -> Entries:
        """Reshape to one axis for each group of letters. Letters of no group are summed over."""
        kept = "".join(groups)
        order = kept + "".join(dict.fromkeys(one for one in letters if one not in kept))
        whole = np.broadcast_to(entries, [sizes[letter] for letter in letters])
        moved = np.einsum(f"{letters}->{order}", whole)
        summed = total(recorder, moved, range(len(kept), len(order)))
        return summed.reshape([math.prod(sizes[letter] for letter in one) for one in groups])

    entries, held = operands[0], inputs[0]
    for place, (letters, operand) in enumerate(zip(inputs[1:], operands[1:], strict=True), 2):
        later, mine, theirs = set(output).union(*inputs[place:]), set(held), set(letters)
        parts = mine & theirs & later, mine - theirs & later, mine & theirs - later
        shared, left, inner, right = ("".join(sorted(p)) for p in (*parts, theirs - mine & later))
        pair = (
            arranged(entries, held, shared, left, inner),
            arranged(operand, letters, shared, inner, right),
        )
        held = shared + left + right
        entries = matrix_product(recorder, *pair).reshape([sizes[letter] for letter in held])
    return arranged(entries, held, *output)


def _spelled_out(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """Parse the subscripts of `np.einsum` into letters for each input and for the output."""
    given, arrow, output = subscripts.replace(" ", "").partition("->")
    spare = "".join(letter for letter in "ZYXWVUTSRQPONM" if letter not in subscripts)
    inputs, longest = [], 0
    for letters, rank in zip(given.split(","), ranks, strict=True):
        hidden = rank - len(letters) + 3 if "..." in letters else 0
        inputs.append(letters.replace("...", spare[:hidden][::-1]))
        longest = max(longest, hidden)
    if not arrow:
        output = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    return inputs, output.replace("...", spare[:longest][::-1])
