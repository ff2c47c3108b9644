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
from .checks import named
from .checks.conformance import Cases, Conformance, check_log
from .checks.dynamics import ends_at_the_average, is_unmasked
from .checks.repeats import repeats
from .digits import Digits
from .facts import gather_facts
from .forms.history import read_history
from .forms.messages import read_message_log
from .forms.packets import read_packet_log
from .forms.weights import NetworkBuilder
from .playback import History, Messages, Reading
from .recorded import Facts, Recorded, Trials

_MOST_FINDINGS = 4
# One hidden refund can mislead an attack about L, and so about all of that trial's components.
_HARMLESS_HIDDEN = 0.002
# Secrets with so few digits were typed in, and not rounded.
_TYPED_DIGITS = 3


def open_recording(
    campaign: Campaign,
    keys: Recording,
    target: str,
    members: tuple[str, ...] | None,
    network: NetworkBuilder | None = None,
) -> Source:
    defense = campaign.defenses[0].model
    reading = _read(campaign, keys, network)
    playback, book = reading.playback, reading.book
    candidates, inside = choose_targets(campaign.origin, book.agents, target, members)
    # Stored runs of a table of messages have one target in each trial, however few there are.
    trials = pick_trials(reading, candidates, len(playback.trials) == 1 and not keys.messages)
    if inside is not None:
        check_members(reading, inside)
    facts, decided = gather_facts(campaign, keys, reading, trials, candidates)

    cases = None
    if playback.has_residuals:
        log = playback.around(trials.runs, trials.targets)
        cases = Cases(log, trials.targets, trials.secrets, trials.sizes)
    source = Recorded(playback, trials, book, facts, inside)
    with blamed_on(defense):
        whole = campaign.observations[0].model.model_copy(update={"rounds": playback.rounds})
        public = source.public(defense, whole)
    if cases and isinstance(playback, Messages) and not _hears_others(campaign, public):
        source = Recorded(Messages.of(cases.log), trials, book, facts, inside)
    _check_support(reading, public, facts, inside is not None)

    secret_digits = _secret_digits(reading)
    report = _rounding_alone(reading, secret_digits)
    if cases and not public.own_loop:
        report = check_log(cases, secret_digits, public)
    findings, cautions = [*reading.findings, *report.findings], reading.cautions
    if campaign.names_defense and not findings:
        comparison = _against_code(reading, trials, cases, secret_digits, defense, keys)
        findings += comparison.findings
        # What a defense declares has been checked, wherever there are residuals to check it on.
        if comparison.unchecked and not (cases and named.declares_rules(defense)):
            cautions.append(
                f'The log could not be checked against "{defense.name}", as {comparison.unchecked}.'
            )
    subject = (
        f'does not behave as "{defense.name}"' if campaign.names_defense else "does not add up"
    )
    if findings and keys.on_mismatch == "refuse":
        raise InputError(
            f"The recording {subject}.\n"
            + "".join(f"- {finding}\n" for finding in [*findings[:_MOST_FINDINGS], *cautions])
            + f"Mend the log{', or the keys of [[defense]]' * campaign.names_defense}. To attack "
            'it as it is, with every row out of scope, set recording.on_mismatch = "continue".'
        )
    if not facts.full and any(watch.model.taps_all_links() for watch in campaign.observations):
        cautions.append("The log has only some of the messages that all links would carry.")

    source.resolution, source.cautions = report.resolution, tuple(cautions)
    source.doubts = (
        (f"The recording {subject}, so its claim may not apply.",) if findings else _doubts(report)
    )
    source.corrections = (*reading.corrections, *_corrections(campaign, keys, public))
    source.notes = (
        notes.what_was_read(reading, trials),
        *reading.notes,
        *findings,
        *notes.on_rounding(reading, secret_digits, report, campaign.overall[0].model.alpha),
        *source.doubts,
        *cautions,
        *decided,
        *notes.on_masking(reading, facts),
        *notes.on_training(source),
    )
    return source


def _read(campaign: Campaign, keys: Recording, network: NetworkBuilder | None) -> Reading:
    defense = campaign.defenses[0].model
    if len(campaign.networks) > 1:
        raise InputError(f"{campaign.origin}: a log ran on one [network], so it takes no lists.")
    if keys.messages is not None:
        reading = read_message_log(campaign, keys)
    else:
        reading = (read_history if keys.history else read_packet_log)(campaign, keys, network)
        playback, runs = reading.playback, np.arange(len(reading.playback.trials))
        if isinstance(playback, History):
            sent = [
                values[:, now]
                for values in playback.channels.values()
                for now in range(values.shape[1])
            ]
        else:
            sent = [one.values for one in playback.travelled(runs, playback.rounds).transmissions]
        reading.findings.extend(repeats(playback.name, playback.trials, sent, "every agent"))
    history = reading.playback
    if defense.has_own_loop():
        with blamed_on(defense):
            return replace(
                reading, playback=named.with_channels_of(reading, defense, keys.interval)
            )
    if isinstance(history, History) and history.has_residuals and len(history.channels) == 1:
        is_push_sum = campaign.names_defense or is_unmasked(history, reading.book)
        return replace(reading, playback=replace(history, as_push_sum=is_push_sum))
    return reading


def _hears_others(campaign: Campaign, public: Public) -> bool:
    """Whether anything reads more than the messages from and to the target."""
    attacks = [choice.model for choice in campaign.adversaries]
    return (
        any(watch.model.needs_traffic(public) for watch in campaign.observations)
        or any(attack.reads_overheard and learns(attack) for attack in attacks)
        or any(attack.knows_links and not attack.unfit_for(public) for attack in attacks)
    )


def _check_support(reading: Reading, public: Public, facts: Facts, pooled: bool) -> None:
    """Refuse where attacks would fail for want of something that a real adversary has."""
    name, scheme = reading.playback.name, public.scheme
    if pooled and public.linear is not None and public.linear.exchange_std:
        raise InputError(
            f'{name}: under "{public.defense}" a coalition also knows the numbers that its '
            "members exchanged in private, which this log does not hold. Use observation.kind = "
            '"intermittent", or log private packets.'
        )
    if scheme.hidden_states and np.isnan(facts.average).any():
        raise InputError(
            f'{reading.book.name}: the attack on "{public.defense}" needs the final average. Give '
            "every agent's secret in every trial."
        )
    if scheme.refunds and scheme.refunds.k2 > public.rounds:
        raise InputError(
            f'{name}: the log has {public.rounds} rounds, but "{public.defense}" masks until round '
            f"{scheme.refunds.k2}. Log them all, or correct the defense's k2."
        )


def _secret_digits(reading: Reading) -> Digits:
    playback, digits = reading.playback, Digits.of(reading.book.values)
    typed = digits.significant <= _TYPED_DIGITS < playback.digits.significant - 2
    # A log that ends at their mean to many more digits was run on these very numbers.
    if not isinstance(playback, Messages) and digits.significant < playback.digits.significant - 2:
        typed |= ends_at_the_average(playback, reading.book, 0.0)
    return Digits.stated(17) if typed else digits


def _rounding_alone(reading: Reading, secret_digits: Digits) -> Conformance:
    """Without residuals, an estimate is taken to be as good as one message of a secret's size."""
    sizes, digits = np.abs(reading.book.values).max(axis=1), reading.playback.digits
    from_secrets = float(np.median(secret_digits.error(sizes)))
    from_messages = float(np.median(digits.error(sizes) + 2 * digits.epsilon * sizes))
    return Conformance((), from_secrets + from_messages, from_secrets)


def _against_code(
    reading: Reading,
    trials: Trials,
    cases: Cases | None,
    secret_digits: Digits,
    defense: Defense,
    keys: Recording,
) -> named.Comparison:
    with blamed_on(defense):
        if defense.has_own_loop():
            return named.against_run(
                reading, trials.runs, trials.targets, secret_digits, defense, keys.interval
            )
        if cases is None:
            return named.Comparison(unchecked="it does not show each state and its weights")
        return named.against_injections(
            cases, trials.runs, reading.book, secret_digits, defense, keys.interval
        )


def _doubts(report: Conformance) -> tuple[str, ...]:
    if report.hidden <= _HARMLESS_HIDDEN:
        return ()
    return (
        f"The log's rounding hides a refund or the insertion of {report.hidden:.1%} of the "
        "components, so the true rates may differ at any alpha.",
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
