"""Arranging a log's messages in the order in which its defense's code sends them.

Attacks that solve the code's linear map from secrets and noise to messages need that order. A
Transmission holds the messages of one channel in one round, each in its own slot.
"""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....defenses.transmissions import Transmission, Travelled
from ....metrics.arrays import Ints
from ..playback.base import Playback
from ..playback.history import History
from ..playback.packets import PacketLog


def laid_out_as(playback: Playback, code: tuple[Transmission, ...]) -> tuple[Playback, bool]:
    """Return the rearranged log, and whether every message fits those that `code` sent."""
    sent = [one for one in code if not one.private]
    if isinstance(playback, History):
        playback = _with_channels(playback, list(dict.fromkeys(one.channel for one in sent)))
        if all(one.is_broadcast for one in sent):
            return playback, True
    whole = playback.travelled(np.arange(len(playback.trials)), playback.rounds)
    sent_by_code = {(one.round, one.channel): one for one in code}
    parts = defaultdict(list)
    for one in whole.transmissions:
        # An exported log splits an agent's kept draws over channels name/1, name/2, ...
        name = re.sub(r"/\d+$", "", one.channel) if one.private else one.channel
        parts[one.round, name if (one.round, name) in sent_by_code else one.channel].append(one)
    arranged: list[Transmission] = []
    for key, found in parts.items():
        if key not in sent_by_code or sent_by_code[key].private != found[0].private:
            arranged += found
        elif (moved := _in_slots_of(sent_by_code[key], found)) is not None:
            arranged.append(moved)
        else:
            return playback, False
    return PacketLog(**playback.header(), whole=Travelled(tuple(arranged), whole.links)), True


def _with_channels(history: History, names: list[str]) -> History:
    """Give the logged channels the code's names, matching by name or else in order."""
    by_case = {name.casefold(): name for name in names}
    if {name.casefold() for name in history.channels} == set(by_case):
        names = [by_case[name.casefold()] for name in history.channels]
    if len(names) != len(history.channels):
        return history
    return replace(history, channels=dict(zip(names, history.channels.values(), strict=True)))


def _in_slots_of(model: Transmission, found: list[Transmission]) -> Transmission | None:
    """Put the `found` messages in the slots of `model`, or return None if one has no slot."""
    ends = [end for one in (model, *found) for end in (one.senders, one.receivers)]
    if any(len(end) > 1 for end in ends) or len({one.values.shape[2] for one in found}) > 1:
        return None
    values = np.concatenate([one.values for one in found], axis=1)
    if found[0].is_broadcast:
        return replace(model, values=values[:, model.senders[0]])
    senders = np.concatenate([one.senders[0] for one in found])
    arranged = np.full((len(values), model.senders.shape[1], values.shape[2]), np.nan)
    if model.is_broadcast:
        np.fmax.at(arranged.swapaxes(0, 1), senders, values.swapaxes(0, 1))
        agree = (arranged[:, senders] == values) | np.isnan(values)
        return replace(model, values=arranged) if agree.all() else None
    receivers = np.concatenate([one.receivers[0] for one in found])
    slots = {key: slot for slot, key in enumerate(_keys(model.senders[0], model.receivers[0]))}
    places = [slots.get(key) for key in _keys(senders, receivers)]
    if None in places:
        return None
    arranged[:, np.array(places)] = values
    return replace(model, values=arranged)


def _keys(senders: Ints, receivers: Ints) -> list[tuple[int, int, int]]:
    """Identify each message by its sender, its receiver and its number on that link."""
    turns: defaultdict[tuple[int, int], int] = defaultdict(int)
    keys = []
    for link in zip(senders.tolist(), receivers.tolist(), strict=True):
        turns[link] += 1
        keys.append((*link, turns[link]))
    return keys
