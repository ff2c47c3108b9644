"""Turning a batch of simulated trials into a log's rows. Trials and rounds count from 1."""

import numpy as np

from ....defenses import Secrets
from ....defenses.transcript import Transcript
from ....defenses.transmissions import Transmission, Travelled
from ....metrics.arrays import Ints
from .formats import Columns


def secret_rows(secrets: Secrets, start: int, count: int) -> Columns:
    values = np.where(secrets.real, secrets.values, np.nan)[:count]
    trial, agent = np.indices(values.shape[:2]).reshape(2, -1)
    return {"trial": start + 1 + trial, "agent": agent, "c": values.reshape(len(trial), -1)}


def message_rows(transcript: Transcript, start: int, count: int, everyone: bool) -> Columns:
    """Return a row for each of push-sum's messages, and for each share that an agent keeps."""
    traffic, targets = transcript.traffic, transcript.targets
    assert traffic is not None
    packets, shape = traffic.packets, traffic.lengths.shape
    kept = np.ones(shape)
    np.subtract.at(kept, (packets.trial, packets.sent, packets.sender), packets.weight)
    kept[np.arange(len(targets)), :, targets] = transcript.kept
    own = np.indices(shape).reshape(3, -1)
    trial, now, sender, receiver = np.concatenate(
        [own[[0, 1, 2, 2]], [packets.trial, packets.sent, packets.sender, packets.receiver]], axis=1
    )
    wanted = everyone | (sender == targets[trial]) | (receiver == targets[trial])
    rows = np.flatnonzero(wanted & (trial < count))
    rows = rows[np.lexsort((receiver[rows], sender[rows], now[rows], trial[rows]))]
    state = trial[rows], now[rows], sender[rows]
    real = np.arange(traffic.messages.shape[-1]) < traffic.lengths[state][:, None]
    return {
        "trial": start + 1 + trial[rows],
        "round": 1 + now[rows],
        "sender": sender[rows],
        "receiver": receiver[rows],
        "weight": np.concatenate([kept.ravel(), packets.weight])[rows],
        "x": np.where(real, traffic.messages[state], np.nan),
    }


def packet_rows(transcript: Transcript, start: int, count: int, width: int) -> Columns:
    """Return a row for each message on each link, padded to `width` numbers."""
    travelled = transcript.travelled
    if travelled is None:
        parts = [_states_on_links(transcript, count)]
    else:
        # A value that a trusted party reveals has no sender or receiver, so it gets no row.
        sent = (one for one in travelled.transmissions if not one.is_revealed)
        parts = [_on_links(one, travelled, count) for one in sent]
    for part in parts:
        padding = [(0, 0), (0, width - part["x"].shape[1])]
        part["x"] = np.pad(part["x"], padding, constant_values=np.nan)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["trial"], kind="stable")
    columns |= {"trial": start + 1 + columns["trial"], "round": 1 + columns["round"]}
    return {name: column[order] for name, column in columns.items()}


def widest_packet(transcript: Transcript) -> int:
    if transcript.travelled is None:
        return int(transcript.sent.shape[2])
    return max(int(one.values.shape[2]) for one in transcript.travelled.transmissions)


def _states_on_links(transcript: Transcript, count: int) -> Columns:
    assert transcript.traffic is not None
    packets = transcript.traffic.packets[transcript.traffic.packets.trial < count]
    return {
        "trial": packets.trial,
        "round": packets.sent,
        "sender": packets.sender,
        "receiver": packets.receiver,
        "x": transcript.traffic.messages[packets.trial, packets.sent, packets.sender],
    }


def _on_links(one: Transmission, travelled: Travelled, count: int) -> Columns:
    def by_trial(ends: Ints) -> Ints:
        return np.broadcast_to(ends[:count], (count, ends.shape[1]))

    values, senders, receivers = one.values[:count], by_trial(one.senders), by_trial(one.receivers)
    is_sent = ~np.isnan(values[..., 0])
    if one.is_broadcast:
        links = travelled.links[one.round]
        senders, receivers = by_trial(links.senders), by_trial(links.receivers)
        values = values[np.arange(count)[:, None], senders]
        is_sent = ~np.isnan(values[..., 0]) & links.up[:count]
    trial, slot = np.nonzero(is_sent)
    channel = np.full(len(trial), one.channel)
    is_kept = (one.senders == one.receivers).all()
    if is_kept and len(np.unique(one.senders)) < one.senders.size:
        # A draw that an agent keeps is logged as a message to itself. A link may carry only one
        # message on each channel, so several such draws get numbered channels.
        order = np.argsort(one.senders[0], kind="stable")
        turns = 1 + np.argsort(order) - np.searchsorted(one.senders[0, order], one.senders[0])
        channel = np.char.add(f"{one.channel}/", turns.astype(str))[slot]
    return {
        "trial": trial,
        "round": np.full(len(trial), one.round),
        "sender": senders[is_sent],
        "receiver": receivers[is_sent],
        "channel": channel,
        "private": np.full(len(trial), one.private),
        "x": values[is_sent],
    }
