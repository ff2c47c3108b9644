"""What a defense costs: the error of the final average, and the rounds and numbers sent."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...defenses import Defense, Network, Secrets, limits
from ...defenses.consensus import Round
from ...defenses.own_loop import run_loop
from ...defenses.transmissions import Travelled
from ...metrics.arrays import Floats
from ...reports.records import Cost
from ..plugins.blame import blamed_on
from .measurement import Measurement
from .plan import Cell, Plan
from .seeds import UTILITY, Seeds, Stream
from .simulated import Simulated

_TRIALS = 32
# Following a slow network to the end must not cost more than a few chunks of the campaign.
_WORK = 10**9
# These are run twice, since a defense that does not repeat would break resuming and replay.
_REPEATED_ROUNDS = 25
# As a share of the largest message, more than rounding can pile up within the limit on rounds.
MOST_ROUNDING = 1e-10
_ROUNDING = 16 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Utility(Measurement):
    name = "utility"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        return asdict(measure_utility(cell, plan.precision))


def measure_utility(cell: Cell, precision: float) -> Cost:
    """Errors are the largest over components. Rounds and numbers are means over the trials.

    They are counted until every agent is within `precision` of the true average for good, and
    are None unless all trials got there within `rounds_run`.
    """
    source, seeds = cell.source, Seeds(cell.seed, (UTILITY,))
    assert isinstance(source, Simulated)
    trials, network = min(_TRIALS, cell.batch_trials), source.network
    secrets = source.draw(trials, seeds)
    if cell.public.own_loop:
        with blamed_on(cell.defense):
            return _of_own_loop(cell.defense, secrets, network, seeds, precision)
    average = secrets.values.mean(axis=1, keepdims=True)
    round_work = trials * (network.agents + network.links_per_round) * source.width
    most_rounds = min(2 * limits.ROUNDS, max(500, _WORK // round_work))
    sent, rounds, numbers = np.zeros((3, trials))
    close, masking_rounds, largest = np.zeros(trials, bool), 0, np.abs(secrets.values).max()
    with blamed_on(cell.defense):
        dynamics, twin = (
            cell.defense.start(secrets, network, seeds(Stream.DEFENSE), seeds(Stream.LINKS))
            for _ in range(2)
        )
        for now in range(1, most_rounds + 1):
            step = dynamics.step()
            sent += numbers_sent(step)
            largest = max(largest, np.abs(step.sent).max())
            estimates = dynamics.estimates()
            masking_rounds += dynamics.masking
            if now <= _REPEATED_ROUNDS:
                twin.step()
                if not np.array_equal(estimates, twin.estimates(), equal_nan=True):
                    raise ValueError("it draws from something other than its `rng`")
            rounds[~close], numbers[~close] = now, sent[~close]
            close = np.abs(estimates - average).max(axis=(1, 2)) <= precision
            if not dynamics.masking and (close.all() or agree(estimates, precision)):
                break
        error = np.abs(dynamics.limit() - average[:, 0]).max(axis=1)
        if not np.isfinite(error).all():
            raise ValueError("its final average is not a finite number")
    return Cost(
        trials=trials,
        error=float(error.mean()),
        worst_error=float(error.max()),
        precision=precision,
        reached=float(close.mean()),
        rounds=float(rounds.mean()) if close.all() else None,
        numbers_sent=float(numbers.mean()) if close.all() else None,
        rounds_run=now,
        masking_rounds=masking_rounds,
        beyond_rounding=bool(error.max() > MOST_ROUNDING * largest),
    )


def _of_own_loop(
    defense: Defense, secrets: Secrets, network: Network, seeds: Seeds, precision: float
) -> Cost:
    """Only its last answers are known, so rounds and numbers are those of the whole run."""
    trials = len(secrets.values)
    played, twin = (
        run_loop(
            defense, secrets, network.rounds(trials, seeds(Stream.LINKS)), seeds(Stream.DEFENSE)
        )
        for _ in range(2)
    )
    travelled, rounds = played.travelled, len(played.travelled.links)
    for one, again in zip(travelled.transmissions, twin.travelled.transmissions, strict=False):
        if not np.array_equal(one.values, again.values, equal_nan=True):
            raise ValueError("it draws from something other than its `rng`")
    right = defense.right_answer(secrets)[:, None]
    answers = right * np.nan if played.answers is None else played.answers
    if answers.shape[2] != right.shape[2]:
        # Code for scalars answers for the first component. What an inexact one means is not known.
        right = right[..., :1]
        answers = answers[..., :1] if defense.exact else right * np.nan
    error = np.abs(answers - right).max(axis=(1, 2))
    largest = max(np.nanmax(np.abs(one.values), initial=0) for one in travelled.transmissions)
    # Agents that still disagree may yet get there, so only an error beyond that counts.
    beyond = error - 2 * np.ptp(answers, axis=1).max(axis=1) > MOST_ROUNDING * largest
    close = error <= precision
    return Cost(
        trials=trials,
        error=float(error.mean()),
        worst_error=float(error.max()),
        precision=precision,
        reached=float(close.mean()),
        rounds=rounds if close.all() else None,
        numbers_sent=numbers_travelled(travelled) if close.all() else None,
        rounds_run=rounds,
        masking_rounds=rounds,
        beyond_rounding=bool(beyond.any()),
    )


def numbers_travelled(travelled: Travelled) -> float:
    """Over the whole network and all rounds, as a mean over the trials."""
    total = 0.0
    for one in travelled.transmissions:
        if one.is_broadcast:
            links = travelled.links[one.round]
            speaks = ~np.isnan(one.values[:, links.senders[0], 0])
            total += one.values.shape[2] * (links.up & speaks).sum(axis=1).mean()
        else:
            sent = ~np.isnan(one.values) & (one.senders != one.receivers)[..., None]
            total += sent.sum() / len(sent)
    return float(total)


def numbers_sent(step: Round) -> Floats:
    """Over the whole network: each packet is its vector and one weight."""
    per_link = (step.lengths[:, step.links.senders] + 1) * (step.links.weights != 0)
    private = 0 if step.exchange is None else step.exchange.amounts[0].size
    return np.asarray(per_link.sum(axis=1) + private)


def agree(estimates: Floats, precision: float) -> bool:
    """Whether more rounds would change nothing, because the agents agree on something else."""
    spread = np.ptp(estimates, axis=1).max()
    return bool(spread <= max(precision / 1000, _ROUNDING * np.abs(estimates).max()))
