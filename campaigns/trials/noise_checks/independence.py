"""Refusing a defense whose trials are not independent, since all confidence intervals need that."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from ....defenses import Defense
from ....defenses.errors import InputError
from ....defenses.runner import runner_of
from ....metrics.arrays import Floats
from ..plan import Cell
from ..simulated import Simulated
from .probe import ChannelSamples, NoiseSampler

_MOST_KEPT, _FEW_TRIALS = 24, 16
# A sum of terms with random signs exceeds this many standard deviations less than once in 4e10
# times.
_DEVIATIONS = 7
_FEWEST_VALUES = 8
# Two numbers count as different if they differ by this many rounding errors.
_SLACK = 1000
_WAY_OUT = "Draw all randomness from the `rng` that it is given, and seed nothing."


def check_independent(cell: Cell) -> None:
    """Raise InputError if trials, or batches of them, would repeat their noise."""
    if isinstance(cell.source, Simulated) and (complaint := _complaint(cell)):
        raise InputError(f'the defense "{cell.label}" {complaint}')


def _complaint(cell: Cell) -> str | None:
    sampler = NoiseSampler(cell, _MOST_KEPT)
    one_by_one = not runner_of(cell.defense).batched
    trials = _FEW_TRIALS if one_by_one else max(_FEW_TRIALS, cell.batch_trials)
    small, again = sampler.run(_FEW_TRIALS), sampler.run(_FEW_TRIALS)
    if any(_differences(samples, again.get(key)).any() for key, samples in small.items()):
        return (
            "draws from something other than its `rng`, so its trials could not be repeated. "
            f"{_WAY_OUT}"
        )

    one, other = sampler.run(trials, 1), sampler.run(trials, 2)
    with _own_seeds_moved(cell.defense):
        reseeded = sampler.run(_FEW_TRIALS)
    for key in [key for key in one if key in other]:
        samples = one[key]
        if _repeats_batches(samples, other[key]):
            return (
                "has noise that does not come from its `rng`, so every batch of trials repeats it. "
                f"{_WAY_OUT}"
            )
        apart = np.sign(_differences(samples, other[key]))
        if (apart.sum(axis=0) ** 2 > _DEVIATIONS**2 * np.abs(apart).sum(axis=0)).any():
            return (
                "gives all trials of a batch the same draw, so they are not independent. Give "
                "every draw a leading axis of trials, as in `secrets.values.shape`."
            )
        if key in small:
            fixed = np.abs(apart).sum(axis=0) == 0
            moved = np.abs(_differences(small[key], reseeded.get(key))).min(axis=0) > 0
            _, here, there = np.intersect1d(samples.rounds, small[key].rounds, return_indices=True)
            if (fixed[here] & moved[there]).any():
                return (
                    f"seeds a generator of its own, so every trial has the same noise. {_WAY_OUT} "
                    "Draw public constants outside the protocol, once."
                )
    return None


def _differences(samples: ChannelSamples, other: ChannelSamples | None) -> Floats:
    """Return the other run's values minus this one's, with 0 where rounding explains that."""
    return _beyond_rounding(samples.aligned(other) - samples.values, samples)


def _beyond_rounding(differences: Floats, samples: ChannelSamples) -> Floats:
    return np.asarray(differences * (np.abs(differences) > _SLACK * samples.rounding))


def _repeats_batches(samples: ChannelSamples, other: ChannelSamples) -> bool:
    """Whether two runs with different generators have noise in common."""
    shared = np.isin(samples.rounds, other.rounds)
    gaps = _beyond_rounding(np.diff(np.sort(samples.values, axis=0), axis=0), samples)
    varied = np.count_nonzero(gaps, axis=0) + 1 >= _FEWEST_VALUES
    if (varied & ~_differences(samples, other).any(axis=0))[shared].any():
        return True
    # Where only a part of the noise repeats, the two runs still agree on which of two trials has
    # the larger number. Each pair of trials votes 1 if they agree and -1 if not. In independent
    # runs that sign is random.
    pairs = len(samples.values) // 2
    one, again = (
        np.sign(_beyond_rounding(values[:pairs] - values[pairs : 2 * pairs], samples))
        for values in (samples.values, samples.aligned(other))
    )
    votes = (one * again).sum(axis=(2, 3))[:, shared]
    return bool((votes.sum(axis=0) ** 2 > _DEVIATIONS**2 * (votes**2).sum(axis=0)).any())


@contextmanager
def _own_seeds_moved(defense: Defense) -> Iterator[None]:
    """Change every seed that the code passes to a generator of its own.

    Noise from a fixed seed looks like a constant, until that seed is changed.
    """

    def moved(seeding: Callable[..., Any]) -> Callable[..., Any]:
        def call(seed: Any = None, *others: Any, **keywords: Any) -> Any:
            return seeding(_another(seed), *others, **keywords)

        def start(self: Any, seed: Any = None, *others: Any, **keywords: Any) -> None:
            vars(seeding)["__init__"](self, _another(seed), *others, **keywords)

        # A class is replaced by a subclass, since libraries use it in `isinstance`.
        if isinstance(seeding, type):
            return type(seeding.__name__, (seeding,), {"__init__": start})
        return call

    classes = (np.random.RandomState, np.random.PCG64, np.random.MT19937, random.Random)
    seeders = (np.random.default_rng, np.random.seed, random.seed, *classes)
    # A plug-in may have imported these functions and classes under names of its own.
    homes = [sys.modules.get(kind.__module__) for kind in type(defense).__mro__]
    with ExitStack() as stack:
        for module in dict.fromkeys(filter(None, [np.random, random, *homes])):
            for name, value in list(vars(module).items()):
                if any(value is seeder for seeder in seeders):
                    stack.enter_context(patch.object(module, name, moved(value)))
        yield


def _another(seed: Any) -> Any:
    if isinstance(seed, list | tuple):
        return [*seed, 1]
    return seed ^ 1 if isinstance(seed, int | np.integer) else seed
