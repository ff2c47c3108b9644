"""Assembling a LinearMap from the responses to probes, and checking it on further inputs."""

from contextlib import suppress
from functools import partial

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..public.linear_map import Block, LinearMap, NoMap, with_copy
from .probing import NOT_LINEAR, UNIT, ProbedCode, TooLarge, fits

_MOST_ENTRIES = 4 * 10**7
# Components that share their noise are solved for together only where that is quick.
_MOST_JOINT_ENTRIES = 10**6
_NO_COMPONENT = -1


def find_map(code: ProbedCode, unit: float = UNIT, examples: Floats | None = None) -> LinearMap:
    """Find the code's linear map, with one block for each component if possible. Raises NoMap.

    `examples` are further secrets to check the map on: (trials, agents, width).
    """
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
        apart = _checked(code, _components_of(code), unit, trials)
    except TooLarge:
        raise
    except NoMap:
        with suppress(TooLarge):
            return together()
        raise
    small = code.inputs * code.numbers <= _MOST_JOINT_ENTRIES
    return together() if small and not apart.whole else apart


def _components_of(code: ProbedCode) -> Ints:
    """Find which component of the secrets each of the code's numbers belongs to.

    All messages of one transmission must have their components in the same order.
    """
    positions = code.group_inputs(components=True).positions
    inputs = code.check_inputs()[0] * UNIT * (positions == np.arange(code.width)[:, None])
    moved = np.abs(code.outputs(inputs) - code.offsets()) > 0
    components_of, start = [], 0
    for messages, width in code.layout.values():
        end = start + messages * width
        by_column = moved[:, start:end].reshape(code.width, messages, width).any(axis=1)
        start = end
        if (by_column.sum(axis=0) > 1).any():
            raise NoMap(NOT_LINEAR)
        # An entry that no input moves is taken to be component k if it stands at place k of a
        # message that is as wide as a secret.
        unmoved = np.arange(width) if width == code.width else _NO_COMPONENT
        components_of.append(
            np.tile(np.where(by_column.any(0), by_column.argmax(0), unmoved), messages)
        )
    return np.concatenate(components_of)


def _checked(
    code: ProbedCode, components_of: Ints | None, unit: float, trials: tuple[Floats, Floats]
) -> LinearMap:
    """Probe the code, and raise NoMap unless the map also fits the `trials`' inputs and outputs.

    `components_of` has each number's component, or is None for one block of all components.
    """
    groups = code.group_inputs(components=components_of is not None)
    if groups.count * code.numbers > _MOST_ENTRIES * (1 if components_of is None else 2):
        raise TooLarge
    response = np.nan_to_num(np.concatenate(list(code.responses(groups, unit))), copy=False).T
    offsets, (inputs, found) = np.nan_to_num(code.offsets()), trials
    predicted, sizes = np.tile(offsets, (2, len(inputs), 1))
    sizes, input_sizes = np.abs(sizes), code.sizes_of(inputs)
    blocks: list[Block] = []
    for component in range(1 if components_of is None else code.width):
        if components_of is None:
            places, components = np.arange(code.numbers), np.arange(code.width)
        else:
            places, components = (
                np.flatnonzero(np.isin(components_of, [component, _NO_COMPONENT])),
                np.array([component]),
            )
        own = np.flatnonzero(np.isin(groups.positions, [component, _NO_COMPONENT]))
        matrix = response[np.ix_(places, groups.probes[own])]
        predicted[:, places] = offsets[places] + inputs[:, own] @ matrix.T
        sizes[:, places] = np.abs(offsets[places]) + input_sizes[:, own] @ np.abs(matrix.T)
        block = Block(components[None], places[None], offsets[None, places], matrix, own)
        with_copy(blocks, block)
    if not fits(predicted, sizes, found):
        raise NoMap(NOT_LINEAR)
    of_no_component = groups.probes[groups.positions == _NO_COMPONENT]
    whole = components_of is None or not response[:, of_no_component].any()
    return LinearMap(code.layout, tuple(blocks), frozenset(d.law for d in code.draws), whole)
