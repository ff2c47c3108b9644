"""Sorting a table of packets by round and by channel. A packet is one message on one link."""

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ....defenses.transmissions import RoundLinks, Transmission, Travelled
from ....metrics.arrays import Ints
from ...readers.names import loose_name
from ..arrays import check_size
from ..digits import Digits
from ..playback.mixing import padded_links
from ..playback.packets import PacketLog
from ..rows import LARGEST_VALUE, PacketRows, lengths_of

_MOST_TRANSMISSIONS = 10 * limits.ROUNDS


def packet_log_of(rows: PacketRows, width: int, digits: int | None) -> PacketLog:
    """Check the rows, and group them into a Transmission for each round and channel."""
    _check_rows(rows)
    kinds = 2 * len(rows.channels.names)
    group = rows.rounds.astype(np.int64) * kinds + 2 * rows.channels.codes + rows.private
    sender, receiver = rows.agents.codes.T
    order = np.lexsort((receiver, sender, rows.trials.codes, group))
    _check_repeats(rows, order, group)
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    if len(starts) > _MOST_TRANSMISSIONS:
        raise InputError(
            f"{rows.name}: its rounds have {len(starts):,} channels in all, but the limit is "
            f"{_MOST_TRANSMISSIONS:,}. A channel names a kind of packet, not each one."
        )
    # A round may use a channel's name only once, so a channel with both public and private packets
    # is split in two.
    in_the_open = set(np.unique(rows.channels.codes[~rows.private]).tolist())
    transmissions, entries = [], 0
    for chosen in np.split(order, starts[1:]):
        slot, senders, receivers = _slots(rows, chosen)
        length = int(lengths_of(rows.values[chosen]).max())
        entries += len(rows.trials.names) * senders.shape[1] * length
        check_size(f"{rows.name}, with room for every link in every trial,", entries)
        values = np.full((len(rows.trials.names), senders.shape[1], length), np.nan)
        values[rows.trials.codes[chosen], slot] = rows.values[chosen, :length]
        code, private = int(rows.channels.codes[chosen[0]]), bool(rows.private[chosen[0]])
        channel = rows.channels.names[code] + " (private)" * (private and code in in_the_open)
        now = int(rows.rounds[chosen[0]])
        transmissions.append(Transmission(now, channel, values, senders, receivers, private))
    rounds = 1 + transmissions[-1].round
    return PacketLog(
        name=rows.name,
        trials=rows.trials.names,
        agents=rows.agents.names,
        rounds=rounds,
        first_round=rows.first_round,
        width=width,
        digits=Digits.of(rows.values, digits),
        whole=Travelled(tuple(transmissions), _links(rows, rounds)),
    )


def _place(rows: PacketRows, index: int) -> str:
    sender, receiver = (rows.agents.names[end] for end in rows.agents.codes[index])
    trial = rows.trials.names[rows.trials.codes[index]]
    return (
        f"{rows.name}, row {rows.rows[index]} (trial {trial}, "
        f"round {rows.rounds[index] + rows.first_round}, from {sender} to {receiver})"
    )


def _check_rows(rows: PacketRows) -> None:
    if rows.first_round > 1:
        raise InputError(
            f"{rows.name}: the log starts in round {rows.first_round}. The attacks need every "
            "round from the first, counted from 0 or 1."
        )
    _check_spelling(rows)
    sender, receiver = rows.agents.codes.T
    if len(bad := np.flatnonzero((sender == receiver) & ~rows.private)):
        raise InputError(
            f"{_place(rows, bad[0])}: a packet goes from one agent to another. Delete the rows of "
            "what an agent keeps, or mark them true in a column called private."
        )
    if (sender == receiver).all():
        raise InputError(f"{rows.name}: no packet goes from one agent to another.")
    if len(bad := np.flatnonzero((np.abs(rows.values) > LARGEST_VALUE).any(axis=1))):
        raise InputError(
            f"{_place(rows, bad[0])}: a value is above the limit of {LARGEST_VALUE:g}. Check "
            "whether the protocol diverged."
        )


def _check_spelling(rows: PacketRows) -> None:
    """Refuse a rare name that is nearly a common one, since a typo would invent an agent."""
    uses = np.bincount(rows.agents.codes.ravel())
    spellings: dict[str, int] = {}
    for agent in np.argsort(-uses, kind="stable").tolist():
        name = rows.agents.names[agent]
        usual = spellings.setdefault(loose_name(name.rstrip(".,;")), agent)
        # Two agents may really be called a and A. So a spelling is taken for a slip only if it is
        # under a quarter as frequent as the other.
        if 4 * uses[agent] < uses[usual]:
            index = int((rows.agents.codes == agent).any(axis=1).argmax())
            raise InputError(
                f"{_place(rows, index)}: {name} seems to be {rows.agents.names[usual]}, spelled "
                "otherwise. Give each agent one name, and each a clearly different one."
            )


def _check_repeats(rows: PacketRows, order: Ints, group: Ints) -> None:
    same = np.ones(len(order) - 1, bool)
    for column in (group, rows.trials.codes, *rows.agents.codes.T):
        same &= np.diff(column[order]) == 0
    if same.any():
        once, again = order[same.argmax() :][:2]
        raise InputError(
            f"{_place(rows, again)}: this packet is already in row {rows.rows[once]}. Tell packets "
            "on one link apart by a column called channel, and runs by one called trial."
        )


def _slots(rows: PacketRows, chosen: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each packet's slot, and each slot's sender and receiver.

    A slot is a position in the arrays, and all trials share the slots. Usually each link has one.
    If the trials use very different links, that would waste memory, so the slots are then a
    sender's first packet, its second, and so on.
    """
    agents, trial = len(rows.agents.names), rows.trials.codes[chosen].astype(np.int64)
    sender, receiver = rows.agents.codes[chosen].T.astype(np.int64)
    links, slot = np.unique(sender * agents + receiver, return_inverse=True)
    trial_agents = trial * agents + sender
    turn = np.arange(len(chosen)) - np.searchsorted(trial_agents, trial_agents)
    turns, by_turn = np.unique(sender * agents + turn, return_inverse=True)
    if 2 * len(links) <= 3 * len(turns):
        return slot, links[None] // agents, links[None] % agents
    check_size(rows.name, len(rows.trials.names) * len(turns))
    receivers = np.tile(turns // agents, (len(rows.trials.names), 1))
    receivers[trial, by_turn] = receiver
    return by_turn, turns[None] // agents, receivers


def _links(rows: PacketRows, rounds: int) -> tuple[RoundLinks, ...]:
    agents, runs = len(rows.agents.names), len(rows.trials.names)
    apart = np.flatnonzero(rows.agents.codes[:, 0] != rows.agents.codes[:, 1])
    order = apart[np.argsort(rows.rounds[apart], kind="stable")]
    found, entries = [], 0
    for chosen in np.split(order, np.searchsorted(rows.rounds[order], np.arange(1, rounds))):
        shape = (runs, agents, agents)
        codes = np.ravel_multi_index(
            (rows.trials.codes[chosen], *rows.agents.codes[chosen].T), shape
        )
        run, sender, receiver = np.unravel_index(np.unique(codes), shape)
        entries += runs * int(np.bincount(run, minlength=1).max())
        check_size(f"{rows.name}, with room for every link in every trial,", entries)
        links = padded_links(run, sender, receiver, runs)
        parts = links.senders, links.receivers, links.up
        if all((part == part[:1]).all() for part in parts):
            links = RoundLinks(links.senders[:1].copy(), links.receivers[:1].copy(), links.up[:1])
        found.append(links)
    return tuple(found)
