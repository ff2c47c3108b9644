"""Two worlds that differ in one agent's secret, and trials in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....adversaries import View
from ....defenses import Secrets
from ....defenses.runner import RunInputs, runner_of
from ....metrics.arrays import Floats, Ints
from ...plugins.blame import blamed_on
from ...trials.attacking import BatchObserver
from ...trials.plan import Cell
from ...trials.seeds import GAME, Seeds
from ...trials.simulated import Simulated

# The purposes of the game's trials. Each gets random numbers of its own.
SETTING_UP, SCREENING, LEARNING, CHOOSING, COUNTING = range(5)
_BATCH_NUMBERS, _BATCH_PAIRS = 2**20, 2048


@dataclass(frozen=True, eq=False)
class TrialPair:
    """A batch of trials in each world, on the same random draws.

    `heard` has the observer's two Views, and `whole` those of an eavesdropper on all links.
    """

    heard: tuple[View, View]
    whole: tuple[View, View]


@dataclass(frozen=True, eq=False)
class Worlds:
    """Two sets of secrets. In the second, each of the target's `components` is larger by `step`.

    All other secrets are the same in every trial, so a learned test in effect knows them.
    """

    cell: Cell
    target: int
    components: tuple[int, ...]
    step: float

    @cached_property
    def secrets(self) -> Secrets:
        """All agents' secrets, as a batch of two trials: one for each world."""
        drawn = self._source.draw(1, Seeds(self.cell.seed, (GAME, SETTING_UP)))
        values, sizes = drawn.values.repeat(2, axis=0), drawn.sizes.repeat(2, axis=0)
        first, unit = self.cell.neighbour_step
        for component in self.components:
            values[1, self.target, component] += self.step * (unit if component == first else 1)
        sizes[:, self.target] = sizes[:, self.target].clip(min=max(self.components) + 1)
        return replace(drawn, values=values, sizes=sizes)

    @property
    def vectors(self) -> Floats:
        """The target's secret in each world."""
        return self.secrets.values[:, self.target, : self.secrets.sizes[0, self.target]]

    @cached_property
    def work(self) -> int:
        """The cost of one trial. It is counted and not timed, so that results repeat exactly."""
        defense, source = self.cell.defense, self._source
        seeds = Seeds(self.cell.seed, (GAME, SETTING_UP))
        inputs = RunInputs(self.secrets, source.network, seeds.generators)
        with blamed_on(defense):
            return runner_of(defense).work(inputs, self.cell.public.rounds, source.outline(defense))

    def coupled_pairs(self, purpose: int, pairs: int) -> Iterator[TrialPair]:
        """Yield pairs of trials on the same draws, which differ only through the secret.

        They serve only for choosing and learning the test. Hits are never counted on them.
        """
        for number, count in self._batches(pairs):
            (one, all_one), (other, all_other) = (
                self._views(np.full(count, world), (GAME, purpose, number), also_whole=True)
                for world in (0, 1)
            )
            yield TrialPair((one, other), (all_one, all_other))

    def independent(self, purpose: int, pairs: int) -> Iterator[View]:
        """Batches whose first half is in world 0 and whose second half is in world 1."""
        for number, count in self._batches(pairs):
            yield self._views(np.arange(2).repeat(count), (GAME, purpose, number))[0]

    @property
    def _source(self) -> Simulated:
        assert isinstance(self.cell.source, Simulated)
        return self.cell.source

    def _batches(self, pairs: int) -> Iterator[tuple[int, int]]:
        size = int(np.clip(_BATCH_NUMBERS // self.work, 1, _BATCH_PAIRS))
        for number, start in enumerate(range(0, pairs, size)):
            yield number, min(size, pairs - start)

    def _views(
        self, worlds: Ints, key: tuple[int, ...], also_whole: bool = False
    ) -> tuple[View, View]:
        observer = BatchObserver(self.cell, [], overheard=True)
        request = replace(observer.request(key), count=len(worlds))
        values, sizes = self.secrets.values[worlds], self.secrets.sizes[worlds]
        values.flags.writeable = sizes.flags.writeable = False
        secrets = replace(self.secrets, values=values, sizes=sizes)
        with blamed_on(self.cell.defense):
            batch = self._source.simulate(secrets, request, np.full(len(worlds), self.target))
        heard = observer.observe(batch, request.seeds).view
        if also_whole and not self.cell.observation.taps_all_links():
            return heard, observer.observe(batch, request.seeds, all_links=True).view
        return heard, heard
