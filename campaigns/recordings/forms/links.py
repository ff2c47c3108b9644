"""Reading a log that is an array with an entry for each round, sender and receiver.

Each entry that was sent becomes a packet, which is one message on one link.
"""

from itertools import permutations

import numpy as np

from ....defenses.errors import InputError
from ....defenses.graphs.graph import numbered_names
from ...readers.tables.table import Labels
from ..rows import PacketRows
from . import axes
from .axes import Order
from .numbers import Numbers, check_finite
from .states import Clues, layout_of

LINK_AXES: Order = ("trial", "round", "sender", "receiver", "component")


def link_order(place: str, sent: Numbers, stated: Order | None, clues: Clues) -> Order | None:
    """Return the order of the axes if the array has a message for each link, or else None.

    That is so if the user names the axes sender and receiver, or if two axes are filled exactly
    where W has links.
    """
    if stated is not None:
        if {"sender", "receiver"}.isdisjoint(stated):
            return None
        axes.check_order(stated, LINK_AXES, LINK_AXES[1:4], place, "axes")
        return stated
    if clues.matrix is None or sent.ndim < 3:
        return None
    agents, orders, broadcasts = clues.matrix.shape[0], [], []
    for ends in permutations([at for at, length in enumerate(sent.shape) if length == agents], 2):
        by_link = np.moveaxis(sent, ends, (0, 1))
        filled = np.nan_to_num(by_link).any(axis=tuple(range(2, sent.ndim)))
        used = filled & ~np.eye(agents, dtype=bool)
        linked = (clues.matrix.toarray() != 0) & ~np.eye(agents, dtype=bool)
        if filled.all() or not (np.array_equal(used, linked) or np.array_equal(used, linked.T)):
            continue
        # One message of each sender gives an array of states, whose axes can be found.
        first = by_link[np.arange(agents), used.argmax(axis=1)]
        at = ends[0] - (ends[1] < ends[0])
        found = layout_of(place, np.moveaxis(first, 0, at), None, clues)
        order = ["sender" if axis == "agent" else axis for axis in found.order]
        if len(order) == sent.ndim - 1 and order[at] == "sender":
            orders.append((*order[: ends[1]], "receiver", *order[ends[1] :]))
            is_same = np.array_equal(by_link[used], first[np.nonzero(used)[0]], equal_nan=True)
            broadcasts += orders[-1:] * is_same
    if len(broadcasts) == 1 or not orders:
        return next(iter(broadcasts), None)
    raise InputError(
        f"{place} holds a message for each link, and its axes may be "
        f"{' or '.join(map(axes.shown, orders))}. Say which with recording.axes."
    )


def packet_rows(name: str, channels: dict[str, Numbers], order: Order) -> PacketRows:
    """Turn the arrays into packets, skipping the entries that stand for no message."""
    places, values, codes, shape = [], [], [], tuple[int, ...]()
    for code, (channel, array) in enumerate(channels.items()):
        place = f"{name}: {channel}"
        sent = array.reshape(axes.stated_shape(place, array.shape, order, "axes"))
        sent = axes.arranged(sent, order, LINK_AXES)
        shape = shape or sent.shape
        if sent.shape != shape or shape[2] != shape[3]:
            raise InputError(
                f"{place} has the shape {array.shape}, but every channel needs the same shape, "
                "with as many senders as receivers. Check recording.axes."
            )
        is_heard = ~np.isnan(sent).all(axis=4) & ~np.eye(shape[2], dtype=bool)
        check_finite(place, np.where(is_heard[..., None], sent, 0), LINK_AXES)
        is_zero = ~np.nan_to_num(sent).any(axis=4)
        # Where NaN marks what was not sent, 0 is a message like any other.
        if not np.isnan(sent).any():
            is_heard &= ~is_zero
        places.append(np.argwhere(is_heard).astype(np.int32))
        values.append(sent[is_heard].astype(np.float64))
        codes.append(np.full(len(places[-1]), code, np.int32))
    found = np.concatenate(places)
    return PacketRows(
        name=name,
        rows=1 + np.arange(len(found)),
        trials=Labels(numbered_names(shape[0]), found[:, 0]),
        rounds=found[:, 1],
        first_round=1,
        agents=Labels(numbered_names(shape[2]), found[:, 2:]),
        channels=Labels(tuple(channels), np.concatenate(codes)),
        private=np.zeros(len(found), bool),
        values=np.concatenate(values),
        notes=[f"{name} is read as ({', '.join(order)}), a message for each link."],
    )
