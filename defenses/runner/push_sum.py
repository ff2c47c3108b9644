"""Running a defense round by round: on push-sum, or on an update rule of its own."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from ...metrics.arrays import Floats, Ints
from .. import limits
from ..consensus import Dynamics, PushSum, Round
from ..injection import INJECTED, Injection
from ..network import Network
from ..public import Public
from ..secrets.laws import Secrets
from ..transcript import Packets, Traffic, Transcript
from .base import Reuse, Runner, mean_squares, require_repeat, true_average
from .records import (
    ADDED,
    CURVE_ROUNDS,
    MOST_ROUNDING,
    Convergence,
    Errors,
    NoisyNumbers,
    Outline,
    RunInputs,
    TraceScope,
)
from .settling import why_push_sum_fails

# The most numbers that may be handled in waiting for a slow network to converge.
_MOST_WORK = 10**9
_MOST_CURVE_ROUNDS = 500
# This many rounds are run twice, to see that they repeat.
_REPEATED_ROUNDS = 25
_ROUNDING = 16 * float(np.finfo(np.float64).eps)


class DynamicsRunner(Runner):
    """Runs a defense through the `Dynamics` that its `start` returns, which has no last round."""

    verb, duty = "injects", "injections must add up to the secrets"
    must_converge, watches_draws = True, False

    def unfit_for(self, network: Network) -> str | None:
        return self.defense.unfit_for(network) or why_push_sum_fails(network)

    def declared_rounds(self) -> int:
        return self.defense.listening_rounds()

    def duration(self, outline: Outline) -> float:
        return math.inf

    def outline(self, sample: Callable[[], RunInputs]) -> Outline:
        if self.defense.says_how_long_to_listen():
            return Outline(self.declared_rounds())
        dynamics = self.start(sample())
        # The dynamics find that their injections have ended only in the step after the last one.
        dynamics.step()
        if (injected := _steps_while_masking(dynamics, limits.ROUNDS + 1)) > limits.ROUNDS:
            raise ValueError(
                f"its injections do not stop within {limits.ROUNDS:,} rounds. End them, or say how "
                "long to listen with a key `rounds`"
            )
        return Outline(max(self.declared_rounds(), injected))

    def transcript(
        self,
        inputs: RunInputs,
        targets: Ints,
        public: Public,
        outline: Outline,
        keep_traffic: bool,
        reuse: Reuse,
    ) -> Transcript:
        return self.simulate(inputs, targets, public.rounds, keep_traffic)

    def simulate(
        self, inputs: RunInputs, targets: Ints, rounds: int, keep_traffic: bool
    ) -> Transcript:
        """Run `rounds` rounds. Keep each target's messages, or with `keep_traffic` everyone's."""
        secrets, network, _ = inputs
        trials, agents, width = secrets.values.shape
        sent, received = np.empty((2, trials, rounds, width))
        lengths, kept = np.empty((trials, rounds), np.int64), np.empty((trials, rounds))
        everyone = (trials, rounds, agents if keep_traffic else 0)
        messages, message_lengths = np.empty((*everyone, width)), np.empty(everyone, np.int64)
        packets, exchanges = [], []

        dynamics = self.start(inputs)
        fast = dynamics if isinstance(dynamics, PushSum) and not keep_traffic else None
        rows = np.arange(trials) * agents + targets
        now, record = 0, (sent, received, lengths, kept)
        while now < rounds:
            if fast and fast.run_ahead(targets, record):
                now = fast.rounds
                continue
            step = dynamics.step()
            sent[:, now] = step.sent.reshape(-1, width).take(rows, axis=0)
            received[:, now] = step.received.reshape(-1, width).take(rows, axis=0)
            lengths[:, now] = step.lengths.take(rows)
            kept[:, now] = step.links.kept.take(rows if len(step.links.kept) > 1 else targets)
            if keep_traffic:
                messages[:, now], message_lengths[:, now] = step.sent, step.lengths
                packets.append(step.arrivals())
                if step.exchange is not None:
                    exchanges.append(step.exchange)
            now += 1

        # NaN marks a round that nobody heard, so an overflow would make the defense look private.
        if not np.isfinite(received[:, -1]).all():
            raise ValueError("its messages are not all finite numbers")
        is_exact = self.defense.exact and network.keeps_the_sum
        average = true_average(secrets) if is_exact else dynamics.limit()
        traffic = None
        if keep_traffic:
            traffic = Traffic(messages, message_lengths, Packets.join(packets), tuple(exchanges))
        longest = secrets.sizes.max(axis=1)
        return Transcript(targets, sent, received, lengths, kept, average, longest, traffic=traffic)

    def convergence(self, inputs: RunInputs, precision: float) -> Convergence:
        values, trials = inputs.secrets.values, len(inputs.secrets.values)
        average, largest = values.mean(axis=1, keepdims=True), np.abs(values).max()
        affordable = _MOST_WORK // (trials * _work_in_a_round(inputs))
        sent, rounds, numbers = np.zeros((3, trials))
        close, masking_rounds = np.zeros(trials, bool), 0
        dynamics, again = self.start(inputs), self.start(inputs)
        for now in range(1, min(2 * limits.ROUNDS, max(500, affordable)) + 1):
            step = dynamics.step()
            sent += _numbers_sent(step)
            largest = max(largest, np.abs(step.sent).max())
            estimates = dynamics.estimates()
            masking_rounds += dynamics.masking
            if now <= _REPEATED_ROUNDS:
                again.step()
                require_repeat(estimates, again.estimates())
            rounds[~close], numbers[~close] = now, sent[~close]
            close = np.abs(estimates - average).max(axis=(1, 2)) <= precision
            if not dynamics.masking and (close.all() or _agree(estimates, precision)):
                break
        error = np.abs(dynamics.limit() - average[:, 0]).max(axis=1)
        if not np.isfinite(error).all():
            raise ValueError("its final average is not a finite number")
        cost = float(rounds.mean()), float(numbers.mean()), now, masking_rounds
        return Convergence(error, close, *cost, bool(error.max() > MOST_ROUNDING * largest))

    def errors(self, inputs: RunInputs, precision: float) -> Errors:
        """The answer is the limit of the estimates, and the run lasts until the agents agree."""
        values, round_work = inputs.secrets.values, _work_in_a_round(inputs)
        average, scale = values.mean(axis=1, keepdims=True), np.abs(values).max()
        most_rounds = min(_MOST_CURVE_ROUNDS, max(20, _MOST_WORK // (100 * round_work)))
        dynamics, by_round, sent, ended = self.start(inputs), {}, 0.0, False
        for now in range(1, most_rounds + 1):
            step = dynamics.step()
            sent += float(_numbers_sent(step).mean())
            estimates = dynamics.estimates()
            ended = not dynamics.masking and _agree(estimates, precision)
            if now in CURVE_ROUNDS or ended:
                by_round[now] = mean_squares(estimates - average)
                scale = max(scale, np.abs(step.sent).max())
            if ended:
                break
        errors = dynamics.limit()[:, None] - average
        largest, work = np.abs(errors).max(axis=(1, 2)), now * round_work
        rounds, numbers = (now, sent) if ended else (None, None)
        only_rounding = bool(largest.max() <= MOST_ROUNDING * scale)
        return Errors(mean_squares(errors), largest, by_round, rounds, numbers, only_rounding, work)

    def noisy_numbers(
        self, inputs: RunInputs, rounds: int, has_residuals: bool
    ) -> Iterator[NoisyNumbers]:
        dynamics, network = self.start(inputs), inputs.network
        # The effect of random links would be mistaken for noise. Only the first round is free of
        # it.
        for now in range(1 if network.is_random else rounds):
            sent = dynamics.step().sent
            yield NoisyNumbers("x", now, np.arange(network.agents), sent, sent)

    def work(self, inputs: RunInputs, rounds: int, outline: Outline) -> int:
        _, agents, width = inputs.secrets.values.shape
        # An inexact defense's final average is found by running its injections to their end.
        unheard = 0 if self.defense.exact else _steps_while_masking(self.start(inputs))
        heard = rounds * (agents * width + 2 * inputs.network.links_per_round)
        return int(heard + unheard * agents * width // 2)

    def trace_scope(self, network: Network, rounds: int, only_injections: bool) -> TraceScope:
        is_plain = not (only_injections or network.is_random or network.faults.hold_mass)
        return TraceScope(network, rounds, mixed=is_plain, with_limit=not only_injections)

    def on_watched_wire(
        self, secrets: Secrets, wire: Any, rng: np.random.Generator, scope: TraceScope
    ) -> tuple[Any, Any]:
        """Run push-sum as a loop on the wire. Raises NoInjections for any other update rule."""
        network, rounds, mixed, with_limit = scope
        is_exact, values = self.defense.exact and network.keeps_the_sum, secrets.values.copy()
        needs_total = with_limit and not is_exact
        state = total = nothing = np.zeros_like(secrets.values)
        given = self.injections(secrets, rng)
        heard = islice(chain(given, repeat(Injection(nothing))), rounds)
        unheard = islice(given, limits.ROUNDS if needs_total or not rounds else 0)
        for now, one in enumerate(chain(heard, unheard)):
            if one.where is None:
                amounts = nothing + one.amounts
            else:
                amounts = np.where(one.where, one.amounts, nothing)
            wire.keep(amounts, INJECTED)
            wire.show_lengths(one.where)
            if one.exchange is not None:
                amounts = amounts + _exchanged(one.exchange, wire, nothing)
            total = total + amounts if needs_total else total
            if now < rounds:
                wire.broadcast(state := state + amounts)
                state = wire.mix(state) if mixed else nothing
            wire.next_round()
        if is_exact:
            return None, values.mean(axis=1)
        return None, network.influence @ total if needs_total else None


class InjectionRunner(DynamicsRunner):
    """Runs a defense that is written as `injections`, which can be read without any mixing."""

    has_injections = True

    def noisy_numbers(
        self, inputs: RunInputs, rounds: int, has_residuals: bool
    ) -> Iterator[NoisyNumbers]:
        (secrets, network, _), (rng, link_rng) = inputs, inputs.generators()
        shape, agents = secrets.values.shape, np.arange(network.agents)
        each_round = range(rounds), self.injections(secrets, rng), network.rounds(1, link_rng)
        for now, one, links in zip(*each_round, strict=False):
            added = one.added(shape, now)
            if exchange := one.exchange_on(links, shape):
                added = added + exchange.net(network.agents)
            yield NoisyNumbers(ADDED, now, agents, added, added)


def _steps_while_masking(dynamics: Dynamics, most: int = limits.ROUNDS) -> int:
    """Run until nothing more may be injected, and count the steps, up to `most`."""
    for steps in range(most):
        if not dynamics.masking:
            return steps
        dynamics.step()
    return most


def _work_in_a_round(inputs: RunInputs) -> int:
    network, width = inputs.network, inputs.secrets.values.shape[2]
    return int((network.agents + network.links_per_round) * width)


def _numbers_sent(step: Round) -> Floats:
    """Count the numbers of one round in each trial. A packet holds a vector and one weight."""
    per_link = (step.lengths[:, step.links.senders] + 1) * (step.links.weights != 0)
    private = 0 if step.exchange is None else step.exchange.amounts[0].size
    return np.asarray(per_link.sum(axis=1) + private)


def _agree(estimates: Floats, precision: float) -> bool:
    """Whether the agents are so close together that more rounds would change nothing."""
    spread = np.ptp(estimates, axis=1).max()
    return bool(spread <= max(precision / 1000, _ROUNDING * np.abs(estimates).max()))


def _exchanged(exchange: Callable[[tuple[int, ...]], Floats], wire: Any, nothing: Any) -> Any:
    """Send this round's private numbers on the tracer's wire, and return what each agent gains."""
    trials, _, width = nothing.shape
    handed = exchange((trials, wire.senders.shape[-1], width))
    wire.trade(handed)
    gained, trial = nothing.copy(), np.arange(trials)[:, None]
    np.add.at(gained, (trial, wire.receivers), handed)
    np.subtract.at(gained, (trial, wire.senders), handed)
    return gained
