"""Finding a defense's LinearMap by probing its code, and checking the map on further inputs.

The code's inputs are the secrets and the draws. Its outputs are all the numbers in its messages,
and `code.numbers` counts them.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..public.linear_map import Block, LinearMap, NoMap, add_block
from .probing import NOT_LINEAR, UNIT, ProbedCode, TooLarge, fits

_MOST_ENTRIES = 4 * 10**7
# Components that share noise need one matrix for all of them. It may have this many entries.
_MOST_JOINT_ENTRIES = 10**6
_NO_COMPONENT = -1


def find_map(code: ProbedCode, unit: float = UNIT, examples: Floats | None = None) -> LinearMap:
    """Find the code's linear map, with a separate matrix for each component if possible.

    `examples` are further secrets to check the map on: (trials, agents, width). Raises NoMap.
    """
    checks = code.check_inputs()
    if examples is not None:
        more = np.tile(checks[0], (len(examples), 1))
        more[:, : code.starts[1]] = examples.reshape(len(examples), -1)
        checks = np.vstack([checks, more])
    check_runs = checks, code.outputs(checks)
    together = partial(_checked, code, None, unit, check_runs)
    if code.width == 1:
        return together()
    try:
        by_component = _checked(code, _components_of(code), unit, check_runs)
    except TooLarge:
        raise
    except NoMap:
        with suppress(TooLarge):
            return together()
        raise
    small = code.inputs * code.numbers <= _MOST_JOINT_ENTRIES
    return together() if small and not by_component.whole else by_component


def _components_of(code: ProbedCode) -> Ints:
    """Find which component of the secrets each output belongs to.

    All messages of one channel in one round must have their components in the same order.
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
        # An output that no input moves is put with component k, if it is entry k of a message that
        # is as long as a secret.
        unmoved = np.arange(width) if width == code.width else _NO_COMPONENT
        components_of.append(
            np.tile(np.where(by_column.any(0), by_column.argmax(0), unmoved), messages)
        )
    return np.concatenate(components_of)


def _checked(
    code: ProbedCode, components_of: Ints | None, unit: float, check_runs: tuple[Floats, Floats]
) -> LinearMap:
    """Probe the code, and raise NoMap unless the map also predicts the `check_runs`.

    `check_runs` has some inputs and the outputs that the code gave for them. `components_of` has
    each output's component, or is None to get one matrix for all components.
    """
    groups = code.group_inputs(components=components_of is not None)
    if groups.count * code.numbers > _MOST_ENTRIES * (1 if components_of is None else 2):
        raise TooLarge
    response = np.nan_to_num(np.concatenate(list(code.responses(groups, unit))), copy=False).T
    offsets, (inputs, found) = np.nan_to_num(code.offsets()), check_runs
    predicted, magnitudes = np.tile(offsets, (2, len(inputs), 1))
    magnitudes, input_magnitudes = np.abs(magnitudes), code.sizes_of(inputs)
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
        magnitudes[:, places] = np.abs(offsets[places]) + input_magnitudes[:, own] @ np.abs(
            matrix.T
        )
        block = Block(components[None], places[None], offsets[None, places], matrix, own)
        add_block(blocks, block)
    if not fits(predicted, magnitudes, found):
        raise NoMap(NOT_LINEAR)
    # A draw whose array has no axis of components may go into several of them. A matrix for each
    # component cannot show that those components then have the same noise.
    of_no_component = groups.probes[groups.positions == _NO_COMPONENT]
    shows_all_noise = components_of is None or not response[:, of_no_component].any()
    return LinearMap(
        code.layout, tuple(blocks), frozenset(d.law for d in code.draws), shows_all_noise
    )
