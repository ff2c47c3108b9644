"""How far a defense's answers lie from the truth, on enough trials to compare defenses by it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...defenses import Defense, Network, Secrets
from ...defenses.own_loop import run_loop
from ...defenses.own_loop.running import LoopRun
from ...metrics.arrays import Floats
from ..plugins.blame import blamed_on
from .measurement import Measurement
from .plan import Cell, Plan
from .seeds import UTILITY, Seeds, Stream
from .simulated import Simulated
from .utility import MOST_ROUNDING, agree, numbers_sent, numbers_travelled

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_WORK = 32, 1024, 2**22
# These trials run no attack, so a campaign can afford many more of them than of its own.
_TRIALS_EACH, _WORK_EACH = 100, 200_000
# At this many, the interval on the error of one normal draw is about 1.3% to each side.
_ENOUGH = 20_000
_MOST_EFFORT, _MOST_WORK = 100_000, 10**9
_MOST_SINGLE_TRIALS = 200
_MOST_ROUNDS_FOLLOWED = 500
# Where each point of the curve takes a run of its own, it has so few.
_RERUNS = 6
# The first rounds, and then every tenth or so more, since a curve shows no finer steps.
_SAMPLED = frozenset(math.ceil(1.1**power) for power in range(150)) | frozenset(range(1, 21))


class _Batch(NamedTuple):
    """Each array has a value for each trial. `by_round` has mean squared errors, as `squared`."""

    squared: Floats
    largest: Floats
    by_round: dict[int, Floats]
    rounds: int | None
    numbers_sent: float | None
    only_rounding: bool
    # The numbers that one trial handles, as a measure of its cost that does not depend on a clock.
    work: int


@dataclass(frozen=True)
class Accuracy(Measurement):
    """Means and their standard errors, or `{}` for a defense that gives no answer.

    `squared` is the mean over agents and components of (answer - right answer)^2, and `largest` the
    greatest absolute difference. `effort` is the campaign's number of trials.
    """

    effort: int

    @classmethod
    def for_plan(cls, plan: Plan) -> "Accuracy":
        return cls(min(plan.trials, _MOST_EFFORT))

    @property
    def name(self) -> str:
        return f"accuracy-{self.effort}"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        with blamed_on(cell.defense), np.errstate(over="ignore", invalid="ignore"):
            batches = list(self._batches(cell, plan.precision))
            first, squared = batches[0], _mean([batch.squared for batch in batches])
            if not np.isfinite(squared).all():
                return {}
            curve = (
                [now, *_mean([batch.by_round[now] for batch in batches if now in batch.by_round])]
                for now in first.by_round
            )
            return {
                "trials": sum(len(batch.squared) for batch in batches),
                "squared": squared,
                "largest": _mean([batch.largest for batch in batches]),
                "by_round": [point for point in curve if np.isfinite(point).all()],
                "rounds": first.rounds,
                "numbers_sent": first.numbers_sent,
                "only_rounding": first.only_rounding,
            }

    def _batches(self, cell: Cell, precision: float) -> Iterator[_Batch]:
        source = cell.source
        assert isinstance(source, Simulated)
        done, size = 0, source.unmistakable_trials(min(_FIRST_BATCH, cell.batch_trials))
        for number in count():
            seeds = Seeds(cell.seed, (UTILITY, number))
            secrets = source.draw(size, seeds)
            if cell.public.own_loop:
                batch = _of_own_loop(cell.defense, secrets, source.network, seeds)
            else:
                batch = _of_injections(cell.defense, secrets, source.network, seeds, precision)
            yield batch
            if not number:
                wanted = self._trials_wanted(cell.defense, batch)
                most = int(np.clip(_BATCH_WORK // batch.work, size, _LARGEST_BATCH))
            if (done := done + size) >= wanted:
                return
            size = source.unmistakable_trials(min(most, wanted - done))

    def _trials_wanted(self, defense: Defense, first: _Batch) -> int:
        if first.only_rounding or not np.isfinite(first.squared).all():
            return 0
        if not defense.batched:
            return min(self.effort, _MOST_SINGLE_TRIALS)
        affordable = min(_WORK_EACH * self.effort, _MOST_WORK) // first.work
        return min(affordable, _TRIALS_EACH * self.effort, max(_ENOUGH, self.effort))


def _mean(parts: list[Floats]) -> list[float]:
    """The mean and its standard error. One trial gives no error, so its own size stands in."""
    values = np.concatenate(parts)
    spread = values.std(ddof=1) if len(values) > 1 else values[0]
    return [float(values.mean()), float(spread / math.sqrt(len(values)))]


def _squared(errors: Floats) -> Floats:
    return np.asarray(np.einsum("tac,tac->t", errors, errors) / errors[0].size)


def _of_injections(
    defense: Defense, secrets: Secrets, network: Network, seeds: Seeds, precision: float
) -> _Batch:
    """Push-sum has no last round, so its answer is its limit, and it lasts until agents agree."""
    average = secrets.values.mean(axis=1, keepdims=True)
    dynamics = defense.start(secrets, network, seeds(Stream.DEFENSE), seeds(Stream.LINKS))
    round_work = (network.agents + network.links_per_round) * average.shape[2]
    most_rounds = min(_MOST_ROUNDS_FOLLOWED, max(20, _MOST_WORK // (100 * round_work)))
    by_round, sent, ended, scale = {}, 0.0, False, np.abs(secrets.values).max()
    for now in range(1, most_rounds + 1):
        step = dynamics.step()
        sent += float(numbers_sent(step).mean())
        estimates = dynamics.estimates()
        ended = not dynamics.masking and agree(estimates, precision)
        if now in _SAMPLED or ended:
            by_round[now] = _squared(estimates - average)
            scale = max(scale, np.abs(step.sent).max())
        if ended:
            break
    errors = dynamics.limit()[:, None] - average
    largest = np.abs(errors).max(axis=(1, 2))
    rounds, numbers = (now, sent) if ended else (None, None)
    only_rounding = bool(largest.max() <= MOST_ROUNDING * scale)
    work = now * round_work
    return _Batch(_squared(errors), largest, by_round, rounds, numbers, only_rounding, work)


def _of_own_loop(defense: Defense, secrets: Secrets, network: Network, seeds: Seeds) -> _Batch:
    trials, right = len(secrets.values), defense.right_answer(secrets)[:, None]

    def played_by(variant: Defense) -> LoopRun:
        schedule = network.rounds(trials, seeds(Stream.LINKS))
        return run_loop(variant, secrets, schedule, seeds(Stream.DEFENSE))

    def errors_of(answers: Floats | None) -> Floats:
        if answers is not None and answers.shape[2] == right.shape[2]:
            return np.asarray(answers - right)
        # Code for scalars answers for the first component. What an inexact one means is not known.
        if answers is not None and defense.exact:
            return np.asarray(answers[..., :1] - right[..., :1])
        return right * np.nan

    played = played_by(defense)
    errors, travelled = errors_of(played.answers), played.travelled
    rounds, width = len(travelled.links), right.shape[2]
    work = sum(one.values[0].size for one in travelled.transmissions)
    work += rounds * network.links_per_round * width
    by_round = {}
    if _answers_with_its_last_mix(played):
        sampled = (now for now in sorted(played.mixes) if now + 1 in _SAMPLED)
        by_round = {now + 1: _squared(errors_of(played.mixes[now].mixed)) for now in sampled}
    elif defense.batched:
        for keys in _with_fewer_rounds(defense):
            # Nobody asked for these settings, so one at which the defense fails is only left out.
            with suppress(Exception):
                shorter = played_by(type(defense).model_validate(keys))
                by_round[len(shorter.travelled.links)] = _squared(errors_of(shorter.answers))
        work += work * sum(by_round) // rounds
    by_round[rounds] = _squared(errors)
    largest = np.abs(errors).max(axis=(1, 2))
    only_rounding = bool(largest.max() <= MOST_ROUNDING * np.abs(secrets.values).max())
    sent = numbers_travelled(travelled)
    return _Batch(by_round[rounds], largest, by_round, rounds, sent, only_rounding, work)


def _answers_with_its_last_mix(played: LoopRun) -> bool:
    """Then each earlier mix is what the agents would have answered, had they stopped there."""
    if not played.mixes or played.answers is None:
        return False
    last = played.mixes[max(played.mixes)].mixed
    return last.shape == played.answers.shape and np.array_equal(last, played.answers)


def _with_fewer_rounds(defense: Defense) -> list[dict[str, Any]]:
    """The defense's keys with a few lower values of `rounds`, if it has that key."""
    keys = defense.model_dump()
    if not isinstance(rounds := keys.get("rounds"), int) or rounds < 2:
        return []
    fewer = np.unique(np.geomspace(1, rounds, _RERUNS).round().astype(int))[:-1]
    return [keys | {"rounds": one} for one in fewer.tolist()]
