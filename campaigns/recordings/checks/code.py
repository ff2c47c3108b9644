"""Testing whether a log could have come from a defense's code, whatever the defense declares.

The code is run many times on the log's secrets. Some runs give the median of each number, and the
others are ranked by their distance from that median. If the log came from this code, it is equally
likely to take any rank among them. So a log is rejected if it is among the farthest, or the
nearest, in more trials than chance allows. This needs no model of the noise, and raises a false
alarm less than once in ten million.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from ....defenses import Defense, Secrets, limits
from ....defenses.injection import Injection
from ....defenses.runner import NoInjections, runner_of
from ....metrics.arrays import Floats

# How many runs give the median, and among how many more the log is ranked.
_MEDIAN_RUNS, _RANKED_RUNS = 15, 19
_ALLOWANCE = 1.25
_FALSE_ALARM_CHANCE = 1e-8
_MOST_TRIALS = 200
_NUMBERS_IN_A_RUN = 2**21
# With fewer trials, only a log that is wrong in nearly all of them stands out.
FEWEST_TRIALS = 30


class UncheckableError(Exception):
    """The code cannot be compared with this log. The message says why, as a clause."""


@dataclass(frozen=True)
class Departure:
    """The first `feature` (see `compare`) in which `trials` trials are unlike the code's.

    `logged` and `usual` are the root mean square distances from the median, of the log and of the
    code's own runs.
    """

    feature: int
    logged: float
    usual: float
    trials: int


def trials_to_compare(numbers: int) -> int:
    """Return how many trials to compare, so that memory stays bounded. Each holds `numbers`."""
    return int(np.clip(_NUMBERS_IN_A_RUN // max(numbers, 1), 1, _MOST_TRIALS))


def compare(
    logged: Floats,
    error: Floats,
    rerun: Callable[[np.random.Generator], Floats],
    independent: bool,
) -> tuple[Departure | None, bool]:
    """Return the log's first departure from the code or None, and whether the code is random.

    `logged`, its rounding `error` and each result of `rerun` have shape (trials, features,
    components). A feature is one quantity to compare, such as the injection in one round. If the
    trials are not `independent`, only code without randomness can be tested.
    """
    rng = np.random.default_rng(0)
    median_runs = [rerun(rng) for _ in range(_MEDIAN_RUNS)]
    middle = np.median(median_runs, axis=0)
    log_distance, slack = np.abs(logged - middle).sum(axis=2), error.sum(axis=2)
    is_random = any((run != median_runs[0]).any() for run in median_runs[1:])
    run_distances = np.sort(
        [np.abs(rerun(rng) - middle).sum(axis=2) for _ in range(_RANKED_RUNS)], axis=0
    )
    is_random |= bool(run_distances.any())

    farthest = log_distance - slack > run_distances[-1]
    wrong = farthest.any(axis=0) & (not is_random)
    if is_random and independent:
        # Skip the trials in which the log and all runs tie, since the log cannot be the farthest
        # there.
        untied_trials = ((run_distances[-1] > run_distances[0]) | farthest).sum(axis=0)
        quarter = (_RANKED_RUNS + 1) // 4
        for is_extreme, ranks, trials in (
            (farthest, 1, untied_trials),
            (log_distance - slack > run_distances[-quarter], quarter, len(log_distance)),
            (log_distance + slack < run_distances[0], 1, len(log_distance)),
            (log_distance + slack < run_distances[quarter - 1], quarter, len(log_distance)),
        ):
            chance = _ALLOWANCE * ranks / (_RANKED_RUNS + 1)
            wrong |= special.bdtrc(
                is_extreme.sum(axis=0) - 1, trials, chance
            ) < _FALSE_ALARM_CHANCE / len(wrong)
    if not wrong.any():
        return None, is_random
    feature = int(wrong.argmax())
    of_log, usual = (
        float(np.sqrt(np.mean(far[..., feature] ** 2))) for far in (log_distance, run_distances)
    )
    return Departure(feature, of_log, usual, len(log_distance)), is_random


def _rounds_of(defense: Defense, secrets: Secrets, rng: np.random.Generator) -> Iterator[Injection]:
    try:
        return runner_of(defense).injections(secrets, rng)
    except NoInjections:
        raise UncheckableError("it does not run on push-sum") from None


def injections_of(
    defense: Defense, secrets: Secrets, rounds: int, rng: np.random.Generator
) -> Floats:
    """Run the code, and return its injections as (trials, rounds, agents, components)."""
    amounts = np.zeros((rounds, *secrets.values.shape))
    for now, injection in enumerate(islice(_rounds_of(defense, secrets, rng), rounds)):
        if injection.exchange is not None:
            raise UncheckableError("its agents exchange private numbers")
        amounts[now] = injection.added(secrets.values.shape, now)
    return amounts.swapaxes(0, 1)


def injecting_rounds(
    defense: Defense, agents: int, width: int, interval: tuple[float, float] | None
) -> int:
    """Count the rounds in which the code injects, or return 0 if it cannot run alone."""
    rng = np.random.default_rng(0)
    secrets = Secrets(rng.random((1, agents, width)), np.full((1, agents), width), interval)
    try:
        return sum(1 for _ in islice(_rounds_of(defense, secrets, rng), limits.ROUNDS))
    except (UncheckableError, NotImplementedError):
        return 0
