"""Working out from their shapes which axis of a history's arrays is which.

A history is a log of every agent's state in every round. X holds the states, S the secrets and W
the weights. An `Order` names an array's axes. An axis is long if it has more than one entry.
"""

import json
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....defenses.errors import InputError

Order = tuple[str, ...]
Shape = tuple[int, ...]
STATE_AXES: Order = ("trial", "round", "agent", "component")
SECRET_AXES: Order = ("trial", "agent", "component")
# Shapes cannot tell trials from components. An axis of this length or more is taken for trials.
_MANY = 30


def shown(order: Order) -> str:
    """Write an order of axes as a campaign file has it."""
    return json.dumps(list(order))


def arranged(array: NDArray[Any], order: Order, wanted: Order) -> NDArray[Any]:
    """Transpose the array from `order` to `wanted`, adding missing axes with length 1."""
    absent = [axis for axis in wanted if axis not in order]
    padded = array.reshape(*array.shape, *(1 for _ in absent))
    return padded.transpose([(*order, *absent).index(axis) for axis in wanted])


def stated_shape(place: str, shape: Shape, order: Order, key: str) -> Shape:
    """Fit a shape to the stated axes, by adding or dropping axes of length 1 as MATLAB does."""
    long = tuple(length for length in shape if length > 1)
    if len(shape) <= len(order):
        return (*shape, *(1,) * (len(order) - len(shape)))
    if len(long) <= len(order):
        return (*long, *(1,) * (len(order) - len(long)))
    raise InputError(
        f"{place} has the shape {shape}, but recording.{key} names only {len(order)} axes. "
        "Name each of them."
    )


def check_order(order: Order, allowed: Order, needed: Order, place: str, key: str) -> None:
    """Raise InputError unless the stated axes include all `needed` and only `allowed` ones."""
    if any(order.count(axis) > allowed.count(axis) for axis in order) or any(
        order.count(axis) < needed.count(axis) for axis in needed
    ):
        optional = " and ".join(axis for axis in allowed if axis not in needed)
        raise InputError(
            f"{place}: recording.{key} is {shown(order)}, but it takes {shown(needed)} in any "
            f"order, and may add {optional}."
        )


def state_orders(shape: Shape, secrets: Shape | None, agents: int) -> list[Order]:
    """Return the likeliest orders of X's axes, given the shape of S and the number of agents.

    `secrets` is None, and `agents` is 0, if unknown.
    """
    fitting: dict[tuple[str, ...], Order] = {}
    # Of orders that differ only in axes of length 1, the one nearest to STATE_AXES comes first and
    # is kept.
    for order in permutations(STATE_AXES, len(shape)):
        lengths = dict(zip(order, shape, strict=True))
        if not {"round", "agent"} <= set(order) or lengths["agent"] != (agents or lengths["agent"]):
            continue
        if lengths["agent"] > 1 and (
            secrets is None or any(secret_orders(secrets, lengths, order))
        ):
            fitting.setdefault(_long_axes(order, shape), order)
    orders = list(fitting.values())

    def has_every_axis(order: Order) -> bool:
        """Whether S has every long axis of X but the rounds, which is the likelier case."""
        expected = set(_long_axes(order, shape)) - {"round", ""}
        return secrets is None or len(expected) == sum(length > 1 for length in secrets or ())

    def has_rounds(order: Order) -> bool:
        return shape[order.index("round")] > 1

    for preference in (has_every_axis, has_rounds):
        orders = [order for order in orders if preference(order)] or orders
    orders = [order for order in orders if not _is_outdone(order, orders, shape)]
    # A last axis of length 1 suggests column vectors, whose components are on the axis before it.
    return [one for one in orders if shape[-1] == 1 and one[-2] == "component"] or orders


def is_documented(order: Order) -> bool:
    return order == tuple(axis for axis in STATE_AXES if axis in order)


def _long_axes(order: Order, shape: Shape) -> Order:
    return tuple(axis if length > 1 else "" for axis, length in zip(order, shape, strict=True))


def _is_outdone(order: Order, orders: list[Order], shape: Shape) -> bool:
    """Whether the order with trials and components exchanged also fits, and is likelier."""
    exchange = {"trial": "component", "component": "trial"}
    other = tuple(exchange.get(axis, axis) for axis in order)
    if _long_axes(other, shape) not in {_long_axes(one, shape) for one in orders}:
        return False

    def merit(one: Order) -> tuple[bool, ...]:
        lengths = dict(zip(one, shape, strict=True))
        many_trials = lengths.get("trial", 1) >= _MANY > lengths.get("component", 1)
        # A first axis of 2 or 3 may as well hold the coordinates of a position.
        lead = one[0] == "trial" and shape[0] > 3 and lengths.get("component", 1) == 1
        is_usual = is_documented(one)
        return is_usual and lengths.get("trial", 1) > 1, many_trials, lead, is_usual

    return merit(other) > merit(order)


def secret_orders(shape: Shape, lengths: dict[str, int], like: Order) -> Iterator[Order]:
    """Yield the orders that fit the long axes of S. The first follows X's order, `like`."""
    long = tuple(length for length in shape if length > 1)
    axes = [axis for axis in like if axis != "round" and lengths[axis] > 1]
    # The same secrets may serve every trial.
    for present in (axes, [axis for axis in axes if axis != "trial"]):
        for order in permutations(present) if len(present) == len(long) else ():
            if tuple(lengths[axis] for axis in order) == long:
                yield order
        if "trial" not in axes:
            return


def weight_orders(shape: Shape, trials: int, rounds: set[int], agents: int) -> list[Order]:
    """Return the orders that fit the axes of W, which may have one round fewer than X."""
    allowed = {"trial": {trials}, "round": rounds | {n - 1 for n in rounds}, "agent": {agents}}
    pair = ("agent", "agent")
    orders = [
        order
        for others in permutations(("trial", "round"), max(len(shape) - 2, 0))
        for order in dict.fromkeys([(*others, *pair), (*pair, *others)])
    ]
    return [
        order
        for order in orders
        if len(order) == len(shape)
        and all(length in allowed[axis] for axis, length in zip(order, shape, strict=True))
    ]


def first_place(wrong: NDArray[np.bool_], order: Order) -> str:
    """Name the place of the first true entry, as in "round 3, agent 2", counting from 1."""
    index = np.unravel_index(wrong.argmax(), wrong.shape)
    axes = zip(order, index, wrong.shape, strict=True)
    return ", ".join(f"{axis} {at + 1}" for axis, at, length in axes if length > 1)
