"""The exact loss of code that cannot be traced, from the linear map that probes find in it.

Probes see only the branches that they happen to take. So this is a fallback, which is not used if
the code draws unseen or has been seen to branch, and which gives up if any run outlasts the probes.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, cached_property
from typing import Any

import numpy as np

from ....adversaries import View
from ....defenses.linear.circuit import Circuit, of_injections, of_run
from ....defenses.linear.injected import Injecting
from ....defenses.linear.probing import TooLarge
from ....defenses.linear.wired import RUNS_LONGER, Playing, sample_links
from ....defenses.proofs.exact.algebra import Doubt
from ....defenses.proofs.exact.neighbours import BlockLoss, noise_named, over_all_components
from ....defenses.proofs.exact.precision import losses
from ....defenses.public.linear_map import NoMap
from ....metrics.arrays import Bools, Ints
from ...plugins.blame import blamed_on
from ...plugins.registry import is_built_in
from ...trials.attacking import BatchObserver
from ...trials.plan import Cell
from ...trials.seeds import LINEAR_MAP, Seeds
from ...trials.simulated import Simulated
from ...trials.source import Request

_EXAMPLES = 4
_MOST_ROUNDS, _MOST_ENTRIES = 1000, 10**7
_SLICED = "An agent's injection holds the secret of another, which was never sent to it."
_RANDOM_LINKS = "The loss depends on the links, which are random. Use a fixed graph."


def probed_loss(cell: Cell) -> dict[str, Any]:
    """As ExactLoss answers. Raises NoMap or Doubt."""
    assert isinstance(cell.source, Simulated)
    if reason := _unfit(cell, cell.source):
        raise NoMap(reason)
    return _ProbedLosses(cell, cell.source).answer()


def _unfit(cell: Cell, source: Simulated) -> str | None:
    public, network = cell.public, source.network
    if public.members and public.unowned_draws:
        return "Some of the defense's randomness has no clear owner, so a coalition may know it."
    # Only the map of the injections tells whether agents share their draws.
    if public.members and not public.own_loop and public.no_map:
        return public.no_map
    if public.own_loop and network.is_random and public.links_fail:
        return _RANDOM_LINKS
    if public.rounds > _MOST_ROUNDS or public.agents**2 * public.rounds > _MOST_ENTRIES:
        return str(TooLarge())
    return None


class _ProbedLosses:
    def __init__(self, cell: Cell, source: Simulated) -> None:
        self._cell, self._source, self._public = cell, source, cell.public
        self._seeds, self._targets = Seeds(cell.seed, (LINEAR_MAP,)), np.array(cell.setting.targets)
        self._honest = ~np.isin(np.arange(self._public.agents), cell.setting.curious)
        self._examples = source.draw(_EXAMPLES, self._seeds).values
        # Random links and delays leave an eavesdropper on all of them with just the injections.
        self._mixed = not (source.network.is_random or self._public.late_packets)

    def answer(self) -> dict[str, Any]:
        cell, observation = self._cell, self._cell.observation
        # What a few trials hear stands for all of them only if the observation never varies.
        steady = is_built_in(observation) and observation.is_steady()
        hears_all = steady and observation.taps_all_links() and not self._public.late_packets
        found, is_bound = None, not hears_all
        if steady and self._mixed and not hears_all:
            with suppress(Doubt):
                found, is_bound = self._losses(all_links=False), False
        found = found or self._losses(all_links=True)
        return {
            "noise": noise_named(self._circuits[0].laws),
            "is_bound": is_bound,
            "targets": {
                self._source.names[target]: asdict(
                    over_all_components(found[target], cell.source.width, *cell.neighbour_step)
                )
                for target in self._targets.tolist()
            },
        }

    def _losses(self, all_links: bool) -> dict[int, list[BlockLoss]]:
        found: dict[int, list[BlockLoss]] = {target: [] for target in self._targets.tolist()}
        view = cache(lambda: self._view(all_links))
        for circuit in self._circuits:
            alike: dict[bytes, list[int]] = {}
            patterns = self._heard(circuit, view, all_links)
            if self._public.own_loop and not self._mixed:
                self._check_that_links_do_not_matter(circuit, patterns)
            for target, heard in zip(found, patterns, strict=False):
                alike.setdefault(heard.tobytes(), []).append(target)
            for pattern, targets in alike.items():
                solved = self._solve(circuit, np.frombuffer(pattern, bool), np.array(targets))
                for target, loss in zip(targets, solved, strict=True):
                    found[target].append(loss)
        return found

    def _check_that_links_do_not_matter(self, circuit: Circuit, patterns: Bools) -> None:
        """They often only mix what was heard anyway. Two more draws of them must show that."""
        twins = [_twin_of(circuit, others) for others in self._on_other_links]
        agree = all(twin and circuit.agrees_with(twin, patterns[0]) for twin in twins)
        if not (agree and (patterns == patterns[0]).all()):
            raise NoMap(_RANDOM_LINKS)

    def _solve(self, circuit: Circuit, heard: Bools, targets: Ints) -> list[BlockLoss]:
        asked = heard, self._honest, targets, self._cell.setting.secret_std
        try:
            return losses(circuit, *asked, precise=False)
        except Doubt:
            return losses(_twin_of(circuit, self._short_circuits) or circuit, *asked, precise=True)

    def _heard(self, circuit: Circuit, view: Callable[[], View], all_links: bool) -> Bools:
        """Which numbers of the circuit a View holds: a row for each target, and a few more."""
        public, count = self._public, len(self._targets) + _EXAMPLES
        heard = np.ones((count, circuit.direct.shape[1]), bool)
        if public.own_loop:
            overheard = view().overheard
            assert overheard is not None
            held = ~np.isnan(overheard.flat(circuit.layout)[:count, circuit.places])
        elif all_links and (not self._mixed or not self._cell.observation.taps_all_links()):
            return heard
        else:
            messages = view().messages
            assert messages is not None
            held = (messages.lengths[:count] >= 0).reshape(count, -1).repeat(circuit.span, axis=1)
        heard[:, : held.shape[1]] = held
        return heard

    def _view(self, all_links: bool) -> View:
        """Of ordinary trials, with the targets in turn."""
        cell, source = self._cell, self._source
        count = source.unmistakable_trials(max(len(self._targets) + _EXAMPLES, cell.batch_trials))
        request = Request(cell.defense, cell.public, 0, count, self._seeds, traffic=True)
        with blamed_on(cell.defense):
            secrets = source.draw(count, self._seeds)
            batch = source.simulate(secrets, request, np.resize(self._targets, count))
        travelled = batch.transcript.travelled
        if travelled and len(travelled.links) > source.outline(cell.defense).rounds:
            raise NoMap(RUNS_LONGER)
        observer = BatchObserver(cell, [], overheard=True)
        return observer.observe(batch, self._seeds, all_links=all_links).view

    @cached_property
    def _circuits(self) -> list[Circuit]:
        public, source = self._public, self._source
        if public.own_loop:
            return self._of_run(cut=not self._mixed)
        # Where push-sum misses the average, the View has the value that it ends at instead.
        injecting = Injecting(
            self._cell.defense, public.rounds, source.network, source.interval, not public.exact
        )
        circuits = of_injections(injecting, self._examples, self._honest, self._mixed)
        if any(_uses_others_secrets(one, public.agents, public.rounds) for one in circuits):
            raise NoMap(_SLICED)
        return list(map(self._with_average, circuits))

    @cached_property
    def _on_other_links(self) -> list[list[Circuit]]:
        return [self._of_run(cut=True, seed=seed) for seed in (1, 2)]

    @cached_property
    def _short_circuits(self) -> list[Circuit]:
        """The same numbers, with as much as possible in terms of earlier ones."""
        if self._public.own_loop and self._mixed:
            with suppress(NoMap):
                return self._of_run(cut=True)
        return []

    def _of_run(self, cut: bool, seed: int = 0) -> list[Circuit]:
        public, source = self._public, self._source
        outline = source.outline(self._cell.defense)
        told = sample_links(source.network, public.rounds, seed)
        defense, curious = self._cell.defense, public.members > 0
        playing = Playing(
            defense, public.rounds, told, curious, outline, source.interval, proof=True
        )
        free = self._cell.neighbour_step[0] or None
        return list(map(self._with_average, of_run(playing, self._examples, free, cut)))

    def _with_average(self, circuit: Circuit) -> Circuit:
        if not self._public.exact:
            return circuit
        on_secrets = np.tile(np.eye(circuit.span), self._public.agents)
        draws = circuit.direct.shape[2] - on_secrets.shape[1]
        return circuit.with_numbers(np.pad(on_secrets, [(0, 0), (0, draws)]))


def _uses_others_secrets(circuit: Circuit, agents: int, rounds: int) -> bool:
    """Whether the injections, which lead its numbers, do."""
    shape = rounds, agents, circuit.span, agents, circuit.span
    secrets = circuit.direct[0, : rounds * agents * circuit.span, : agents * circuit.span]
    return bool((secrets.reshape(shape).any(axis=(0, 2, 4)) & ~np.eye(agents, dtype=bool)).any())


def _twin_of(circuit: Circuit, others: list[Circuit]) -> Circuit | None:
    """The one that has the same numbers of the same components."""
    for other in others:
        same_numbers = np.array_equal(circuit.places, other.places)
        if same_numbers and np.array_equal(circuit.components, other.components):
            return other
    return None
