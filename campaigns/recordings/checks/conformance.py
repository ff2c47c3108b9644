"""Whether a log behaves as the defense it claims to be, and how much its rounding hides."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....defenses.public import Public
from ....metrics.arrays import Floats, Ints
from ..digits import Digits
from ..log import Log
from .breaches import Injected, Repaid, breaches
from .laws import departures

_NUMBERS_AT_ONCE = 2**20
# The laws are tested on the first trials that fit in this many numbers.
_SAMPLE_NUMBERS = 2**22
# Secrets with so few digits were typed in, and not rounded.
_TYPED_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Cases:
    """The recorded trials, each with its target and that target's secret."""

    log: Log
    targets: Ints
    secrets: Floats
    sizes: Ints

    def __len__(self) -> int:
        return len(self.targets)

    def part(self, trials: Ints) -> "Cases":
        return Cases(
            self.log.part(trials), self.targets[trials], self.secrets[trials], self.sizes[trials]
        )

    def parts(self, numbers: int) -> Iterator["Cases"]:
        step = max(1, numbers // (self.log.rounds * self.log.width))
        for start in range(0, len(self), step):
            yield self.part(np.arange(start, min(start + step, len(self))))


@dataclass(frozen=True)
class Conformance:
    """`findings` are the ways in which the log is not the defense, in whole sentences.

    `resolution` is the error that rounding can typically leave in a recovered component, and
    `hidden` the share of components of which it hides a refund or the insertion.
    """

    findings: tuple[str, ...]
    resolution: float
    hidden: float


def check_log(cases: Cases, secret_digits: Digits, public: Public) -> Conformance:
    scheme = public.scheme
    if secret_digits.significant <= _TYPED_DIGITS < cases.log.digits.significant - 2:
        secret_digits = Digits.stated(17)
    firsts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    resolutions, hidden = [], 0
    for part in cases.parts(_NUMBERS_AT_ONCE):
        injected, own = _injected(part, secret_digits), part.log.own_states(part.targets)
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
        laws = departures(_injected(sample, secret_digits), public)
        findings = [f"{cases.log.name}: {text}" for text in laws]
        findings += _repeats(cases) if scheme.noise or _has_own_noise(public) else []
    resolution = float(np.median(np.concatenate(resolutions)))
    return Conformance(tuple(findings), resolution, hidden / int(cases.sizes.sum()))


def _injected(cases: Cases, secret_digits: Digits) -> Injected:
    transcript = cases.log.transcribe(cases.targets, cases.secrets, cases.sizes)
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
    """For each trial, the error in its worst component."""
    scheme, error = public.scheme, injected.error
    total = error.sum(axis=1)
    if refunds := scheme.refunds:
        # An attack multiplies one refund, and so its error, by an L of up to the whole window.
        multiplied = refunds.window * error[:, refunds.k1 : refunds.k2].max(axis=1)
        total = np.maximum(total, error[:, : refunds.k1].max(axis=1) + multiplied)
    secret_error = injected.secret_error
    if scheme.settles_by:
        # Where the injections meet the secret closely, its few digits were all that it had.
        secret_error = np.minimum(secret_error, np.abs(injected.surplus(scheme.settles_by)[0]))
    return np.asarray(((total + secret_error) * injected.real).max(axis=1))


def _hidden(injected: Injected, public: Public) -> int:
    if (refunds := public.scheme.refunds) is None:
        return 0
    repaid = Repaid.of(injected, refunds)
    unseen = ~injected.visible[:, : refunds.k1].any(axis=1)
    short = ~repaid.clear & (repaid.counts < repaid.parts[:, None])
    return int((injected.real & (unseen | short)).sum())


def _has_own_noise(public: Public) -> bool:
    return public.linear is not None and bool(public.linear.noise.any())


def _repeats(cases: Cases) -> list[str]:
    """Trials that repeat each other would narrow the intervals without adding evidence."""
    log = cases.log
    mixer = np.random.default_rng(0).integers(2**63, size=(log.rounds, log.width), dtype=np.uint64)
    own = log.own_states(cases.targets)
    marks = np.zeros(len(cases), np.uint64)
    for now, odd in enumerate(mixer * np.uint64(2) + np.uint64(1)):
        bits = log.states.values[own[:, now]].view(np.uint64)
        marks += ((bits ^ (bits >> np.uint64(32))) * odd).sum(axis=1, dtype=np.uint64)
    _, first, group = np.unique(marks, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[group] != np.arange(len(cases)))
    # Short vectors with few digits can agree by chance, but seldom.
    if len(again) <= (len(cases) // 10 if log.rounds * log.width < 8 else 0):
        return []
    return [
        f"{log.name}: in trial {log.trials[again[0]]} the target sends exactly what it sends in "
        f"trial {log.trials[first[group[again[0]]]]}, noise and all. Seed the generator once, "
        f"outside the loop over trials. (In {len(again):,} of {len(cases):,} trials.)"
    ]


def _likely_mistake(cases: Cases, secret_digits: Digits, public: Public, trials: int) -> list[str]:
    """Where another reading of x explains the log, say so."""
    log = cases.log
    first = log.states.values[log.own_states(cases.targets)[:, 0]]
    if not first.any() and (trials > 2 or public.scheme.insertion_rounds in (None, 1)):
        return [
            f"{log.name}: the target's state is null in round {log.first_round} of every trial, so "
            "x seems to be logged before the round's injection. Log it after injecting and before "
            "mixing. If that round only records the empty start, delete its rows."
        ]
    masks = public.scheme.noise or _has_own_noise(public)
    if masks and np.allclose(first, cases.secrets, rtol=10 * log.digits.relative + 1e-12, atol=0):
        return [
            f"{log.name}: in round {log.first_round} of every trial x is the bare secret, so it "
            "seems to be logged before the round's injection. Log it after injecting and before "
            "mixing. If that round only records the start, delete its rows."
        ]
    weights = np.ones(len(log.states.trial))
    weights[log.links.state] = np.where(np.abs(log.links.weight) > 1e-9, log.links.weight, 1)
    undone = replace(log.states, values=log.states.values / weights[:, None])
    coarse = Digits.stated(max(2, min(log.digits.significant - 2, 10)))
    other = _injected(replace(cases, log=replace(log, states=undone, digits=coarse)), secret_digits)
    as_logged = _injected(replace(cases, log=replace(log, digits=coarse)), secret_digits)
    fits = [not any(breaches(i, public.scheme, public.linear)) for i in (as_logged, other)]
    if fits[1] and not fits[0]:
        return [
            f"{log.name}: x divided by the weight fits the defense, so x was logged after "
            "weighting. Log the sender's state before it is multiplied by the weight."
        ]
    if fits[0] and coarse.significant >= 4:
        return [
            f"{log.name}: the log fits the defense to {coarse.significant} digits, though it shows "
            "more. If the program rounds its numbers, set recording.digits to the digits it keeps."
        ]
    return []
