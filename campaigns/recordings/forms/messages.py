"""Reading a table of push-sum's messages, where a row has a sender's state and a link's weight."""

from dataclasses import replace

import numpy as np

from ....defenses import limits
from ....defenses.errors import InputError
from ...plugins.blame import blamed_on
from ...readers.tables.table import Labels
from ...spec.campaign import Campaign
from ...spec.recording import Recording
from ..checks.code import injecting_rounds
from ..contents import Contents
from ..logged_secrets import match_secrets
from ..playback.history import History
from ..playback.messages import MessageLog
from ..readings.timing import as_sent, begins_with_mix
from ..rows import PacketRows, read_messages
from .assembly import assemble
from .coverage import check_coverage
from .packet_log import packet_log_of
from .secrets import as_rows, read_secrets

_FIRST_TRIALS = 64


def read_message_log(campaign: Campaign, keys: Recording) -> Contents:
    """Read a table of push-sum's messages, and match the secrets to it."""
    assert keys.messages is not None and keys.secrets is not None
    defense = campaign.defenses[0].model
    if defense.has_own_loop():
        raise InputError(
            f'{campaign.origin}: "{defense.name}" runs its own loop, but recording.messages holds '
            "push-sum. Log it as recording.history or recording.packets."
        )
    with blamed_on(defense):
        declared, is_open_ended = defense.listening_rounds(), not defense.says_how_long_to_listen()
    rounds = max(observation.model.rounds or declared for observation in campaign.observations)
    is_open_ended &= not all(observation.model.rounds for observation in campaign.observations)
    rows = read_messages(
        campaign.path(keys.messages), keys, limits.ROUNDS if is_open_ended else rounds
    )
    given = read_secrets(campaign.path(keys.secrets), keys)
    secrets = as_rows(given, rows.trials.names, rows.agents.names, len(rows.headings))
    width = int(secrets.sizes.max())
    logged = rows.last_round - int(rows.rounds.min(initial=rows.last_round)) + 1
    if is_open_ended:
        with blamed_on(defense):
            injecting = injecting_rounds(defense, len(rows.agents.names), width, keys.interval)
        rounds = max(rounds, min(logged, injecting))

    coverage = check_coverage(assemble(rows, rounds, width, keys.digits))
    logged_secrets = match_secrets(secrets, coverage.log)
    log = replace(coverage.log, agents=logged_secrets.agents)
    is_whole = coverage.full and len(logged_secrets.agents) == len(coverage.log.agents)
    trial, agent = np.divmod(coverage.trial_agents, len(coverage.log.agents))
    contents = Contents(
        log,
        logged_secrets,
        trial_agents=None if is_whole else trial * len(logged_secrets.agents) + agent,
        random_links=not (is_whole and _links_repeat(log)),
        notes=[*rows.notes, *logged_secrets.notes, *coverage.notes],
    )
    if logged > rounds:
        contents.notes.append(
            f"The log runs for {logged:,} rounds; only the first {rounds:,} are overheard."
        )
    scheme = defense.scheme()
    if scheme.private_weights and not scheme.hidden_states:
        return _as_products(contents, log, keys)
    if keys.after_mixing and not is_whole:
        raise InputError(f"{log.name}: recording.after_mixing needs every agent's messages.")
    if is_whole and keys.after_mixing is not False:
        first = History.of(log.part(np.arange(min(len(log.trials), _FIRST_TRIALS))))
        everyone = logged_secrets.everyone(np.arange(len(first.trials)))
        if keys.after_mixing or (everyone is not None and begins_with_mix(first, everyone)):
            contents = replace(contents, playback=History.of(log))
            return as_sent(contents, keys, checked_later=True, sure=True, is_table=True)
    return contents


def _links_repeat(log: MessageLog) -> bool:
    """Whether there are several trials, and all have the same links and weights."""
    links, states, trials = log.links, log.states, len(log.trials)
    if trials == 1 or np.ptp(np.bincount(states.trial[links.state])):
        return False
    columns = (states.round[links.state], states.sender[links.state], links.receiver, links.weight)
    return not any(np.ptp(column.reshape(trials, -1), axis=0).any() for column in columns)


def _as_products(contents: Contents, log: MessageLog, keys: Recording) -> Contents:
    """Turn the messages into packets of weight times x, for a defense with private weights.

    Only that product travelled. An attack that got x and the weight separately would know more than
    an eavesdropper can.
    """
    links, states = log.links, log.states[log.links.state]
    rows = PacketRows(
        name=log.name,
        rows=states.row,
        trials=Labels(log.trials, states.trial),
        rounds=states.round,
        first_round=log.first_round,
        agents=Labels(log.agents, np.column_stack([states.sender, links.receiver])),
        channels=Labels(("x",), np.zeros(len(states.row), np.int32)),
        private=log.self_messages(),
        values=links.weight[:, None] * states.values,
        notes=[],
    )
    contents.cautions.append(
        "The weights are private, so attacks get only weight times x. To be sure of what "
        "travelled, log it as recording.packets."
    )
    packet_log = packet_log_of(rows, log.width, keys.digits)
    return replace(contents, playback=replace(packet_log, digits=log.digits))
