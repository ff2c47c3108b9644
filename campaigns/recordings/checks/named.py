"""Comparing a log with fresh runs of the code of the defense that is said to have made it."""

from dataclasses import dataclass, field

import numpy as np

from ....defenses import Defense, Secrets
from ....defenses.network import Network
from ....defenses.own_loop.running import LoopRun
from ....defenses.runner import runner_of
from ....defenses.transmissions import Transmission
from ....metrics.arrays import Floats, Ints
from ...readers.names import listing
from ..contents import Contents
from ..digits import Digits
from ..logged_secrets import LoggedSecrets
from ..recorded import Trials
from .code import (
    FEWEST_TRIALS,
    Departure,
    UncheckableError,
    compare,
    injections_of,
    trials_to_compare,
)
from .conformance import TargetTrials, injected_by, repeated_targets


@dataclass(frozen=True)
class Comparison:
    """The differences that were found. `unchecked` says why some could have been missed."""

    findings: list[str] = field(default_factory=list)
    unchecked: str = ""


def declares_rules(defense: Defense) -> bool:
    """Whether the defense declares anything about its injections that a log can break."""
    scheme = defense.scheme()
    return bool(scheme.settles_by or scheme.noise or defense.linear_scheme())


def against_code(
    contents: Contents,
    trials: Trials,
    cases: TargetTrials | None,
    secret_digits: Digits,
    defense: Defense,
    interval: tuple[float, float] | None,
) -> Comparison:
    """Compare the log with runs of the defense's code on the same secrets.

    What is compared is the target's injection in each round, and the running sum of those. For a
    defense with its own loop, it is the messages that the target sends.
    """
    if defense.has_own_loop():
        return _against_run(contents, trials, secret_digits, defense, interval)
    if cases is None:
        return Comparison(unchecked="it does not show each state and its weights")
    runs, logged_secrets = trials.runs, contents.logged_secrets
    log, independent = cases.log, len(np.unique(runs)) == len(runs)
    count = min(len(cases), trials_to_compare(log.rounds * len(logged_secrets.agents) * log.width))
    chosen = np.arange(count)
    sample = cases.part(chosen)
    secrets = _secrets_of(logged_secrets, runs[chosen], sample.targets, interval)
    injected = injected_by(sample, secret_digits)

    def with_sums(amounts: Floats) -> Floats:
        return np.concatenate([amounts, amounts.cumsum(axis=1)], axis=1)

    def rerun(rng: np.random.Generator) -> Floats:
        of_everyone = injections_of(defense, secrets, log.rounds, rng)
        return with_sums(of_everyone[chosen, :, sample.targets])

    arithmetic = 8 * log.digits.epsilon * np.abs(injected.amounts)
    error = with_sums(injected.error + arithmetic) + 4 * injected.secret_error[:, None]
    try:
        departure, is_random = compare(with_sums(injected.amounts), error, rerun, independent)
    except UncheckableError as reason:
        return Comparison(unchecked=str(reason))
    if departure is None:
        repeats = repeated_targets(cases) if is_random and independent else []
        return Comparison(repeats, _too_few(is_random, count if independent else 1))
    summed, now = divmod(departure.feature, log.rounds)
    what = f"{'up to' if summed else 'in'} round {now + log.first_round}"
    return Comparison([_finding(log.name, f"what the target injects {what}", departure)])


def _against_run(
    contents: Contents,
    trials: Trials,
    secret_digits: Digits,
    defense: Defense,
    interval: tuple[float, float] | None,
) -> Comparison:
    """Compare the mean of the target's public messages in the log and in the defense's own loop."""
    playback, logged_secrets, network = contents.playback, contents.logged_secrets, contents.network
    runs, targets = trials.runs, trials.targets
    if network is None:
        return Comparison(unchecked="the weights are not known; give W or a [network]")
    if logged_secrets.everyone(runs) is None:
        return Comparison(unchecked="some agents' secrets are not given")
    independent = len(np.unique(runs)) == len(runs)
    count = min(len(runs), trials_to_compare(playback.numbers * (1 if defense.batched else 32)))
    runs, targets = runs[:count], targets[:count]
    secrets = _secrets_of(logged_secrets, runs, targets, interval)
    logged = _public_messages(playback.travelled(runs, playback.rounds).transmissions)
    sent = _public_messages(_run_defense(defense, secrets, network, np.random.default_rng(0)))
    last = min(
        max((now for now, _ in rounds_and_channels), default=0)
        for rounds_and_channels in (logged, sent)
    )
    for now, channel in sorted(logged.keys() ^ sent.keys()):
        if now <= last:
            has, lacks = ("log", "code") if (now, channel) in logged else ("code", "log")
            return Comparison(
                [
                    f"{playback.name}: in round {now + 1} (counted from 1) the {has} sends openly "
                    f'on the channel "{channel}", but the {lacks} does not. The code uses '
                    f"{listing(list(dict.fromkeys(name for _, name in sent)))}."
                ]
            )
    rounds_and_channels = [key for key in logged if key in sent]
    if not rounds_and_channels:
        return Comparison(unchecked="nothing is sent in the open")
    width = max(one.values.shape[2] for one in (*logged.values(), *sent.values()))

    def features(found: dict[tuple[int, str], Transmission]) -> Floats:
        return np.stack(
            [_mean_sent(found.get(key), targets, width) for key in rounds_and_channels], axis=1
        )

    values = features(logged)
    # Rounding of the secrets and of every round's arithmetic spreads to all later messages.
    largest = np.maximum(np.abs(values).max(axis=(1, 2)), np.abs(secrets.values).max(axis=(1, 2)))
    relative = playback.digits.precision + secret_digits.precision
    error = np.ones(values.shape) * (16 * (last + 1) * relative * largest)[:, None, None]
    departure, is_random = compare(
        values,
        error,
        lambda rng: features(_public_messages(_run_defense(defense, secrets, network, rng))),
        independent,
    )
    if departure is not None:
        now, channel = rounds_and_channels[departure.feature]
        what = f'what the target sends on "{channel}" in round {now + 1} (counted from 1)'
        return Comparison([_finding(playback.name, what, departure)])
    if (code_last_round := max(now for now, _ in sent)) > last:
        return Comparison(
            unchecked=f"the code runs for {code_last_round + 1:,} rounds, and the log for fewer"
        )
    return Comparison(unchecked=_too_few(is_random, count if independent else 1))


def sample_run(
    contents: Contents, defense: Defense, interval: tuple[float, float] | None
) -> LoopRun:
    """Run the defense's own loop on the log's first secrets, recording its private draws."""
    assert contents.network is not None
    # An array's axes are told apart by length, so the trials must not be as many as agents or
    # links.
    count = min({2, 3, 5} - {contents.network.agents, contents.network.links_per_round})
    first = np.zeros(count, np.int64)
    secrets, rng = (
        _secrets_of(contents.logged_secrets, first, first, interval),
        np.random.default_rng(0),
    )
    schedule = contents.network.rounds(count, rng.spawn(1)[0])
    return runner_of(defense).run_loop(secrets, schedule, rng, record_draws=True)


def _run_defense(
    defense: Defense, secrets: Secrets, network: Network, rng: np.random.Generator
) -> tuple[Transmission, ...]:
    own, links = rng.spawn(2)
    schedule = network.rounds(len(secrets.values), links)
    return runner_of(defense).run_loop(secrets, schedule, own).travelled.transmissions


def _public_messages(
    transmissions: tuple[Transmission, ...],
) -> dict[tuple[int, str], Transmission]:
    return {(one.round, one.channel): one for one in transmissions if not one.private}


def _mean_sent(one: Transmission | None, targets: Ints, width: int) -> Floats:
    mean = np.zeros((len(targets), width))
    if one is not None:
        own = (one.senders == targets[:, None]) & ~np.isnan(one.values[..., 0])
        total = (np.nan_to_num(one.values) * own[..., None]).sum(axis=1)
        mean[:, : total.shape[1]] = total / np.maximum(own.sum(axis=1, keepdims=True), 1)
    return mean


def _secrets_of(
    logged_secrets: LoggedSecrets, runs: Ints, targets: Ints, interval: tuple[float, float] | None
) -> Secrets:
    """Return all agents' secrets in these runs, with the target's in place of a missing one."""
    found = logged_secrets.find(runs[:, None], np.arange(len(logged_secrets.agents)))
    found = np.where(found < 0, np.maximum(logged_secrets.find(runs, targets), 0)[:, None], found)
    values, sizes = logged_secrets.values[found], logged_secrets.sizes[found].astype(np.int64)
    values.flags.writeable = sizes.flags.writeable = False
    return Secrets(values, sizes, interval)


def _too_few(is_random: bool, trials: int) -> str:
    if is_random and trials < FEWEST_TRIALS:
        return f"its noise takes {FEWEST_TRIALS} trials to test, and only {trials} could be used"
    return ""


def _finding(name: str, what: str, departure: Departure) -> str:
    usual = f"its own runs are {departure.usual:.2g}" if departure.usual else "it never varies"
    return (
        f"{name}: {what} is about {departure.logged:.2g} from what the defense's code gives for "
        f"the same secrets, where {usual}. (Over {departure.trials:,} trials.)"
    )
