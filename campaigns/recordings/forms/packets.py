"""Reading a log of packets, each of which is one message on one link.

If the packets carry the agents' states, the log becomes a History: an array of all states.
"""

from dataclasses import replace

import numpy as np

from ....defenses import Defense
from ....defenses.errors import InputError
from ....defenses.network import Network
from ....metrics.arrays import Floats, Ints
from ...readers.graphs.weights import Entries
from ...readers.names import listing, match_names
from ...readers.tables.table import Labels
from ...spec.campaign import Campaign
from ...spec.recording import Recording
from ..checks.dynamics import ends_at_the_average
from ..contents import Contents
from ..logged_secrets import LoggedSecrets, match_secrets
from ..playback.history import History
from ..playback.mixing import Mixing
from ..playback.packets import PacketLog
from ..readings.timing import as_sent
from ..readings.weights import with_checked_weights
from ..rows import PacketRows, SecretRows, lengths_of, read_packets
from .packet_log import packet_log_of
from .secrets import SecretArray, as_rows, read_secrets
from .weights import NetworkBuilder, is_a_guess, mixing_of, network_of, renamed

# A packet may be a state times its link's weight. That is assumed if the sum of the implied last
# states is this near the sum of the secrets, relative to the size of a secret.
_NEAR = 1e-2


def read_packet_log(campaign: Campaign, keys: Recording, build: NetworkBuilder | None) -> Contents:
    """Read a table of packets, and match the secrets and the network to it."""
    assert keys.packets is not None and keys.secrets is not None
    rows = read_packets(campaign.path(keys.packets), keys)
    secrets = read_secrets(campaign.path(keys.secrets), keys)
    network = None if build is None else build(rows.agents.names)
    return contents_of_packets(campaign, keys, rows, secrets, network)


def contents_of_packets(
    campaign: Campaign,
    keys: Recording,
    rows: PacketRows,
    given: SecretRows | SecretArray,
    network: Network | None,
) -> Contents:
    """Build a log from packets and secrets, as a History if the packets are the states."""
    secrets = as_rows(given, rows.trials.names, rows.agents.names, rows.values.shape[1])
    if network is not None:
        rows = _in_the_order_of(network, rows)
        network = renamed(network, rows.agents.names)
    packet_log = packet_log_of(rows, int(secrets.sizes.max()), keys.digits)
    logged_secrets = match_secrets(secrets, packet_log)
    contents = Contents(
        replace(packet_log, agents=logged_secrets.agents),
        logged_secrets,
        random_links=_links_differ(packet_log),
        network=network,
        notes=[*rows.notes, *logged_secrets.notes],
    )
    if len(
        bare := np.setdiff1d(
            np.arange(len(packet_log.agents)),
            logged_secrets.trial_agents % len(logged_secrets.agents),
        )
    ):
        contents.notes.append(
            f"{logged_secrets.name} has no secret for agent "
            f"{listing([packet_log.agents[i] for i in bare])}, which is therefore never a target."
        )
    if silent := logged_secrets.agents[len(packet_log.agents) :]:
        contents.cautions.append(
            f"No packet comes from or goes to agent {listing(silent)}, which has a secret. Log "
            "every packet, under the names that the secrets have."
        )
        return replace(contents, network=None)
    mixing = None if network is None else mixing_of(network, packet_log.rounds)
    if mixing is not None:
        _check_links(rows, mixing)
    history = _as_history(rows, packet_log, logged_secrets, mixing, campaign.defenses[0].model)
    if history is None:
        if keys.after_mixing:
            raise InputError(
                f"{rows.name}: recording.after_mixing needs packets that are each agent's state."
            )
        return contents
    if history.weighted and history.mixing is not mixing:
        contents.notes.append("The packets are shares of each state, split evenly as in push-sum.")
    guessed = history.mixing is mixing and is_a_guess(campaign, network)
    contents = replace(contents, playback=history)
    contents, weights_trusted = with_checked_weights(contents, stated=False, guessed=guessed)
    checked = contents.history
    if checked.weighted and checked.mixing is not mixing:
        found = network_of(rows.name, checked.mixing, checked.agents)
        contents = replace(contents, network=found or network)
    return as_sent(contents, keys, checked_later=True, sure=weights_trusted, is_table=True)


def _in_the_order_of(network: Network, rows: PacketRows) -> PacketRows:
    order = match_names(rows.agents.names, network.graph.names, rows.name)
    names = tuple(rows.agents.names[place] for place in order)
    return replace(rows, agents=Labels(names, np.argsort(order)[rows.agents.codes]))


def _links_differ(packet_log: PacketLog) -> bool:
    """Whether the links differ between trials, or in a log of one trial between rounds."""
    links = packet_log.whole.links
    if len(packet_log.trials) > 1:
        return any(len(now.up) > 1 for now in links)
    return len({now.senders.tobytes() + now.receivers.tobytes() for now in links}) > 1


def _check_links(rows: PacketRows, mixing: Mixing) -> None:
    sender, receiver = rows.agents.codes.T.astype(np.int64)
    known = np.isin(receiver * mixing.agents + sender, mixing.link_codes) | (sender == receiver)
    if not known.all():
        index = int(known.argmin())
        raise InputError(
            f"{rows.name}, row {rows.rows[index]}: a packet goes from "
            f"{rows.agents.names[sender[index]]} to {rows.agents.names[receiver[index]]}, but "
            "[network] has no such link. Correct it, or leave it out."
        )


def _as_history(
    rows: PacketRows,
    packet_log: PacketLog,
    logged_secrets: LoggedSecrets,
    stated: Mixing | None,
    defense: Defense,
) -> History | None:
    """Convert the packets to a History, or return None if they are not the agents' states.

    Every agent must send its state, or known shares of it, on one public channel in every round.
    """
    shape = (len(packet_log.trials), packet_log.rounds, len(packet_log.agents))
    sender, receiver = rows.agents.codes.T
    number = rows.trials.codes.astype(np.int64) * packet_log.rounds + rows.rounds
    trial_agent = number * shape[2] + sender
    is_plain = len(rows.channels.names) == 1 and not rows.private.any()
    if (
        not is_plain
        or len(rows.rows) < np.prod(shape)
        or len(np.unique(trial_agent)) < np.prod(shape)
    ):
        return None
    if (lengths_of(rows.values) != packet_log.width).any() or defense.scheme().private_weights:
        return None
    even = _even_shares(
        Entries(number, sender, receiver, np.empty(0), shape[2], shape[0] * shape[1]),
        trial_agent,
        shape,
    )
    mixing = even if stated is None or not _uses_all_links(stated, rows, shape) else stated
    packets = rows.values[:, : packet_log.width]

    def history(values: Floats, weighted: bool) -> History | None:
        states = np.empty((np.prod(shape), packet_log.width))
        states[trial_agent] = values
        if not np.allclose(
            states[trial_agent], values, rtol=4 * packet_log.digits.precision, atol=0
        ):
            return None
        channels = {rows.channels.names[0]: states.reshape(*shape, packet_log.width)}
        return History(**packet_log.header(), channels=channels, mixing=mixing, weighted=weighted)

    # A defense with its own loop is compared with the packets as they were sent.
    if not defense.has_own_loop():
        matrix = mixing.numbers(np.arange(shape[0]), packet_log.rounds).ravel()[number]
        weights = mixing.stack[matrix * shape[2] + receiver, sender]
        of_shares = history(packets / np.asarray(weights)[:, None], weighted=True)
        tolerance = _NEAR * float(np.abs(logged_secrets.values).mean()) / shape[2]
        if of_shares is not None and ends_at_the_average(of_shares, logged_secrets, tolerance):
            digits = packet_log.digits.magnified(
                float(np.abs(packets).max()), 1 / np.abs(weights).min()
            )
            return replace(of_shares, digits=digits)
    return history(packets, weighted=mixing is stated)


def _even_shares(links: Entries, trial_agent: Ints, shape: tuple[int, int, int]) -> Mixing:
    """Return the weights with which each agent splits its state evenly over the links it used."""
    share = 1 / (1 + np.bincount(trial_agent))
    own_matrix, own = np.divmod(np.arange(len(share)), shape[2])
    entries = replace(
        links,
        rounds=np.concatenate([links.rounds, own_matrix]),
        senders=np.concatenate([links.senders, own]),
        receivers=np.concatenate([links.receivers, own]),
        weights=np.concatenate([share[trial_agent], share]),
    )
    for period in (1, shape[1]):
        # Try a period of one round, and then of a whole trial. No round has a link twice, so the
        # counts agree only if the links repeat with that period.
        place = links.rounds % period
        distinct = np.unique((place * shape[2] + links.receivers) * shape[2] + links.senders)
        if len(distinct) * shape[0] * shape[1] == len(trial_agent) * period:
            return Mixing.of(entries, np.arange(shape[1])[None] % period)
    return Mixing.of(entries, np.arange(shape[0] * shape[1]).reshape(shape[:2]))


def _uses_all_links(mixing: Mixing, rows: PacketRows, shape: tuple[int, int, int]) -> bool:
    sender, receiver = rows.agents.codes.T
    matrix = mixing.which[0, rows.rounds]
    on_links = (np.asarray(mixing.stack[matrix * shape[2] + receiver, sender]) != 0).all()
    links = np.bincount(mixing.entries.rounds) - shape[2]
    return bool(on_links and links[mixing.which[0]].sum() * shape[0] == len(sender))
