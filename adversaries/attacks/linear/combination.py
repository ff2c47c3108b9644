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
    """The estimates of some components in some `trials`, as weights on the numbers held.

    `components`, (copies, span), lists groups of `span` components that are solved together. All
    `copies` of the groups obey the same equations, and so share their weights. `held` is (trials,
    numbers, copies). The weights of `solution` are (trials, span, numbers). Given the target's
    index, `names` returns a description of each number.
    """

    trials: Ints
    components: Ints
    solution: LinearEstimator
    held: Floats
    names: Callable[[int], list[str]]
    # Whether the estimates use all that was overheard.
    complete: bool = True

    def values(self) -> Floats:
        """Return the estimates, (trials, span, copies), with NaN where none is possible."""
        return np.where(self.solution.hidden[..., None], np.nan, self.solution.weights @ self.held)

    def explain(self, component: int, target: int) -> list[str]:
        """List the terms of one component's estimate in the first trial, as lines for a witness."""
        ((copy, place),) = np.argwhere(self.components == component)
        if self.solution.hidden[0, place]:
            return ["Other values of this secret fit all that was overheard, so abstain."]
        weights, held = self.solution.weights[0, place], self.held[0, :, copy]
        names, magnitudes = self.names(target), np.abs(weights * held)
        used = np.flatnonzero(magnitudes > 1e-12 * magnitudes.max(initial=0))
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
    """A cache of solutions, for later trials of a cell that have the same equations."""

    def __init__(self) -> None:
        self._by_key: dict[object, LinearEstimator] = {}
        self._numbers = 0

    def get(self, key: object, solve: Callable[[], LinearEstimator]) -> LinearEstimator:
        """Return the solution that is cached under `key`, or else call `solve`.

        With the key None, the solution is not cached.
        """
        if (found := self._by_key.get(key)) is None:
            found = solve()
            if key is not None and self._numbers < _CACHED_NUMBERS:
                self._by_key[key] = found
                self._numbers += found.weights.size
        return found


def gathered(numbers: Floats, heard: Bools, *known: Floats) -> Floats:
    """Collect each trial's `heard` numbers, followed by the `known` ones.

    Trials that heard fewer are padded with zeros at the start. The arrays of numbers, and the
    result, are (trials, numbers, copies).
    """
    counts = np.count_nonzero(heard, axis=1)
    most = counts.max(initial=0)
    held = np.concatenate([np.zeros((len(heard), most, numbers.shape[2])), *known], axis=1)
    held[:, :most][np.arange(most) >= most - counts[:, None]] = numbers[heard]
    return held


def scales_of(held: Floats) -> Floats:
    """Bound each trial's numbers by a power of 4, so that many trials can share a solution."""
    largest = np.maximum(held.max(axis=(1, 2), initial=0), -held.min(axis=(1, 2), initial=0))
    return np.asarray(np.ldexp(1.0, 2 * -(-np.frexp(largest)[1] // 2)))


def alike_trials(heard: Bools, *numbers: Floats | Ints) -> Iterator[tuple[bytes, Ints]]:
    """Group the trials that agree in `heard` and in all `numbers`. Yields a key and their rows."""
    parts = [np.packbits(heard, axis=1), *(part[:, None].copy().view(np.uint8) for part in numbers)]
    groups: dict[bytes, list[int]] = {}
    for place, row in enumerate(np.concatenate(parts, axis=1)):
        groups.setdefault(row.tobytes(), []).append(place)
    return ((key, np.array(places)) for key, places in groups.items())


def agent_name(index: int, target: int) -> str:
    """Name an agent in the explanation of an estimate."""
    return "the target" if index == target else f"agent number {index + 1}"
