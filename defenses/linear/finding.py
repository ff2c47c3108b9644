"""From the responses to probes to a LinearMap that has passed its checks."""

from contextlib import suppress
from functools import partial

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..public.linear_map import Block, LinearMap, NoMap, with_copy
from .probing import NOT_LINEAR, UNIT, ProbedCode, TooLarge, fits

_MOST_ENTRIES = 4 * 10**7
# Components that share their noise are solved for together only where that is quick.
_MOST_JOINT_ENTRIES = 10**6
_NO_LANE = -1


def find_map(code: ProbedCode, unit: float = UNIT, examples: Floats | None = None) -> LinearMap:
    """Raises NoMap. `examples` are further secrets to check on: (trials, agents, width)."""
    checks = code.check_inputs()
    if examples is not None:
        more = np.tile(checks[0], (len(examples), 1))
        more[:, : code.starts[1]] = examples.reshape(len(examples), -1)
        checks = np.vstack([checks, more])
    trials = checks, code.outputs(checks)
    together = partial(_checked, code, None, unit, trials)
    if code.width == 1:
        return together()
    try:
        apart = _checked(code, _lanes(code), unit, trials)
    except TooLarge:
        raise
    except NoMap:
        with suppress(TooLarge):
            return together()
        raise
    small = code.inputs * code.numbers <= _MOST_JOINT_ENTRIES
    return together() if small and not apart.whole else apart


def _lanes(code: ProbedCode) -> Ints:
    """The component that each number belongs to, which is the same all down a transmission."""
    owners = code.folding(components=True).lanes
    inputs = code.check_inputs()[0] * UNIT * (owners == np.arange(code.width)[:, None])
    moved = np.abs(code.outputs(inputs) - code.offsets()) > 0
    lanes, start = [], 0
    for messages, width in code.layout.values():
        end = start + messages * width
        by_column = moved[:, start:end].reshape(code.width, messages, width).any(axis=1)
        start = end
        if (by_column.sum(axis=0) > 1).any():
            raise NoMap(NOT_LINEAR)
        # Whatever is as wide as a secret has its components in order, unless it shows otherwise.
        unmoved = np.arange(width) if width == code.width else _NO_LANE
        lanes.append(np.tile(np.where(by_column.any(0), by_column.argmax(0), unmoved), messages))
    return np.concatenate(lanes)


def _checked(
    code: ProbedCode, lanes: Ints | None, unit: float, trials: tuple[Floats, Floats]
) -> LinearMap:
    """`lanes` has each number's component, or is None for one block of all components."""
    folding = code.folding(components=lanes is not None)
    if folding.count * code.numbers > _MOST_ENTRIES * (1 if lanes is None else 2):
        raise TooLarge
    response = np.nan_to_num(np.concatenate(list(code.responses(folding, unit))), copy=False).T
    offsets, (inputs, found) = np.nan_to_num(code.offsets()), trials
    predicted, sizes = np.tile(offsets, (2, len(inputs), 1))
    sizes, input_sizes = np.abs(sizes), code.sizes_of(inputs)
    blocks: list[Block] = []
    for lane in range(1 if lanes is None else code.width):
        if lanes is None:
            places, components = np.arange(code.numbers), np.arange(code.width)
        else:
            places, components = np.flatnonzero(np.isin(lanes, [lane, _NO_LANE])), np.array([lane])
        own = np.flatnonzero(np.isin(folding.lanes, [lane, _NO_LANE]))
        matrix = response[np.ix_(places, folding.probes[own])]
        predicted[:, places] = offsets[places] + inputs[:, own] @ matrix.T
        sizes[:, places] = np.abs(offsets[places]) + input_sizes[:, own] @ np.abs(matrix.T)
        block = Block(components[None], places[None], offsets[None, places], matrix, own)
        with_copy(blocks, block)
    if not fits(predicted, sizes, found):
        raise NoMap(NOT_LINEAR)
    unfolded = folding.probes[folding.lanes == _NO_LANE]
    whole = lanes is None or not response[:, unfolded].any()
    return LinearMap(code.layout, tuple(blocks), frozenset(d.law for d in code.draws), whole)
