"""Running a defense that has its own loop, and puts its messages on a `Wire`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..base import Defense
from ..network import Links, Network
from ..own_loop.running import LoopRun
from ..public import Public
from ..secrets.laws import Secrets
from ..transcript import Transcript
from ..transmissions import Travelled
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

# The curve of error against rounds has at most this many points, if each needs a run of its own.
_RERUNS = 6
# One call from Python to the wire costs as much as handling this many numbers.
_CALL = 1000


class LoopRunner(Runner):
    """Runs a defense that is written as `run`. The loop always runs to its end."""

    verb, duty = "runs", "answers must be the average"
    must_converge, watches_draws = False, True
    unfit_for_solving = (
        "it runs its own loop, and the agents know when to stop only on push-sum. Choose a defense "
        "that writes `injections`, such as pr-cpoa"
    )

    @property
    def batched(self) -> bool:
        return self.defense.batched

    def unfit_for(self, network: Network) -> str | None:
        if network.faults.hold_mass:
            return (
                "its own loop has no rule for a packet that is lost or late. Remove packet_loss "
                "and max_delay; link_failure is supported"
            )
        return self.defense.unfit_for(network)

    def declared_rounds(self) -> None:
        return None

    def duration(self, outline: Outline) -> float:
        return outline.rounds

    def outline(self, sample: Callable[[], RunInputs]) -> Outline:
        inputs = sample()
        secrets, network, _ = inputs
        run = self.run_batch(inputs, record_draws=True)
        _check_answers(self.defense, run.answers, secrets)
        rounds, width = len(run.travelled.links), secrets.values.shape[2]
        mixed = {now for now, mix in run.mixes.items() if mix.sent.shape[2] == width}
        is_exact = self.defense.exact and network.keeps_the_sum
        return Outline(
            rounds=rounds,
            numbers=run.travelled.numbers,
            # Where links fail, the weights depend on links that nobody overheard.
            has_residuals=mixed.issuperset(range(rounds)) and not network.faults.cut_links,
            unowned_draws=run.unowned_draws,
            uses_gradients=run.uses_gradients,
            reveals=any(one.is_revealed for one in run.travelled.transmissions),
            tells_result=is_exact and not _ends_at_the_average(self.defense, secrets),
        )

    def transcript(
        self,
        inputs: RunInputs,
        targets: Ints,
        public: Public,
        outline: Outline,
        keep_traffic: bool,
        reuse: Reuse,
    ) -> Transcript:
        secrets, run = inputs.secrets, reuse(partial(self.run_batch, inputs))
        if public.tells_result:
            run = run.with_result(self.defense.right_answer(secrets))
        trials, agents, width = secrets.values.shape
        sent, received = np.full((2, trials, public.rounds, width), np.nan)
        kept = np.full((trials, public.rounds), np.nan)
        # Each trial's target, as an index into the flattened axes of trials and agents.
        places = np.arange(trials) * agents + targets
        for now, mix in run.mixes.items() if public.has_residuals else ():
            if now < public.rounds:
                sent[:, now] = mix.sent.reshape(-1, mix.sent.shape[2]).take(places, axis=0)
                received[:, now] = mix.mixed.reshape(-1, mix.sent.shape[2]).take(places, axis=0)
                own_weights = run.links[now].kept
                kept[:, now] = own_weights.take(places if len(own_weights) > 1 else targets)
        travelled = run.travelled
        # Messages are dropped only for an observer who stops early. Any other hears them all, even
        # if this batch ran for longer than `outline.rounds`.
        if public.rounds != outline.rounds:
            early = tuple(one for one in travelled.transmissions if one.round < public.rounds)
            travelled = Travelled(early, travelled.links[: public.rounds])
        return Transcript(
            targets=targets,
            sent=sent,
            received=received,
            lengths=np.where(np.isnan(kept), -1, width),
            kept=kept,
            average=true_average(secrets) if public.exact else np.full((trials, width), np.nan),
            longest=secrets.sizes.max(axis=1),
            travelled=travelled,
        )

    def convergence(self, inputs: RunInputs, precision: float) -> Convergence:
        """Report the rounds and numbers sent of the whole run, as only final answers are known."""
        run, again = self.run_batch(inputs), self.run_batch(inputs)
        sent, rounds = run.travelled.transmissions, len(run.travelled.links)
        for one, other in zip(sent, again.travelled.transmissions, strict=False):
            require_repeat(one.values, other.values)
        answers, right = self._comparable(run.answers, self.defense.right_answer(inputs.secrets))
        error = np.abs(answers - right).max(axis=(1, 2))
        largest = max(np.nanmax(np.abs(one.values), initial=0) for one in sent)
        # Agents that still disagree may yet converge, so an error counts only beyond twice their
        # spread.
        beyond = error - 2 * np.ptp(answers, axis=1).max(axis=1) > MOST_ROUNDING * largest
        numbers, reached = run.travelled.numbers_sent(), error <= precision
        return Convergence(error, reached, rounds, numbers, rounds, rounds, bool(beyond.any()))

    def errors(self, inputs: RunInputs, precision: float) -> Errors:
        secrets, network, _ = inputs
        right = self.defense.right_answer(secrets)

        def errors_of(answers: Floats | None) -> Floats:
            return np.asarray(np.subtract(*self._comparable(answers, right)))

        run = self.run_batch(inputs)
        errors, rounds, by_round = errors_of(run.answers), len(run.travelled.links), {}
        work = run.travelled.numbers + rounds * network.links_per_round * right.shape[1]
        if _answers_with_its_last_mix(run):
            shown = (now for now in sorted(run.mixes) if now + 1 in CURVE_ROUNDS)
            by_round = {now + 1: mean_squares(errors_of(run.mixes[now].mixed)) for now in shown}
        elif self.batched:
            for keys in _with_fewer_rounds(self.defense):
                # The user did not ask for fewer rounds, so a failure here only leaves out a point.
                with suppress(Exception):
                    short = LoopRunner(type(self.defense).model_validate(keys)).run_batch(inputs)
                    by_round[len(short.travelled.links)] = mean_squares(errors_of(short.answers))
            work += work * sum(by_round) // rounds
        by_round[rounds] = mean_squares(errors)
        largest, sent = np.abs(errors).max(axis=(1, 2)), run.travelled.numbers_sent()
        only_rounding = bool(largest.max() <= MOST_ROUNDING * np.abs(secrets.values).max())
        return Errors(by_round[rounds], largest, by_round, rounds, sent, only_rounding, work)

    def noisy_numbers(
        self, inputs: RunInputs, rounds: int, has_residuals: bool
    ) -> Iterator[NoisyNumbers]:
        (secrets, network, _), (rng, link_rng) = inputs, inputs.generators()
        run = self.run_loop(secrets, _same_links(network, len(secrets.values), link_rng), rng)
        mixes = run.mixes if has_residuals else {}
        for one in run.travelled.transmissions:
            if one.private or one.round >= rounds:
                continue
            channel, values = one.channel, one.values
            if one.round in mixes and np.array_equal(values, mixes[one.round].sent):
                channel = ADDED
                if one.round - 1 in mixes:
                    values = values - mixes[one.round - 1].mixed
            yield NoisyNumbers(channel, one.round, one.senders[0], values, one.values)

    def work(self, inputs: RunInputs, rounds: int, outline: Outline) -> int:
        _, agents, width = inputs.secrets.values.shape
        in_python = 0 if self.batched else (10 + 2 * outline.rounds) * _CALL
        return int(outline.numbers + outline.rounds * agents * width + in_python)

    def trace_scope(self, network: Network, rounds: int, only_injections: bool) -> TraceScope:
        """A loop reads its messages and cannot be cut short, so all of it is traced."""
        return TraceScope(network, rounds=0, mixed=True, with_limit=False)

    def on_watched_wire(
        self, secrets: Secrets, wire: Any, rng: np.random.Generator, scope: TraceScope
    ) -> tuple[Any, Any]:
        # The loop may overwrite its secrets, so the right answer is worked out from a copy.
        values = secrets.values.copy() if self.batched else secrets.values.copy()[None]
        sizes = np.reshape(secrets.sizes, values.shape[:2]).copy()
        answers = self.call_loop(secrets, wire, rng)
        if not (self.defense.exact and scope.network.keeps_the_sum):
            return answers, None
        if _aims_at_the_average(self.defense):
            return answers, values.mean(axis=1)
        return answers, self.defense.right_answer(replace(secrets, values=values, sizes=sizes))

    def _comparable(self, answers: Floats | None, right: Floats) -> tuple[Floats, Floats]:
        """Give the answers and the right answer the same width. Answers of no use become NaN."""
        right = right[:, None]
        if answers is not None and answers.shape[2] == right.shape[2]:
            return answers, right
        # If the widths differ, an exact defense is judged on the first component, as code for
        # scalars answers for that one. What an inexact defense's answers mean is not known.
        if answers is not None and self.defense.exact:
            return answers[..., :1], right[..., :1]
        return right * np.nan, right


def _aims_at_the_average(defense: Defense) -> bool:
    return type(defense).right_answer is Defense.right_answer


def _ends_at_the_average(defense: Defense, secrets: Secrets) -> bool:
    """Whether its right answer is the average, or a multiple of it, which tells just as much."""
    if _aims_at_the_average(defense):
        return True
    # The secrets are scaled at random. If they were the same scalars in every trial, any answer
    # would be a multiple of their average.
    values = secrets.values * np.random.default_rng(0).uniform(0.5, 1, secrets.values.shape)
    right = np.asarray(defense.right_answer(replace(secrets, values=values)))
    average = values.mean(axis=1)
    if right.shape != average.shape or not average.any():
        return False
    factor = np.vdot(right, average) / np.vdot(average, average)
    return bool(factor) and np.allclose(right, factor * average, 1e-9, 1e-12 * np.abs(right).max())


def _check_answers(defense: Defense, answers: Floats | None, secrets: Secrets) -> None:
    _, agents, width = secrets.values.shape
    if answers is None:
        if defense.exact:
            raise ValueError(
                "`run` returns nothing, so nothing shows that the agents reach the average, which "
                "the adversary would be told. Return each agent's answer, or set `exact = False`"
            )
    elif _aims_at_the_average(defense) and width == 1 and answers.shape[2] == agents > 1:
        raise ValueError(
            f"`run` returned {agents} numbers for each agent, whose secret is one. Arrays "
            "shaped (agents, 1) and (agents,) add up to a square: draw `secrets.values.shape`"
        )


def _answers_with_its_last_mix(run: LoopRun) -> bool:
    """Whether the loop returns the result of its last `wire.mix`.

    If so, each earlier result is taken as what the agents would have answered in that round.
    """
    if not run.mixes or run.answers is None:
        return False
    return np.array_equal(run.mixes[max(run.mixes)].mixed, run.answers)


def _with_fewer_rounds(defense: Defense) -> list[dict[str, Any]]:
    """Return the defense's keys with a few lower values of `rounds`, if it has that key."""
    keys = defense.model_dump()
    if not isinstance(rounds := keys.get("rounds"), int) or rounds < 2:
        return []
    fewer = np.unique(np.geomspace(1, rounds, _RERUNS).round().astype(int))[:-1]
    return [keys | {"rounds": one} for one in fewer.tolist()]


def _same_links(network: Network, trials: int, rng: np.random.Generator) -> Iterator[Links]:
    """Yield one trial's links for all trials, in the shapes that a batch has on this network."""
    shapes = network.rounds(2, np.random.default_rng(0))
    for links, usual in zip(network.rounds(1, rng), shapes, strict=False):
        yield Links(
            links.senders,
            links.receivers.repeat(trials if len(usual.receivers) > 1 else 1, axis=0),
            links.weights.repeat(trials if len(usual.weights) > 1 else 1, axis=0),
            links.kept.repeat(trials if len(usual.kept) > 1 else 1, axis=0),
        )
