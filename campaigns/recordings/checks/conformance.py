"""Checking a log against its defense's declared rules, and measuring its rounding error."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....defenses.public import Public
from ....metrics.arrays import Floats, Ints
from ..digits import Digits
from ..playback.messages import MessageLog, States
from .breaches import Injected, SeenRefunds, breaches
from .laws import departures
from .repeats import repeats

_NUMBERS_AT_ONCE = 2**20
# The noise's distribution is tested on as many of the first trials as hold this many numbers.
_SAMPLE_NUMBERS = 2**22


@dataclass(frozen=True, eq=False)
class TargetTrials:
    """A log's messages, with each trial's target and that target's secret and length."""

    log: MessageLog
    targets: Ints
    secrets: Floats
    sizes: Ints

    def __len__(self) -> int:
        return len(self.targets)

    def part(self, trials: Ints) -> "TargetTrials":
        """Return only these trials."""
        return TargetTrials(
            self.log.part(trials), self.targets[trials], self.secrets[trials], self.sizes[trials]
        )

    def parts(self, numbers: int) -> Iterator["TargetTrials"]:
        """Yield the trials in groups that hold about this many numbers each."""
        step = max(1, numbers // (self.log.rounds * self.log.width))
        for start in range(0, len(self), step):
            yield self.part(np.arange(start, min(start + step, len(self))))


@dataclass(frozen=True)
class Conformance:
    """The outcome of `check_log`. `findings` are sentences on how the log breaks the rules.

    `resolution` is the error that rounding can typically leave in a recovered component, and
    `from_secrets` the part of it that is due to the rounding of the saved secrets. `hidden` is the
    share of components of which rounding hides a refund, or the injection that inserts the secret.
    """

    findings: tuple[str, ...]
    resolution: float
    from_secrets: float
    hidden: float = 0.0


def check_log(cases: TargetTrials, secret_digits: Digits, public: Public) -> Conformance:
    """Check that the targets' injections obey the defense's rules and have its distributions."""
    scheme = public.scheme
    firsts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    resolutions, hidden = [], 0
    for part in cases.parts(_NUMBERS_AT_ONCE):
        injected, own = injected_by(part, secret_digits), part.log.own_states(part.targets)
        for breach in breaches(injected, scheme, public.linear):
            trial, now, component = breach.at
            place = part.log.place(own[trial, now], component)
            firsts.setdefault(breach.rule, f"{place}: {breach.what}")
            counts[breach.rule] += int(breach.trials.sum())
        resolutions.append(_resolution(injected, public))
        hidden += _hidden(injected, public)

    findings = [
        f"{text} (In {counts[rule]:,} of {len(cases):,} trials.)" for rule, text in firsts.items()
    ]
    sample = next(cases.parts(_SAMPLE_NUMBERS))
    if findings:
        findings[:0] = _likely_mistake(sample, secret_digits, public, max(counts.values()))
    else:
        laws = departures(injected_by(sample, secret_digits), public)
        findings = [f"{cases.log.name}: {text}" for text in laws]
        findings += repeated_targets(cases) if scheme.noise or _has_own_noise(public) else []
    resolution, from_secrets = np.median(np.concatenate(resolutions, axis=1), axis=1).tolist()
    return Conformance(tuple(findings), resolution, from_secrets, hidden / int(cases.sizes.sum()))


def injected_by(cases: TargetTrials, secret_digits: Digits) -> Injected:
    """Work out the targets' injections: each state minus the previous round's inflow."""
    transcript = cases.log.transcript(cases.targets, cases.secrets, cases.sizes)
    sent, before = transcript.sent, transcript.received[:, :-1]
    assert transcript.rounding is not None
    amounts = sent.copy()
    amounts[:, 1:] -= before
    error = transcript.precision * np.abs(sent)
    error[:, 1:] += transcript.precision * np.abs(before) + transcript.rounding[:, :-1]
    error[:, 0] = np.maximum(error[:, 0], cases.log.digits.error(sent[:, 0]))
    # Secrets kept in double precision are rounded on their way into a program that uses single.
    epsilon = max(secret_digits.epsilon, cases.log.digits.epsilon)
    secret_error = secret_digits.error(cases.secrets) + 2 * epsilon * np.abs(cases.secrets)
    real = np.arange(cases.log.width) < cases.sizes[:, None]
    return Injected(amounts, error, cases.secrets, secret_error * real, real)


def _resolution(injected: Injected, public: Public) -> Floats:
    """Return each trial's largest rounding error, and how much the secrets add: (2, trials)."""
    scheme, error = public.scheme, injected.error
    total = error.sum(axis=1)
    if refunds := scheme.refunds:
        # An attack recovers the noise as one refund times the number of refunds, which can be as
        # large as `window`. That multiplies the refund's error too.
        multiplied = refunds.window * error[:, refunds.k1 : refunds.k2].max(axis=1)
        total = np.maximum(total, error[:, : refunds.k1].max(axis=1) + multiplied)
    # If the injections add up to the secret more closely than its few digits suggest, the secret
    # was not rounded that much.
    surplus, _ = injected.surplus(scheme.settles_by or public.rounds)
    secret_error = np.minimum(injected.secret_error, np.abs(surplus))
    return np.asarray((np.stack([total + secret_error, secret_error]) * injected.real).max(axis=2))


def _hidden(injected: Injected, public: Public) -> int:
    if (refunds := public.scheme.refunds) is None:
        return 0
    seen_refunds = SeenRefunds.of(injected, refunds)
    unseen = ~injected.visible[:, : refunds.k1].any(axis=1)
    short = ~seen_refunds.clear & (seen_refunds.counts < seen_refunds.parts[:, None])
    return int((injected.real & (unseen | short)).sum())


def _has_own_noise(public: Public) -> bool:
    return public.linear is not None and bool(public.linear.noise.any())


def repeated_targets(cases: TargetTrials) -> list[str]:
    log = cases.log
    sent = (log.states.values[own] for own in log.own_states(cases.targets).T)
    return repeats(log.name, log.trials, sent, "the target")


def _likely_mistake(
    cases: TargetTrials, secret_digits: Digits, public: Public, broken_trials: int
) -> list[str]:
    """Suggest a common logging mistake that would explain the broken rules, if one does."""
    log = cases.log
    first = log.states.values[log.own_states(cases.targets)[:, 0]]
    if not first.any() and (broken_trials > 2 or public.scheme.insertion_rounds in (None, 1)):
        return [
            f"{log.name}: the target's state is null in round {log.first_round} of every trial, so "
            "x seems to be logged before the round's injection. Log it after injecting and before "
            "mixing. If that round only records the empty start, delete its rows."
        ]
    adds_noise = public.scheme.noise or _has_own_noise(public)
    if adds_noise and np.allclose(
        first, cases.secrets, rtol=10 * log.digits.relative + 1e-12, atol=0
    ):
        return [
            f"{log.name}: in round {log.first_round} of every trial x is the bare secret, so it "
            "seems to be logged before the round's injection. Log it after injecting and before "
            "mixing. If that round only records the start, delete its rows."
        ]
    weights = np.ones(len(log.states.trial))
    weights[log.links.state] = np.where(np.abs(log.links.weight) > 1e-9, log.links.weight, 1)
    unweighted = replace(log.states, values=log.states.values / weights[:, None])
    coarse = Digits.stated(max(2, min(log.digits.significant - 2, 10)))

    def fits(states: States) -> bool:
        candidate = replace(cases, log=replace(log, states=states, digits=coarse))
        return not any(
            breaches(injected_by(candidate, secret_digits), public.scheme, public.linear)
        )

    fits_as_logged = fits(log.states)
    if not fits_as_logged and fits(unweighted):
        return [
            f"{log.name}: x divided by the weight fits the defense, so x was logged after "
            "weighting. Log the sender's state before it is multiplied by the weight."
        ]
    if fits_as_logged and coarse.significant >= 4:
        return [
            f"{log.name}: the log fits the defense to {coarse.significant} digits, though it shows "
            "more. If the program rounds its numbers, set recording.digits to the digits it keeps."
        ]
    return []
