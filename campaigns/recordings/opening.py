"""Opening a recording: read it, pick its targets, check it, and keep what the attacks need."""

from dataclasses import replace

import numpy as np

from ...defenses import Defense
from ...defenses.errors import InputError
from ...defenses.public import Public
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..spec.recording import Recording
from ..trials.attacking import learns
from ..trials.source import Source
from ..trials.targets import choose_targets
from . import notes
from .casting import check_members, pick_trials
from .checks.conformance import Cases
from .checks.dynamics import is_unmasked
from .checks.named import sample_run
from .contents import Contents
from .facts import gather_facts
from .forms.history import read_history
from .forms.layout import laid_out_as
from .forms.messages import read_message_log
from .forms.packets import read_packet_log
from .forms.weights import NetworkBuilder
from .inspection import inspect_log
from .playback.base import Playback
from .playback.history import History
from .playback.messages import Messages
from .playback.tape import Tape
from .recorded import Facts, Recorded, Trials

# Push-sum's links cost ten times the messages, and least squares cannot use those of a larger run.
_MOST_NUMBERS_SOLVED = 2**18


def open_recording(
    campaign: Campaign,
    keys: Recording,
    target: str,
    members: tuple[str, ...] | None,
    network: NetworkBuilder | None = None,
) -> Source:
    defense = campaign.defenses[0].model
    contents = _read(campaign, keys, network)
    playback, book = contents.playback, contents.book
    candidates, inside = choose_targets(campaign.origin, book.agents, target, members)
    # Stored runs of a table of messages have one target in each trial, however few there are.
    trials = pick_trials(contents, candidates, len(playback.trials) == 1 and not keys.messages)
    if inside is not None:
        check_members(contents, inside)
    facts, decided = gather_facts(campaign, keys, contents, trials, candidates)

    cases = None
    if (log := _around_targets(playback, trials)) is not None:
        cases = Cases(log, trials.targets, trials.secrets, trials.sizes)
    source = Recorded(playback, trials, book, facts, inside)
    with blamed_on(defense):
        whole = campaign.observations[0].model.model_copy(update={"rounds": playback.rounds})
        public = source.public(defense, whole)
    if cases and isinstance(playback, Messages) and not _hears_others(campaign, source):
        source = Recorded(cases.log, trials, book, facts, inside)
    _check_support(contents, public, facts, inside is not None)

    found = inspect_log(campaign, keys, contents, trials, cases, public)
    source.resolution, source.doubts = found.rounding.resolution, found.doubts
    source.cautions, source.masking_rounds = found.cautions, found.masking_rounds
    source.corrections = (*contents.corrections, *_corrections(campaign, keys, public))
    source.notes = (
        notes.what_was_read(contents, trials),
        *contents.notes,
        *found.findings,
        *notes.on_rounding(contents, found, campaign.overall[0].model.alpha),
        *found.doubts,
        *found.cautions,
        *decided,
        *notes.on_masking(contents, facts),
        *notes.on_training(source),
    )
    return source


def _read(campaign: Campaign, keys: Recording, network: NetworkBuilder | None) -> Contents:
    defense = campaign.defenses[0].model
    if keys.messages is not None:
        contents = read_message_log(campaign, keys)
    else:
        contents = (read_history if keys.history else read_packet_log)(campaign, keys, network)
    if defense.has_own_loop():
        return _beside_its_code(contents, defense, keys)
    history = contents.playback
    if isinstance(history, History) and history.has_residuals and len(history.channels) == 1:
        is_small = history.numbers <= _MOST_NUMBERS_SOLVED
        is_push_sum = campaign.names_defense or (is_small and is_unmasked(history, contents.book))
        return replace(contents, playback=replace(history, as_push_sum=is_push_sum))
    return contents


def _beside_its_code(contents: Contents, defense: Defense, keys: Recording) -> Contents:
    if contents.network is None:
        return contents
    with blamed_on(defense):
        played = sample_run(contents, defense, keys.interval)
    code, links = played.travelled.transmissions, played.travelled.links
    playback, fits = laid_out_as(contents.playback, code)
    fits &= not (contents.random_links or contents.network.is_random)
    if fits and isinstance(playback, Tape) and len(links) >= playback.rounds:
        # They are the same links, with their weights.
        playback = replace(playback, whole=replace(playback.whole, links=links[: playback.rounds]))
    has_private = any(one.private and (one.senders != one.receivers).any() for one in code)
    logged = playback.travelled(np.zeros(1, np.int64), playback.rounds).transmissions
    return replace(
        contents,
        playback=playback,
        fits_code=fits,
        uses_gradients=played.uses_gradients,
        lacks_private=has_private and not any(one.private for one in logged),
    )


def _around_targets(playback: Playback, trials: Trials) -> Messages | None:
    """All that went into the targets' residuals, where the log has any."""
    if isinstance(playback, History) and playback.has_residuals:
        return playback.around(trials.runs, trials.targets)
    return playback.around(trials.targets) if isinstance(playback, Messages) else None


def _hears_others(campaign: Campaign, source: Source) -> bool:
    """Whether anything reads more than the messages from and to the target."""
    defense, attacks = campaign.defenses[0].model, [choice.model for choice in campaign.adversaries]
    if any(attack.reads_overheard and learns(attack) for attack in attacks):
        return True
    for watch in (choice.model for choice in campaign.observations):
        with blamed_on(defense):
            public = source.public(defense, watch)
        uses_links = any(one.knows_links and not one.unfit_for(public) for one in attacks)
        if uses_links or watch.needs_traffic(public):
            return True
    return False


def _check_support(contents: Contents, public: Public, facts: Facts, pooled: bool) -> None:
    """Refuse where attacks would fail for want of something that a real adversary has."""
    name, scheme = contents.playback.name, public.scheme
    if pooled and public.linear is not None and public.linear.exchange_std:
        raise InputError(
            f'{name}: under "{public.defense}" a coalition also knows the numbers that its '
            "members exchanged in private, which this log does not hold. Use observation.kind = "
            '"intermittent", or log private packets.'
        )
    if scheme.hidden_states and np.isnan(facts.average).any():
        raise InputError(
            f'{contents.book.name}: the attack on "{public.defense}" needs the final average. Give '
            "every agent's secret in every trial."
        )
    if scheme.refunds and scheme.refunds.k2 > public.rounds:
        raise InputError(
            f'{name}: the log has {public.rounds} rounds, but "{public.defense}" masks until round '
            f"{scheme.refunds.k2}. Log them all, or correct the defense's k2."
        )


def _corrections(campaign: Campaign, keys: Recording, public: Public) -> list[str]:
    attacks = [choice.model for choice in campaign.adversaries]
    solves = any(
        attack.knows_links and attack.manages_without_links and not attack.unfit_for(public)
        for attack in attacks
    )
    if keys.messages and public.whole_log and solves:
        return ["Least squares left out the other agents' messages, though the log has them all."]
    return []
