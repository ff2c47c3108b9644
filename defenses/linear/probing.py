"""Probing a defense's code: running it on unit vectors to read off its matrix.

The code is treated as a function from one vector of inputs, which holds the secrets and then all
random draws, to one vector of outputs, which holds all the numbers that it sends.
"""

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

# Runs the code. It takes the secrets, (trials, agents, width), the generator, and for each trial
# the index of the set of links to use. It returns the layout of the messages and their numbers,
# (trials, numbers), with NaN where nothing was sent.
Run = Callable[[Floats, ScriptedGenerator, Ints], tuple[Layout, Floats]]

NOT_LINEAR = (
    "The defense's numbers are no linear function of the secrets and of its draws from `rng`."
)
_CHANGES_SHAPE = "What the defense draws or sends depends on the numbers that it meets."
# A probe sets its input to this value and not to 1. The rounding of the code's constant terms is
# then too small to hide any coefficient.
UNIT = 2.0**100
# The sizes of the secrets and of the draws in the trials that check a map.
_MAGNITUDES = [(1, 1), (1e2, 1), (1e5, 1), (1e10, 1), (1e-5, 1), (1, 1e5), (1e-9, 1e-5), (1, 0)]
# A branch that is seldom taken needs many trials to show. So a small map is checked on up to
# _MORE_CHECKS more trials, or _MORE_SINGLE_CHECKS if the code is not batched. Their secrets are of
# every size, and their draws are _WIDER times as large as usual.
_MORE_CHECKS, _MORE_SINGLE_CHECKS, _CHECKED_NUMBERS, _WIDER = 2000, 32, 10**6, 3
_TOLERANCE, _FLOOR = 1e-11, 1e-12
_NUMBERS_AT_ONCE, _MOST_NUMBERS, _MOST_SINGLE_RUNS = 2**21, 5 * 10**8, 5000


class TooLarge(NoMap):
    """Raised if probing the code would take too much time or memory."""

    def __init__(self) -> None:
        super().__init__("The defense draws and sends too many numbers to work out its map.")


@dataclass(frozen=True)
class Draw:
    """One call to the generator. `shape` is that of one trial, and `axis` is the axis of trials."""

    law: str
    shape: tuple[int, ...]
    axis: int | None


@dataclass(frozen=True, eq=False)
class ProbeGroups:
    """Groups of inputs that cannot interact, so that one run probes a whole group.

    `probes` gives each input's group. The secrets' groups come first. `positions` tells the inputs
    of a group apart, by their component or by their agent and component. It is -1 for an input that
    is probed alone.
    """

    probes: Ints
    positions: Ints

    @property
    def count(self) -> int:
        """The number of groups, which is the number of runs that are needed."""
        return int(self.probes.max()) + 1


class ProbedCode:
    """A defense's code as a function of one vector of inputs: the secrets, then all its draws.

    With `linear`, a quick test at the start raises NoMap for most code that is not linear.
    """

    def __init__(
        self, run: Run, agents: int, width: int, batched: bool = True, linear: bool = True
    ) -> None:
        self._run, self.agents, self.width = run, agents, width
        self._seeds, self._rng = count(), np.random.default_rng(0)
        self.layout, self.draws = self._find_draws(batched)
        self._batched = batched and all(draw.axis is not None for draw in self.draws)
        sizes = [agents * width, *(math.prod(draw.shape) for draw in self.draws)]
        self.starts = np.cumsum([0, *sizes])
        self.inputs = int(self.starts[-1])
        self.numbers = sum(messages * wide for messages, wide in self.layout.values())
        if not linear:
            return
        # A linear map sends the midpoint of two inputs to the midpoint of their outputs. These
        # inputs lie within the range of every law, so any code accepts them.
        ends = self._rng.uniform(-0.9, 0.9, (2, self.inputs))
        first, second, middle = self.outputs(np.vstack([ends, ends.mean(axis=0)]))
        if (np.abs(first + second - 2 * middle) > 1e-6 * np.nanmax(np.abs(first), initial=0)).any():
            raise NoMap(NOT_LINEAR)

    def with_run(self, run: Run) -> Self:
        """Return a copy that calls another `run`, which must draw and send in the same shapes."""
        other = copy(self)
        other._run = run
        return other

    def outputs(self, inputs: Floats, cases: Ints | None = None) -> Floats:
        """Run the code on `inputs`, (trials, inputs), and return its numbers, (trials, numbers)."""
        cases = np.zeros(len(inputs), np.int64) if cases is None else cases
        step = self._at_once if self._batched else 1
        starts = range(0, len(inputs), step)
        return np.concatenate(
            [self._run_once(inputs[i : i + step], cases[i : i + step]) for i in starts]
        )

    def group_inputs(self, components: bool, agents: bool = False) -> ProbeGroups:
        """Group the inputs that differ only in their component, and with `agents` in their agent.

        A draw's last axis is taken for the components, and its first for the agents, if their
        lengths fit. That is a guess, which the checks on the finished map must confirm.
        """
        probes, positions, used = [], [], 0
        for shape in [(self.agents, self.width), *(draw.shape for draw in self.draws)]:
            by_component = components and (self.width == 1 or shape[-1:] == (self.width,))
            last = self.width if by_component else 1
            by_agent = agents and by_component and shape[:1] == (self.agents,)
            first = self.agents if by_agent and math.prod(shape) >= self.agents * last else 1
            agent, probe, component = np.indices((first, math.prod(shape) // (first * last), last))
            probes.append(used + probe.ravel())
            is_grouped = by_component and (by_agent or not agents)
            positions.append(
                (agent * last + component).ravel() if is_grouped else np.full(probe.size, -1)
            )
            used += probe.shape[1]
        return ProbeGroups(np.concatenate(probes), np.concatenate(positions))

    def responses(self, groups: ProbeGroups, unit: float = UNIT) -> Iterator[Floats]:
        """Yield the outputs' response to each group, a few groups at a time: (groups, numbers)."""
        if groups.count * (self.inputs + self.numbers) > _MOST_NUMBERS:
            raise TooLarge
        if groups.count > _MOST_SINGLE_RUNS and not self._batched:
            raise TooLarge
        offsets = self.offsets()
        for start in range(0, groups.count, self._at_once):
            probes = np.arange(start, min(start + self._at_once, groups.count))
            yield (self.outputs(unit * (groups.probes == probes[:, None])) - offsets) / unit

    def offsets(self) -> Floats:
        """Return the code's outputs when every input is 0."""
        return np.asarray(self.outputs(np.zeros((1, self.inputs)))[0])

    def check_inputs(self) -> Floats:
        """Draw inputs of many magnitudes to check a map on: (trials, inputs)."""
        inputs = self._rng.standard_normal((len(_MAGNITUDES), self.inputs))
        inputs *= np.repeat(_MAGNITUDES, [self.starts[1], self.inputs - self.starts[1]], axis=1)
        most = _MORE_CHECKS if self._batched else _MORE_SINGLE_CHECKS
        count = min(most, _CHECKED_NUMBERS // (self.inputs + self.numbers))
        more = _WIDER * self._rng.standard_normal((count, self.inputs))
        more[::2, : self.starts[1]] *= 10 ** self._rng.uniform(-2, 6, (len(more[::2]), 1))
        # Each trial is also negated, so that a branch on either tail of a draw is taken.
        return np.vstack([inputs, -inputs, more])

    def sizes_of(self, inputs: Floats) -> Floats:
        """Return the magnitudes that set the inputs' rounding errors.

        1 is added to the magnitude of each draw, since the code may add a mean to it that is as
        large as its deviation.
        """
        return np.asarray(np.abs(inputs) + (np.arange(self.inputs) >= self.starts[1]))

    @property
    def _at_once(self) -> int:
        return max(1, _NUMBERS_AT_ONCE // (self.inputs + self.numbers))

    def _find_draws(self, batched: bool) -> tuple[Layout, list[Draw]]:
        """Find what the code draws and sends, and which axis of each draw holds the trials.

        If some draw has no such axis, the code will be run on one trial at a time.
        """
        if batched:
            few = self._distinct_count(2, [])
            _, first = self._observe_draws(few)
            trials = self._distinct_count(few + 1, [shape for _, shape in first])
            layout, drawn = self._observe_draws(trials)
            axes = [shape.index(trials) for _, shape in drawn if shape.count(trials) == 1]
            if len(first) == len(drawn) == len(axes):
                return layout, [
                    Draw(law, shape[:axis] + shape[axis + 1 :], axis)
                    for (law, shape), axis in zip(drawn, axes, strict=True)
                ]
        layout, drawn = self._observe_draws(1)
        return layout, [Draw(law, shape, None) for law, shape in drawn]

    def _observe_draws(self, trials: int) -> tuple[Layout, list[tuple[str, tuple[int, ...]]]]:
        drawn = []

        def supply(law: str, shape: tuple[int, ...]) -> Floats:
            drawn.append((law, shape))
            return self._rng.uniform(-0.9, 0.9, shape)

        secrets = self._rng.uniform(-0.9, 0.9, (trials, self.agents, self.width))
        scripted = ScriptedGenerator(supply, next(self._seeds))
        return self._guarded(secrets, scripted, np.zeros(trials, np.int64))[0], drawn

    def _distinct_count(self, least: int, shapes: list[tuple[int, ...]]) -> int:
        """A number of trials that is not the length of any other axis."""
        taken = {self.agents, self.width, *(length for shape in shapes for length in shape)}
        return next(trials for trials in count(least) if trials not in taken)

    def _run_once(self, inputs: Floats, cases: Ints) -> Floats:
        wanted = len(inputs)
        if self._batched:
            shapes = [draw.shape for draw in self.draws]
            rows = np.arange(self._distinct_count(max(wanted, 2), shapes)) % wanted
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
            # Linear code accepts any numbers, so this code is not linear. If it also fails in real
            # trials, they will report that.
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            raise NoMap(
                f"The defense fails on the numbers that probe its map ({cause})."
            ) from error


def fits(predicted: Floats, sizes: Floats, found: Floats) -> bool:
    """Whether a map's `predicted` numbers equal those `found` from the code, to within rounding.

    `sizes` holds, for each number, the sum of the magnitudes of its terms.
    """
    largest = np.nanmax(sizes.reshape(len(sizes), -1), axis=1, initial=0)
    allowed = _TOLERANCE * sizes + _FLOOR * largest.reshape(-1, *[1] * (sizes.ndim - 1))
    return bool((np.isnan(found) | (np.abs(predicted - found) <= allowed)).all())
