"""Running code on chosen inputs: unit vectors to read its matrix, and others to check it."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import count, islice
from typing import Self

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..public.linear_map import NoMap
from ..transmissions import Layout
from .scripted_generator import ScriptedGenerator

# From secrets, (trials, agents, width), and each trial's case to its numbers, (trials, numbers).
# A case stands for whatever else a trial is given, such as its links. NaN is no number.
Run = Callable[[Floats, ScriptedGenerator, Ints], tuple[Layout, Floats]]

NOT_LINEAR = (
    "The defense's numbers are no linear function of the secrets and of its draws from `rng`."
)
_CHANGES_SHAPE = "What the defense draws or sends depends on the numbers that it meets."
# A unit this large drowns the constant terms, whose rounding would hide small coefficients.
UNIT = 2.0**100
# The sizes of the secrets and of the draws in the trials that check a map.
_MAGNITUDES = [(1, 1), (1e2, 1), (1e5, 1), (1e10, 1), (1e-5, 1), (1, 1e5), (1e-9, 1e-5), (1, 0)]
# A branch that is seldom taken needs many trials to show. So many more check a map, where a trial
# has few numbers, with draws that reach into the tails and secrets of every size.
_MORE_CHECKS, _MORE_SINGLE_CHECKS, _CHECKED_NUMBERS, _WIDER = 2000, 32, 10**6, 3
_TOLERANCE, _FLOOR = 1e-11, 1e-12
_NUMBERS_AT_ONCE, _MOST_NUMBERS, _MOST_SINGLE_RUNS = 2**21, 5 * 10**8, 5000


class TooLarge(NoMap):
    def __init__(self) -> None:
        super().__init__("The defense draws and sends too many numbers to work out its map.")


@dataclass(frozen=True)
class Draw:
    """`shape` is that of one trial's numbers, and `axis` is where the trials go into it."""

    law: str
    shape: tuple[int, ...]
    axis: int | None


@dataclass(frozen=True, eq=False)
class Folding:
    """Which probe sets each input to 1. One probe may serve several lanes that never meet.

    `lanes` is -1 for an input that has its probe to itself. The secrets' probes come first.
    """

    probes: Ints
    lanes: Ints

    @property
    def count(self) -> int:
        return int(self.probes.max()) + 1


class ProbedCode:
    """A defense's code as a function of one vector of inputs: the secrets, then all its draws.

    Where it is to be `linear`, it raises NoMap at once for most code that is not.
    """

    def __init__(
        self, run: Run, agents: int, width: int, batched: bool = True, linear: bool = True
    ) -> None:
        self._run, self.agents, self.width = run, agents, width
        self._seeds, self._rng = count(), np.random.default_rng(0)
        self.layout, self.draws = self._survey(batched)
        self._batched = batched and all(draw.axis is not None for draw in self.draws)
        sizes = [agents * width, *(math.prod(draw.shape) for draw in self.draws)]
        self.starts = np.cumsum([0, *sizes])
        self.inputs = int(self.starts[-1])
        self.numbers = sum(messages * wide for messages, wide in self.layout.values())
        if not linear:
            return
        # These stay within the range of every law, so they are safe for any code.
        ends = self._rng.uniform(-0.9, 0.9, (2, self.inputs))
        first, second, middle = self.outputs(np.vstack([ends, ends.mean(axis=0)]))
        if (np.abs(first + second - 2 * middle) > 1e-6 * np.nanmax(np.abs(first), initial=0)).any():
            raise NoMap(NOT_LINEAR)

    def with_run(self, run: Run) -> Self:
        """For a `run` that draws and sends in the same shapes."""
        other = copy(self)
        other._run = run
        return other

    def outputs(self, inputs: Floats, cases: Ints | None = None) -> Floats:
        """(trials, numbers), for (trials, inputs)."""
        cases = np.zeros(len(inputs), np.int64) if cases is None else cases
        step = self._at_once if self._batched else 1
        starts = range(0, len(inputs), step)
        return np.concatenate(
            [self._play(inputs[i : i + step], cases[i : i + step]) for i in starts]
        )

    def folding(self, components: bool, agents: bool = False) -> Folding:
        """Give lanes to the last axis of each draw, and to its first, where their lengths fit."""
        probes, lanes, used = [], [], 0
        for shape in [(self.agents, self.width), *(draw.shape for draw in self.draws)]:
            by_component = components and (self.width == 1 or shape[-1:] == (self.width,))
            last = self.width if by_component else 1
            by_agent = agents and by_component and shape[:1] == (self.agents,)
            first = self.agents if by_agent and math.prod(shape) >= self.agents * last else 1
            agent, probe, component = np.indices((first, math.prod(shape) // (first * last), last))
            probes.append(used + probe.ravel())
            folded = by_component and (by_agent or not agents)
            lanes.append((agent * last + component).ravel() if folded else np.full(probe.size, -1))
            used += probe.shape[1]
        return Folding(np.concatenate(probes), np.concatenate(lanes))

    def responses(self, folding: Folding, unit: float = UNIT) -> Iterator[Floats]:
        """What each probe adds to the numbers, a few probes at a time: (probes, numbers)."""
        if folding.count * (self.inputs + self.numbers) > _MOST_NUMBERS:
            raise TooLarge
        if folding.count > _MOST_SINGLE_RUNS and not self._batched:
            raise TooLarge
        offsets = self.offsets()
        for start in range(0, folding.count, self._at_once):
            probes = np.arange(start, min(start + self._at_once, folding.count))
            yield (self.outputs(unit * (folding.probes == probes[:, None])) - offsets) / unit

    def offsets(self) -> Floats:
        return np.asarray(self.outputs(np.zeros((1, self.inputs)))[0])

    def check_inputs(self) -> Floats:
        """Ordinary trials, and others far larger and smaller: (trials, inputs)."""
        inputs = self._rng.standard_normal((len(_MAGNITUDES), self.inputs))
        inputs *= np.repeat(_MAGNITUDES, [self.starts[1], self.inputs - self.starts[1]], axis=1)
        most = _MORE_CHECKS if self._batched else _MORE_SINGLE_CHECKS
        count = min(most, _CHECKED_NUMBERS // (self.inputs + self.numbers))
        more = _WIDER * self._rng.standard_normal((count, self.inputs))
        more[::2, : self.starts[1]] *= 10 ** self._rng.uniform(-2, 6, (len(more[::2]), 1))
        # A branch on a draw's one tail is taken by a trial or by its mirror image.
        return np.vstack([inputs, -inputs, more])

    def sizes_of(self, inputs: Floats) -> Floats:
        """What rounding goes by. A draw's mean may be as large as its deviation."""
        return np.asarray(np.abs(inputs) + (np.arange(self.inputs) >= self.starts[1]))

    @property
    def _at_once(self) -> int:
        return max(1, _NUMBERS_AT_ONCE // (self.inputs + self.numbers))

    def _survey(self, batched: bool) -> tuple[Layout, list[Draw]]:
        """Code whose draws have no plain axis of trials is run on one trial at a time."""
        if batched:
            few = self._unmistakable(2, [])
            _, first = self._watch(few)
            trials = self._unmistakable(few + 1, [shape for _, shape in first])
            layout, drawn = self._watch(trials)
            axes = [shape.index(trials) for _, shape in drawn if shape.count(trials) == 1]
            if len(first) == len(drawn) == len(axes):
                return layout, [
                    Draw(law, shape[:axis] + shape[axis + 1 :], axis)
                    for (law, shape), axis in zip(drawn, axes, strict=True)
                ]
        layout, drawn = self._watch(1)
        return layout, [Draw(law, shape, None) for law, shape in drawn]

    def _watch(self, trials: int) -> tuple[Layout, list[tuple[str, tuple[int, ...]]]]:
        drawn = []

        def supply(law: str, shape: tuple[int, ...]) -> Floats:
            drawn.append((law, shape))
            return self._rng.uniform(-0.9, 0.9, shape)

        secrets = self._rng.uniform(-0.9, 0.9, (trials, self.agents, self.width))
        scripted = ScriptedGenerator(supply, next(self._seeds))
        return self._guarded(secrets, scripted, np.zeros(trials, np.int64))[0], drawn

    def _unmistakable(self, least: int, shapes: list[tuple[int, ...]]) -> int:
        """A number of trials that is not the length of any other axis."""
        taken = {self.agents, self.width, *(length for shape in shapes for length in shape)}
        return next(trials for trials in count(least) if trials not in taken)

    def _play(self, inputs: Floats, cases: Ints) -> Floats:
        wanted = len(inputs)
        if self._batched:
            shapes = [draw.shape for draw in self.draws]
            rows = np.arange(self._unmistakable(max(wanted, 2), shapes)) % wanted
            if len(rows) > wanted:
                inputs, cases = inputs[rows], cases[rows]
        turns = iter(zip(self.draws, self.starts[1:], self.starts[2:], strict=False))

        def supply(law: str, shape: tuple[int, ...]) -> Floats:
            for draw, start, end in islice(turns, 1):
                numbers = inputs[:, start:end].reshape(len(inputs), *draw.shape)
                numbers = numbers[0] if draw.axis is None else np.moveaxis(numbers, 0, draw.axis)
                if (law, shape) == (draw.law, numbers.shape):
                    return np.asarray(numbers)
            raise NoMap(_CHANGES_SHAPE)

        secrets = inputs[:, : self.starts[1]].reshape(-1, self.agents, self.width).copy()
        layout, numbers = self._guarded(
            secrets, ScriptedGenerator(supply, next(self._seeds)), cases
        )
        if layout != self.layout:
            raise NoMap(_CHANGES_SHAPE)
        return numbers[:wanted]

    def _guarded(
        self, secrets: Floats, scripted: ScriptedGenerator, cases: Ints
    ) -> tuple[Layout, Floats]:
        try:
            with np.errstate(all="ignore"):
                return self._run(secrets, scripted, cases)
        except NoMap:
            raise
        except Exception as error:
            # Linear code takes any numbers. If it also fails on real ones, the trials will say so.
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            raise NoMap(
                f"The defense fails on the numbers that probe its map ({cause})."
            ) from error


def fits(predicted: Floats, sizes: Floats, found: Floats) -> bool:
    """Whether a map's numbers are the code's. `sizes` adds up the magnitudes of their terms."""
    largest = np.nanmax(sizes.reshape(len(sizes), -1), axis=1, initial=0)
    allowed = _TOLERANCE * sizes + _FLOOR * largest.reshape(-1, *[1] * (sizes.ndim - 1))
    return bool((np.isnan(found) | (np.abs(predicted - found) <= allowed)).all())
