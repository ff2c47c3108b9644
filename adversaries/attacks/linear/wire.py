"""Least squares on a defense that runs its own loop."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....defenses.linear_map import Block, Layout, LinearMap, WireMap
from ....metrics.arrays import Bools, Ints
from ...view import View
from .combination import Combination, Solved, agent_name, alike_trials, scales_of
from .solve import Equations, Solution, best_weights

# On a random network, the maps of a few trials at a time hold this many numbers.
_MAPPED_NUMBERS = 2**22


class WireSolver:
    """For one batch. Each number overheard is an equation, and so is each known sum of secrets."""

    def __init__(self, view: View, wire_map: WireMap, with_sum: bool, solved: Solved) -> None:
        assert view.overheard is not None
        self._view, self._wire_map, self._solved = view, wire_map, solved
        self._typical, agents = wire_map.typical(), view.public.agents
        self._numbers = view.overheard.flat(self._typical.layout)
        self._secret_sums, self._known = (
            np.zeros((0, agents)),
            np.zeros((view.trials, 0, view.width)),
        )
        if view.pooled is not None:
            self._secret_sums = 1.0 * (view.pooled.members[:, None] == range(agents))
            self._known = view.pooled.secrets
        if with_sum:
            self._secret_sums = np.vstack([self._secret_sums, np.ones(agents)])
            self._known = np.concatenate([self._known, agents * view.average[:, None]], axis=1)

    def combinations(self, trials: Ints) -> Iterator[Combination]:
        """The trials follow each other."""
        view = self._view
        if not view.public.random_links:
            yield from self._under(self._typical, trials, repeats=view.public.steady_hearing)
            return
        assert view.links is not None
        step = max(1, _MAPPED_NUMBERS // sum(block.matrix.size for block in self._typical.blocks))
        for start in range(trials[0], trials[-1] + 1, step):
            some = range(start, min(start + step, trials[-1] + 1))
            for trial, found in zip(some, self._wire_map.on_links(view.links, some), strict=True):
                yield from self._under(found, np.array([trial]), repeats=False)

    def _under(self, found: LinearMap, trials: Ints, repeats: bool) -> Iterator[Combination]:
        view = self._view
        for number, block in enumerate(found.blocks):
            numbers = self._numbers[trials][:, block.places.T]
            known = self._known[trials][..., block.components.T]
            known = known.reshape(len(trials), -1, len(block.components))
            heard = ~np.isnan(numbers).any(axis=2)
            largest = np.fmax.reduce(np.abs(numbers), axis=(1, 2), initial=0)
            scales = scales_of(np.maximum(largest, np.abs(known).max(axis=(1, 2), initial=0)))
            for key, places in alike_trials(heard, scales):
                rows, targets = heard[places[0]], view.targets[trials[places]]
                wanted = np.arange(view.public.agents) if repeats else np.unique(targets)
                solve = partial(self._solve, block, rows, wanted, scales[places[0]])
                solution = self._solved.get((key, number) if repeats else None, solve)
                held = numbers[places][:, rows] - block.offsets.T[rows]
                yield Combination(
                    trials[places],
                    block.components,
                    solution[np.searchsorted(wanted, targets)],
                    np.concatenate([held, known[places]], axis=1),
                    partial(self._names, block, rows),
                )

    def _solve(self, block: Block, rows: Bools, wanted: Ints, scale: float) -> Solution:
        span, secrets = block.span, self._view.public.agents * block.span
        sums = np.zeros((len(self._secret_sums) * span, block.matrix.shape[1]))
        sums[:, :secrets] = (
            self._secret_sums if span == 1 else np.kron(self._secret_sums, np.eye(span))
        )
        matrix = np.concatenate([block.matrix[rows], sums]).T
        each = (wanted[:, None] * span + np.arange(span)).ravel()
        equations = Equations(matrix[:secrets], matrix[secrets:])
        found = best_weights(equations, each, scale, self._view.precision)
        return found[np.arange(len(each)).reshape(-1, span)]

    def _names(self, block: Block, rows: Bools, target: int) -> list[str]:
        names = np.array(_number_names(self._typical.layout))[block.places[0, rows]].tolist()
        if block.offsets.any():
            names = [f"{name}, less its constant term" for name in names]
        for row in self._secret_sums:
            what = "the sum of all secrets, from the final average"
            names += [
                what if row.all() else f"the secret of {agent_name(row.argmax(), target)}"
            ] * block.span
        return list(names)


def _number_names(layout: Layout) -> list[str]:
    return [
        f'message {message + 1} on the channel "{channel}" in round {now + 1}'
        for (now, channel), (messages, width) in layout.items()
        for message, _ in np.ndindex(messages, width)
    ]
