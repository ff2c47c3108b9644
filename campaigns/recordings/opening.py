"""Opening a log: reading and checking it once, and giving each observer its trials."""

from dataclasses import dataclass, replace

import numpy as np

from ...defenses import Defense
from ...defenses.errors import InputError
from ...defenses.public import Public
from ...metrics.arrays import Ints
from ...reports.notation import settings
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..spec.recording import Recording
from ..trials.attacking import learns
from ..trials.source import TrialSource
from ..trials.targets import choose_targets
from . import notes
from .checks.conformance import TargetTrials
from .checks.dynamics import is_unmasked
from .checks.named import sample_run
from .contents import Contents
from .facts import gather_facts, with_targets
from .forms.history import read_history
from .forms.layout import laid_out_as
from .forms.messages import read_message_log
from .forms.packets import read_packet_log
from .forms.weights import NetworkBuilder
from .inspection import Inspection, inspect_log, missing_from_log
from .playback.base import Playback
from .playback.history import History
from .playback.messages import MessageLog
from .playback.packets import PacketLog
from .recorded import Facts, Recorded, Trials
from .targets import check_members, pick_trials

# A log of unmasked states is given to the attacks as push-sum's messages only up to this size. That
# form takes ten times the memory, and the least-squares attack could not solve a larger run anyway.
_MOST_NUMBERS_SOLVED = 2**18
# The keys of [recording] whose value a log's numbers may not reveal. They are tried in the order in
# which the reader needs them, since one answer may settle or raise the later questions.
_OPEN_KEYS = ("node_order", "transpose", "s", "after_mixing")


@dataclass(frozen=True, eq=False)
class _Checked:
    facts: Facts
    public: Public
    found: Inspection
    notes: list[str]


class Log:
    """A log under one reading of its files, which all observers share.

    A reading is a choice for each key that the numbers leave open, such as `transpose`. If a log
    has several readings, `reading` has this one's choices, and `cautions` tells the user.
    """

    def __init__(self, campaign: Campaign, keys: Recording, network: NetworkBuilder | None) -> None:
        self.keys, self.contents = keys, _read(campaign, keys, network)
        self.reading: dict[str, bool | str] = {}
        self.cautions: tuple[str, ...] = ()
        self._checks: dict[object, _Checked] = {}

    def source(
        self, campaign: Campaign, target: str, members: tuple[str, ...] | None
    ) -> TrialSource:
        """Return the log's trials for an observer of `target`, with these curious `members`."""
        contents, playback = self.contents, self.contents.playback
        candidates, coalition = choose_targets(
            campaign.origin, contents.logged_secrets.agents, target, members
        )
        trials = self._trials(candidates)
        if coalition is not None:
            check_members(contents, coalition)
        checked = self._checked(campaign, target)
        if coalition is not None:
            _check_coalition(contents, checked.public)
        facts, found = with_targets(checked.facts, playback, trials, candidates), checked.found
        source = Recorded(playback, trials, contents.logged_secrets, facts, coalition)
        if isinstance(playback, MessageLog) and not _hears_others(campaign, source):
            source = Recorded(
                playback.around(trials.targets), trials, contents.logged_secrets, facts, coalition
            )

        source.resolution, source.doubts = found.rounding.resolution, found.doubts
        lacking = missing_from_log(campaign, contents, found.masking_rounds)
        source.cautions = (*self.cautions, *found.cautions, *lacking)
        if start_ambiguity := contents.open_keys.get("s"):
            source.question = f"{start_ambiguity.doubt} {start_ambiguity.advice}"
        source.masking_rounds = found.masking_rounds
        source.notes = (
            notes.what_was_read(contents, trials),
            *contents.notes,
            *found.findings,
            *notes.on_rounding(contents, found, campaign.overall[0].model.alpha),
            *found.doubts,
            *source.cautions,
            *checked.notes,
            *notes.on_training(source),
        )
        return source

    def findings(self, campaign: Campaign) -> tuple[str, ...]:
        """Say how the log contradicts itself or its defense.

        A contradiction raises InputError instead, unless recording.on_mismatch is "continue".
        """
        return self._checked(campaign, campaign.observations[0].model.target).found.findings

    def _trials(self, candidates: Ints) -> Trials:
        # In a log of one run, every candidate is attacked. A table of push-sum's messages keeps one
        # target for each run, so that results stored by earlier releases stay valid.
        everyone = len(self.contents.playback.trials) == 1 and not self.keys.messages
        return pick_trials(self.contents, candidates, everyone)

    def _checked(self, campaign: Campaign, target: str) -> _Checked:
        """Check the messages of the agents that `target` allows, once for all coalitions."""
        contents, playback, logged_secrets = (
            self.contents,
            self.contents.playback,
            self.contents.logged_secrets,
        )
        all_rounds = campaign.observations[0].model.model_copy(update={"rounds": playback.rounds})
        key = target, min(campaign.overall[0].model.alpha), all_rounds.hearing_probability()
        if key not in self._checks:
            trials = self._trials(
                choose_targets(campaign.origin, logged_secrets.agents, target, None)[0]
            )
            facts, fact_notes = gather_facts(campaign, self.keys, contents, trials)
            with blamed_on(defense := campaign.defenses[0].model):
                public = Recorded(playback, trials, logged_secrets, facts, None).public(
                    defense, all_rounds
                )
            _check_support(contents, public, facts)
            log = _around_targets(playback, trials)
            cases = TargetTrials(log, trials.targets, trials.secrets, trials.sizes) if log else None
            found = inspect_log(campaign, self.keys, contents, trials, cases, public)
            self._checks[key] = _Checked(facts, public, found, fact_notes)
        return self._checks[key]


def open_recording(
    campaign: Campaign, keys: Recording, network: NetworkBuilder | None
) -> list[Log]:
    """Return a Log for each reading that the numbers leave open, the likeliest first.

    If the campaign names a defense, a reading that contradicts its code is dropped.
    """
    logs = [Log(campaign, keys, network)]
    for key in _OPEN_KEYS:
        for log in [log for log in logs if key in log.contents.open_keys]:
            question, found = log.contents.open_keys[key], log.findings(campaign)
            try:
                rival = Log(campaign, log.keys.model_copy(update={key: question.rival}), network)
                if rival.findings(campaign) and not found:
                    continue
            except InputError:
                if not campaign.names_defense:
                    only = f"It can be attacked only as if {settings(question.taken)}."
                    log.cautions += (f"{question.doubt} {only} {question.advice}",)
                continue
            each = "It is attacked under each reading, and the worst counts."
            rival.cautions = log.cautions = (
                *log.cautions,
                f"{question.doubt} {each} {question.advice}",
            )
            rival.reading = log.reading | {key: question.rival}
            log.reading |= question.taken
            logs.append(rival)
    return logs


def _read(campaign: Campaign, keys: Recording, network: NetworkBuilder | None) -> Contents:
    defense = campaign.defenses[0].model
    if keys.messages is not None:
        contents = read_message_log(campaign, keys)
    else:
        contents = (read_history if keys.history else read_packet_log)(campaign, keys, network)
    if defense.has_own_loop():
        return _matched_to_code(contents, defense, keys)
    history = contents.playback
    if isinstance(history, History) and history.has_residuals and len(history.channels) == 1:
        is_small = history.numbers <= _MOST_NUMBERS_SOLVED
        is_push_sum = campaign.names_defense or (
            is_small and is_unmasked(history, contents.logged_secrets)
        )
        return replace(contents, playback=replace(history, as_push_sum=is_push_sum))
    return contents


def _matched_to_code(contents: Contents, defense: Defense, keys: Recording) -> Contents:
    """Run a defense's own loop once, and arrange the log's messages as that code sends them."""
    if contents.network is None:
        return contents
    with blamed_on(defense):
        played = sample_run(contents, defense, keys.interval)
    code, links = played.travelled.transmissions, played.travelled.links
    playback, fits = laid_out_as(contents.playback, code)
    fits &= not (contents.random_links or contents.network.is_random)
    if fits and isinstance(playback, PacketLog) and len(links) >= playback.rounds:
        # The code ran on the log's links, and also knows their weights.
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


def _around_targets(playback: Playback, trials: Trials) -> MessageLog | None:
    """Return the messages from which the targets' injections follow, or None if unknown."""
    if isinstance(playback, History) and playback.has_residuals:
        return playback.around(trials.runs, trials.targets)
    return playback.around(trials.targets) if isinstance(playback, MessageLog) else None


def _hears_others(campaign: Campaign, source: TrialSource) -> bool:
    """Whether any attack or observer needs more than the messages from and to the target."""
    defense, attacks = campaign.defenses[0].model, [choice.model for choice in campaign.adversaries]
    if any(attack.reads_overheard and learns(attack) for attack in attacks):
        return True
    for observation in (choice.model for choice in campaign.observations):
        with blamed_on(defense):
            public = source.public(defense, observation)
        uses_links = any(one.knows_links and not one.unfit_for(public) for one in attacks)
        if uses_links or observation.needs_traffic(public):
            return True
    return False


def _check_coalition(contents: Contents, public: Public) -> None:
    if public.linear is not None and public.linear.exchange_std:
        raise InputError(
            f'{contents.playback.name}: under "{public.defense}" a coalition also knows the '
            "numbers that its members exchanged in private, which this log does not hold. "
            'Use observation.kind = "intermittent", or log private packets.'
        )


def _check_support(contents: Contents, public: Public, facts: Facts) -> None:
    """Refuse a log that lacks something a real adversary would have, and the attacks need."""
    name, scheme = contents.playback.name, public.scheme
    if scheme.hidden_states and np.isnan(facts.average).any():
        raise InputError(
            f'{contents.logged_secrets.name}: the attack on "{public.defense}" needs the final '
            "average. Give "
            "every agent's secret in every trial."
        )
    if scheme.refunds and scheme.refunds.k2 > public.rounds:
        raise InputError(
            f'{name}: the log has {public.rounds} rounds, but "{public.defense}" masks until round '
            f"{scheme.refunds.k2}. Log them all, or correct the defense's k2."
        )
