"""Running every check on a log, and refusing one that is not what it is said to be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...defenses.errors import InputError
from ...defenses.public import Public
from ..plugins.blame import blamed_on
from ..spec.campaign import Campaign
from ..spec.recording import Recording
from .checks import named
from .checks.code import injecting_rounds
from .checks.conformance import Conformance, TargetTrials, check_log
from .checks.dynamics import ends_at_the_average
from .checks.repeats import repeats
from .contents import Contents
from .digits import Digits
from .playback.base import Playback
from .playback.messages import MessageLog
from .recorded import Trials

_MOST_FINDINGS = 4
# PR-CPOA subtracts its noise again in L refunds. If rounding hides one, an attack may get L wrong,
# and with it the whole trial. So only this small share of hidden refunds is tolerated.
_HARMLESS_HIDDEN = 0.002
# Secrets with at most this many digits, in a log with many more, are taken as exact.
_TYPED_DIGITS = 3


@dataclass(frozen=True)
class Inspection:
    """The outcome of checking a log.

    `findings` say how the log contradicts itself or its defense. `doubts` are reasons why the
    defense's claim may not apply, and `cautions` why attacks on the log may do worse than a real
    adversary. `masking_rounds` is the last round in which the defense injects anything.
    """

    findings: tuple[str, ...]
    doubts: tuple[str, ...]
    cautions: tuple[str, ...]
    masking_rounds: int
    rounding: Conformance
    secret_digits: Digits


def inspect_log(
    campaign: Campaign,
    keys: Recording,
    contents: Contents,
    trials: Trials,
    cases: TargetTrials | None,
    public: Public,
) -> Inspection:
    """Check a log against itself and against its defense.

    Raises InputError on a contradiction, unless recording.on_mismatch is "continue". `cases` is
    None if the targets' injections cannot be worked out from the log.
    """
    defense, playback = campaign.defenses[0].model, contents.playback
    secret_digits, findings = _secret_digits(contents), list(contents.findings)
    if keys.messages is None:
        findings += repeats(playback.name, playback.trials, playback.all_sent(), "every agent")
    if cases is None or public.own_loop:
        report, has_rules = _rounding_alone(contents, secret_digits), False
    else:
        report, has_rules = check_log(cases, secret_digits, public), named.declares_rules(defense)
    # Without a named defense, the rules come from the log itself, so it cannot break them.
    findings += report.findings if campaign.names_defense else ()
    until = _masking_rounds(campaign, keys, playback)
    cautions = list(contents.cautions)
    # If a defense is named, wrong secrets show when the log is checked against it.
    is_unconfirmed = not (campaign.names_defense or public.exact)
    if is_unconfirmed and contents.logged_secrets.shared and len(playback.trials) > 1:
        cautions.append(
            "The same secrets are said to serve every trial, but the log does not end at their "
            "mean. If they were drawn afresh, save those of every trial; if not, name the defense."
        )
    if campaign.names_defense and not findings:
        with blamed_on(defense):
            comparison = named.against_code(
                contents, trials, cases, secret_digits, defense, keys.interval
            )
        findings += comparison.findings
        if comparison.unchecked and not has_rules:
            cautions.append(
                f'The log could not be checked against "{defense.name}", as {comparison.unchecked}.'
            )
    doubts = _doubts(report)
    if findings:
        trouble, mend = "The recording contradicts itself", "Mend the log"
        if campaign.names_defense:
            trouble = f'The recording does not behave as "{defense.name}"'
            mend += ", or the keys of [[defense]]"
        if keys.on_mismatch == "refuse":
            cautions += [f"{one.doubt} {one.advice}" for one in contents.open_keys.values()]
            listed = "".join(f"- {one}\n" for one in (*findings[:_MOST_FINDINGS], *cautions))
            raise InputError(
                f"{trouble}.\n{listed}{mend}. To attack it as it is, with every row out of scope, "
                'set recording.on_mismatch = "continue".'
            )
        doubts = (f"{trouble}, so its claim may not apply.",)
    return Inspection(tuple(findings), doubts, tuple(cautions), until, report, secret_digits)


def _masking_rounds(campaign: Campaign, keys: Recording, playback: Playback) -> int:
    """Count the rounds in which the defense injects, or else assume all rounds of the log."""
    defense = campaign.defenses[0].model
    if not campaign.names_defense:
        return playback.rounds
    with blamed_on(defense):
        counted = injecting_rounds(defense, len(playback.agents), playback.width, keys.interval)
    return counted or playback.rounds


def missing_from_log(campaign: Campaign, contents: Contents, until: int) -> Iterator[str]:
    """Yield a sentence for each thing that a real adversary would hear and the log lacks.

    `until` is the last round in which the defense injects anything.
    """
    defense, playback = campaign.defenses[0].model, contents.playback
    observations = [choice.model for choice in campaign.observations]
    if contents.trial_agents is not None and any(
        observation.taps_all_links() for observation in observations
    ):
        yield "The log has only some of the messages that all links would carry."
    if contents.lacks_private and any(observation.curious() for observation in observations):
        yield f'"{defense.name}" sends private messages to the coalition, which the log lacks.'
    if until <= playback.rounds:
        return
    with blamed_on(defense):
        by_default = defense.listening_rounds() if defense.says_how_long_to_listen() else until
    if any((observation.rounds or by_default) > playback.rounds for observation in observations):
        yield f"The defense injects until round {until:,}, but the log ends sooner."


def _secret_digits(contents: Contents) -> Digits:
    playback, digits = contents.playback, Digits.of(contents.logged_secrets.values)
    are_exact = digits.significant <= _TYPED_DIGITS < playback.digits.significant - 2
    # If the log ends at the secrets' mean to many more digits than they have, they were not
    # rounded.
    if (
        not isinstance(playback, MessageLog)
        and digits.significant < playback.digits.significant - 2
    ):
        are_exact |= ends_at_the_average(playback, contents.logged_secrets, 0.0)
    return Digits.stated(17) if are_exact else digits


def _rounding_alone(contents: Contents, secret_digits: Digits) -> Conformance:
    """Where the injections are unknown, estimate the rounding error from that of one message."""
    sizes, digits = np.abs(contents.logged_secrets.values).max(axis=1), contents.playback.digits
    from_secrets = float(np.median(secret_digits.error(sizes)))
    from_messages = float(np.median(digits.error(sizes) + 2 * digits.epsilon * sizes))
    return Conformance((), from_secrets + from_messages, from_secrets)


def _doubts(report: Conformance) -> tuple[str, ...]:
    if report.hidden <= _HARMLESS_HIDDEN:
        return ()
    return (
        f"The log's rounding hides a refund or the insertion of {report.hidden:.1%} of the "
        "components, so the true rates may differ at any alpha.",
    )
