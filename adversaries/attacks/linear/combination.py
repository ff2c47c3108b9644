"""Estimates as weighted sums of the numbers that the adversary holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from .solve import LinearEstimator

_TERMS_SHOWN = 40
_CACHED_NUMBERS = 2 * 10**7


@dataclass(frozen=True, eq=False)
class Combination:
    """The estimates of some `components`, (copies, span), in some `trials`.

    `held` is (trials, numbers, copies), and the `solution` is for (trials, span) secrets.
    `names` says what each number is, given the target.
    """

    trials: Ints
    components: Ints
    solution: LinearEstimator
    held: Floats
    names: Callable[[int], list[str]]
    # Whether all that was overheard went into it.
    complete: bool = True

    def values(self) -> Floats:
        """(trials, span, copies)"""
        return np.where(self.solution.hidden[..., None], np.nan, self.solution.weights @ self.held)

    def explain(self, component: int, target: int) -> list[str]:
        """For the first of its trials."""
        ((copy, place),) = np.argwhere(self.components == component)
        if self.solution.hidden[0, place]:
            return ["Other values of this secret fit all that was overheard, so abstain."]
        weights, held = self.solution.weights[0, place], self.held[0, :, copy]
        names, shares = self.names(target), np.abs(weights * held)
        used = np.flatnonzero(shares > 1e-12 * shares.max(initial=0))
        lines = [f"Add {weights[i]:.12g} x {held[i]:.12g}, {names[i]}." for i in used]
        if len(lines) > _TERMS_SHOWN:
            rest = used[_TERMS_SHOWN:]
            lines[_TERMS_SHOWN:] = [
                f"Add {len(rest)} more such terms, {weights[rest] @ held[rest]:.12g} in all."
            ]
        deviation = self.solution.deviation[0, place]
        noise = f"noise of deviation {deviation:.6g}" if deviation else "no noise"
        return [*lines, f"That makes {weights @ held:.12g}, with {noise} left in it."]


class Solved:
    """Solutions that later trials of one cell can use again, while there is room."""

    def __init__(self) -> None:
        self._by_key: dict[object, LinearEstimator] = {}
        self._numbers = 0

    def get(self, key: object, solve: Callable[[], LinearEstimator]) -> LinearEstimator:
        """The key None is for a solution that serves only once."""
        if (found := self._by_key.get(key)) is None:
            found = solve()
            if key is not None and self._numbers < _CACHED_NUMBERS:
                self._by_key[key] = found
                self._numbers += found.weights.size
        return found


def gathered(numbers: Floats, heard: Bools, *known: Floats) -> Floats:
    """Each trial's `heard` numbers and then the `known` ones, with zeros before them to line up.

    All are (trials, numbers, copies).
    """
    counts = np.count_nonzero(heard, axis=1)
    most = counts.max(initial=0)
    held = np.concatenate([np.zeros((len(heard), most, numbers.shape[2])), *known], axis=1)
    held[:, :most][np.arange(most) >= most - counts[:, None]] = numbers[heard]
    return held


def scales_of(held: Floats) -> Floats:
    """For each trial, a power of 4 above all it holds. Trials then share it, and so a solve."""
    largest = np.maximum(held.max(axis=(1, 2), initial=0), -held.min(axis=(1, 2), initial=0))
    return np.asarray(np.ldexp(1.0, 2 * -(-np.frexp(largest)[1] // 2)))


def alike_trials(heard: Bools, *numbers: Floats | Ints) -> Iterator[tuple[bytes, Ints]]:
    """The rows that agree in `heard` and in all `numbers`, each group with a key."""
    parts = [np.packbits(heard, axis=1), *(part[:, None].copy().view(np.uint8) for part in numbers)]
    groups: dict[bytes, list[int]] = {}
    for place, row in enumerate(np.concatenate(parts, axis=1)):
        groups.setdefault(row.tobytes(), []).append(place)
    return ((key, np.array(places)) for key, places in groups.items())


def agent_name(index: int, target: int) -> str:
    return "the target" if index == target else f"agent number {index + 1}"
