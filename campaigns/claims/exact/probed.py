"""The exact privacy loss of code that cannot be traced, from the linear map that probes find.

A probe is one run of the code on chosen inputs. It sees only the branches that it happens to take,
so probing is a fallback. It is not used if the code has been seen to branch, or to draw from a
generator that the probes cannot set, and it gives up if a trial has more rounds than the probes
had. A Circuit holds the linear equations that are found, and its *numbers* are the entries of the
messages.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, cached_property
from typing import Any

import numpy as np

from ....adversaries import View
from ....defenses.linear.circuit import Circuit, of_injections, of_run
from ....defenses.linear.injected import InjectionProbe
from ....defenses.linear.probing import TooLarge
from ....defenses.linear.wired import RUNS_LONGER, LoopProbe, sample_links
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
_UNSENT_SECRET = "An agent's injection holds the secret of another, which was never sent to it."
_NO_OWNER = "Some of the defense's randomness has no clear owner, so a coalition may know it."
_RANDOM_LINKS = "The loss depends on the links, which are random. Use a fixed graph."


def probed_loss(cell: Cell) -> dict[str, Any]:
    """Return the cell's exact loss in the form of an `ExactLoss`. Raises NoMap or Doubt."""
    assert isinstance(cell.source, Simulated)
    kind = _LoopLosses if cell.public.own_loop else _InjectionLosses
    return kind(cell, cell.source).answer()


class _ProbedLosses(ABC):
    """Finds the equations that the observer holds, and solves them for each target's loss."""

    def __init__(self, cell: Cell, source: Simulated) -> None:
        self._cell, self._source, self._public = cell, source, cell.public
        self._seeds, self._targets = Seeds(cell.seed, (LINEAR_MAP,)), np.array(cell.setting.targets)
        self._honest = ~np.isin(np.arange(self._public.agents), cell.setting.curious)
        if reason := self._why_unfit():
            raise NoMap(reason)
        self._examples = source.draw(_EXAMPLES, self._seeds).values
        # With random links or delays, the observer is given the injections, from which all messages
        # follow.
        self._mixed = not (source.network.is_random or self._public.late_packets)

    def answer(self) -> dict[str, Any]:
        """Solve for the cell's own observer if that is possible, and else for one on all links."""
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
            for target, heard in zip(found, patterns, strict=False):
                alike.setdefault(heard.tobytes(), []).append(target)
            for pattern, targets in alike.items():
                solved = self._solve(circuit, np.frombuffer(pattern, bool), np.array(targets))
                for target, loss in zip(targets, solved, strict=True):
                    found[target].append(loss)
        return found

    def _why_unfit(self) -> str | None:
        public = self._public
        if public.members and public.unowned_draws:
            return _NO_OWNER
        is_large = public.rounds > _MOST_ROUNDS or public.agents**2 * public.rounds > _MOST_ENTRIES
        return self._obstacle() or (str(TooLarge()) if is_large else None)

    @abstractmethod
    def _obstacle(self) -> str | None:
        """A reason, known before any probe is run, why the probes would prove nothing."""

    @abstractmethod
    def _probe(self) -> list[Circuit]:
        """Find the entries of the messages as linear functions of the secrets and the draws."""

    @abstractmethod
    def _heard(self, circuit: Circuit, view: Callable[[], View], all_links: bool) -> Bools:
        """Say which of the circuit's numbers a View holds: (trials, numbers).

        The first trials attack one target each, in order. A few spare trials follow.
        """

    def _solve(self, circuit: Circuit, heard: Bools, targets: Ints) -> list[BlockLoss]:
        asked = heard, self._honest, targets, self._cell.setting.secret_std
        try:
            return losses(circuit, *asked, precise=False)
        except Doubt:
            return losses(_twin_of(circuit, self._short_circuits) or circuit, *asked, precise=True)

    def _all_heard(self, circuit: Circuit) -> Bools:
        return np.ones((len(self._targets) + _EXAMPLES, circuit.direct.shape[1]), bool)

    def _view(self, all_links: bool) -> View:
        """Return the View of some ordinary trials, which attack each target in turn."""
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
        return list(map(self._with_average, self._probe()))

    @cached_property
    def _short_circuits(self) -> list[Circuit]:
        """Circuits that write each message in terms of earlier ones, and so round less, if any."""
        return []

    def _with_average(self, circuit: Circuit) -> Circuit:
        if not self._public.exact:
            return circuit
        on_secrets = np.tile(np.eye(circuit.span), self._public.agents)
        draws = circuit.direct.shape[2] - on_secrets.shape[1]
        return circuit.with_numbers(np.pad(on_secrets, [(0, 0), (0, draws)]))


class _InjectionLosses(_ProbedLosses):
    """The probes read the injections, and the known weights of push-sum give the messages."""

    def _obstacle(self) -> str | None:
        # Only the map of the injections tells whether agents share their draws.
        return self._public.no_map if self._public.members else None

    def _probe(self) -> list[Circuit]:
        public, source = self._public, self._source
        # If the defense is not exact, the View has its final value in place of the average.
        injections = InjectionProbe(
            self._cell.defense, public.rounds, source.network, source.interval, not public.exact
        )
        circuits = of_injections(injections, self._examples, self._honest, self._mixed)
        if any(_uses_others_secrets(one, public.agents, public.rounds) for one in circuits):
            raise NoMap(_UNSENT_SECRET)
        return circuits

    def _heard(self, circuit: Circuit, view: Callable[[], View], all_links: bool) -> Bools:
        heard, observation = self._all_heard(circuit), self._cell.observation
        # A mere bound is taken to cover every state, even one that no link carried.
        is_exact = self._mixed and is_built_in(observation) and observation.taps_all_links()
        if all_links and not is_exact:
            return heard
        messages = view().messages
        assert messages is not None
        held = (messages.lengths[: len(heard)] >= 0).reshape(len(heard), -1)
        heard[:, : held.shape[1] * circuit.span] = held.repeat(circuit.span, axis=1)
        return heard


class _LoopLosses(_ProbedLosses):
    """The probes read what the defense's own loop puts on the wire."""

    def _obstacle(self) -> str | None:
        return _RANDOM_LINKS if self._source.network.is_random and self._public.links_fail else None

    def _probe(self, cut: bool = False, seed: int = 0) -> list[Circuit]:
        public, source, defense = self._public, self._source, self._cell.defense
        links, outline = sample_links(source.network, public.rounds, seed), source.outline(defense)
        loop = LoopProbe(
            defense, public.rounds, links, public.members > 0, outline, source.interval, proof=True
        )
        free = self._cell.neighbour_step[0] or None
        return of_run(loop, self._examples, free, cut or not self._mixed)

    def _heard(self, circuit: Circuit, view: Callable[[], View], all_links: bool) -> Bools:
        heard, overheard = self._all_heard(circuit), view().overheard
        assert overheard is not None
        held = ~np.isnan(overheard.flat(circuit.layout)[: len(heard), circuit.places])
        heard[:, : held.shape[1]] = held
        if not self._mixed:
            # The equations of what is heard often do not depend on which links were drawn. That is
            # accepted only if two more draws of the links give the same equations.
            twins = [_twin_of(circuit, others) for others in self._on_other_links]
            agree = all(twin and circuit.agrees_with(twin, heard[0]) for twin in twins)
            if not (agree and (heard == heard[0]).all()):
                raise NoMap(_RANDOM_LINKS)
        return heard

    @cached_property
    def _on_other_links(self) -> list[list[Circuit]]:
        return [list(map(self._with_average, self._probe(seed=seed))) for seed in (1, 2)]

    @cached_property
    def _short_circuits(self) -> list[Circuit]:
        with suppress(NoMap):
            return list(map(self._with_average, self._probe(cut=True))) if self._mixed else []
        return []


def _uses_others_secrets(circuit: Circuit, agents: int, rounds: int) -> bool:
    """Whether some agent's injection depends on another agent's secret."""
    shape = rounds, agents, circuit.span, agents, circuit.span
    secrets = circuit.direct[0, : rounds * agents * circuit.span, : agents * circuit.span]
    return bool((secrets.reshape(shape).any(axis=(0, 2, 4)) & ~np.eye(agents, dtype=bool)).any())


def _twin_of(circuit: Circuit, others: list[Circuit]) -> Circuit | None:
    """Find among `others` the circuit that has the same numbers of the same components."""
    for other in others:
        same_numbers = np.array_equal(circuit.places, other.places)
        if same_numbers and np.array_equal(circuit.components, other.components):
            return other
    return None
