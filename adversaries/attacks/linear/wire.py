"""Least squares on a defense that runs its own loop."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....defenses.public.linear_map import Block, WireMap
from ....defenses.transmissions import Layout
from ....metrics.arrays import Bools, Floats, Ints
from ...view import View
from .combination import Combination, Solved, agent_name, alike_trials, gathered, scales_of
from .solve import Equations, LinearEstimator, best_weights, solve_each

# On random links each trial has its own matrices. They are built about this many numbers at a time.
_MAPPED_NUMBERS = 2**20
# For at most this many equations, the compiled loop is faster than LAPACK.
_FEW_EQUATIONS = 200
_FROM_THE_AVERAGE = "the sum of all secrets, from the final average"


class WireSolver:
    """Sets up and solves the equations of one batch.

    Each overheard number is an equation, and so is each known sum of secrets.
    """

    def __init__(self, view: View, wire_map: WireMap, with_sum: bool, solved: Solved) -> None:
        assert view.overheard is not None
        self._view, self._wire_map, self._solved = view, wire_map, solved
        self._typical, agents = wire_map.typical(), view.public.agents
        self._numbers = view.overheard.flat(self._typical.layout)
        self._secret_sums = np.zeros((0, agents))
        self._known = np.zeros((view.trials, 0, view.width))
        if view.pooled is not None:
            self._secret_sums = 1.0 * (view.pooled.members[:, None] == range(agents))
            self._known = view.pooled.secrets
        if with_sum:
            self._secret_sums = np.vstack([self._secret_sums, np.ones(agents)])
            self._known = np.concatenate([self._known, agents * view.average[:, None]], axis=1)

    def combinations(self, trials: Ints) -> Iterator[Combination]:
        """Yield the estimates for these trials, which must be consecutive."""
        view, blocks = self._view, self._typical.blocks
        if not view.public.random_links:
            for block in blocks:
                yield from self._under(block, block.matrix[None], block.offsets[None], trials)
            return
        assert view.links is not None
        step = max(1, _MAPPED_NUMBERS // sum(block.matrix.size for block in blocks))
        for some in np.split(trials, range(step, len(trials), step)):
            maps = self._wire_map.on_links(view.links, range(some[0], some[-1] + 1))
            for block, (matrices, offsets) in zip(blocks, maps, strict=True):
                yield from self._under(block, matrices, offsets, some)

    def _under(
        self, block: Block, matrices: Floats, offsets: Floats, trials: Ints
    ) -> Iterator[Combination]:
        """Solve for one group of components. `matrices` and `offsets` are per trial, or shared."""
        view, public = self._view, self._view.public
        numbers = self._numbers[trials[0] : trials[-1] + 1].take(block.places.T, axis=1)
        if offsets.any():
            numbers -= offsets.swapaxes(1, 2)
        heard = ~np.isnan(numbers.sum(axis=2))
        known = self._known[trials][..., block.components.T]
        held = gathered(numbers, heard, known.reshape(len(trials), -1, len(block.components)))
        scales, targets = scales_of(held), view.targets[trials]
        repeats = public.steady_hearing and not public.random_links
        if not repeats and block.span == 1 and held.shape[1] <= _FEW_EQUATIONS:
            from .kernels import solve_rows

            kernel = partial(solve_rows, np.array(matrices, order="C"), heard, self._secret_sums)
            shape, noise = (held.shape[1], public.agents), block.matrix[:, public.agents :]
            solution = solve_each(kernel, shape, noise, targets, scales, view.precision)
            names = partial(self._names, block, heard[0])
            yield Combination(trials, block.components, solution, held, names)
            return
        cases = np.arange(len(trials)) % len(matrices)
        for key, rows in alike_trials(heard, scales, cases):
            first = rows[0]
            wanted = np.arange(public.agents) if repeats else np.unique(targets[rows])
            matrix = matrices[cases[first]][heard[first]]
            solve = partial(self._solve, matrix, block.span, wanted, scales[first])
            solution = self._solved.get((key, block) if repeats else None, solve)
            yield Combination(
                trials[rows],
                block.components,
                solution[np.searchsorted(wanted, targets[rows])],
                held[rows, held.shape[1] - solution.weights.shape[2] :],
                partial(self._names, block, heard[first]),
            )

    def _solve(self, heard: Floats, span: int, wanted: Ints, scale: float) -> LinearEstimator:
        secrets, known = self._view.public.agents * span, np.kron(self._secret_sums, np.eye(span))
        matrix = np.vstack([heard, np.pad(known, [(0, 0), (0, heard.shape[1] - secrets)])]).T
        each = (wanted[:, None] * span + np.arange(span)).ravel()
        equations = Equations(matrix[:secrets], matrix[secrets:])
        found = best_weights(equations, each, scale, self._view.precision)
        return found[np.arange(len(each)).reshape(-1, span)]

    def _names(self, block: Block, rows: Bools, target: int) -> list[str]:
        every = _number_names(self._typical.layout)
        less = ", less its constant term" if block.offsets.any() else ""
        names = [every[place] + less for place in block.places[0, rows]]
        for row in self._secret_sums:
            whose = f"the secret of {agent_name(int(row.argmax()), target)}"
            names += [_FROM_THE_AVERAGE if row.all() else whose] * block.span
        return names


def _number_names(layout: Layout) -> list[str]:
    return [
        f'message {message + 1} on the channel "{channel}" in round {now + 1}'
        for (now, channel), (messages, width) in layout.items()
        for message, _ in np.ndindex(messages, width)
    ]
