"""The exact privacy loss of a linear protocol, from the map that is found in its code."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....adversaries import View
from ....defenses.linear.circuit import Circuit, of_injections, of_run
from ....defenses.linear.injected import Injecting
from ....defenses.linear.probing import TooLarge
from ....defenses.linear.wired import Playing, sample_links
from ....defenses.public.linear_map import NoMap
from ....defenses.secrets.laws import FixedSecrets
from ....metrics.arrays import Bools, Ints
from ...plugins.blame import blamed_on
from ...plugins.registry import is_built_in
from ...trials.attacking import BatchObserver
from ...trials.measurement import Measurement
from ...trials.plan import Cell, Plan
from ...trials.seeds import LINEAR_MAP, Seeds
from ...trials.simulated import Simulated
from ...trials.source import Request
from ..trust import why_no_proof_covers
from .algebra import Doubt
from .precision import Loss, losses

_EXAMPLES = 4
_MOST_ROUNDS, _MOST_ENTRIES = 1000, 10**7
_RANDOM_LINKS = "The loss depends on the links, which are random. Use a fixed graph."
_IN_DOUBT = (
    "Rounding in the defense's coefficients, or their number, leaves the exact loss in doubt."
)


@dataclass(frozen=True)
class ExactLoss(Measurement):
    """`{"withheld": why}`, or `{"noise": law, "is_bound": ..., "targets": {name: Loss}}`.

    With `is_bound` the values are those of hearing every link, which the cell's do not exceed.
    They are those of the first component, which is `typical` if the others are treated alike.
    Unless the noise is normal, a precision J is only that of the best linear reading.
    """

    @property
    def name(self) -> str:
        return "exact-loss"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        if not isinstance(cell.source, Simulated):
            return {"withheld": "An exact value is one of a protocol's code, and this is a log."}
        if reason := _unfit(cell, cell.source):
            return {"withheld": reason}
        try:
            return _Accounting(cell, cell.source).answer()
        except NoMap as reason:
            return {"withheld": str(reason)}
        except Doubt:
            return {"withheld": _IN_DOUBT}


def _unfit(cell: Cell, source: Simulated) -> str | None:
    public, network = cell.public, source.network
    if reason := why_no_proof_covers(cell.observation):
        return reason
    if public.members and public.unowned_draws:
        return "Some of the defense's randomness has no clear owner, so a coalition may know it."
    # Only the map of the injections tells whether agents share their draws.
    if public.members and not public.own_loop and public.no_map:
        return public.no_map
    if public.own_loop and (public.late_packets or (network.is_random and public.links_fail)):
        return _RANDOM_LINKS
    if not network.keeps_the_sum and public.links_fail and not public.own_loop:
        return "The value that the network ends at depends on which links fail."
    if len(cell.setting.size_shares) > 1:
        return "The secrets differ in length, and the map is that of one length."
    if cell.neighbour_step[0] and not isinstance(source.law, FixedSecrets):
        return "The loss depends on the objectives, which are random. Give a table of them."
    if public.rounds > _MOST_ROUNDS or public.agents**2 * public.rounds > _MOST_ENTRIES:
        return str(TooLarge())
    return None


class _Accounting:
    def __init__(self, cell: Cell, source: Simulated) -> None:
        self._cell, self._source, self._public = cell, source, cell.public
        self._seeds, self._targets = Seeds(cell.seed, (LINEAR_MAP,)), np.array(cell.setting.targets)
        self._honest = ~np.isin(np.arange(self._public.agents), cell.setting.curious)
        self._examples = source.draw(_EXAMPLES, self._seeds).values
        # Random links and delays leave an eavesdropper on all of them with just the injections.
        self._mixed = not (source.network.is_random or self._public.late_packets)

    def answer(self) -> dict[str, Any]:
        observation, circuit = self._cell.observation, self._circuit
        # What a few trials hear stands for all of them only if the observation never varies.
        steady = is_built_in(observation) and observation.is_steady()
        hears_all = steady and observation.taps_all_links() and not self._public.late_packets
        found, is_bound = None, not hears_all
        if steady and self._mixed and not hears_all:
            with suppress(Doubt):
                found, is_bound = self._losses(all_links=False), False
        found = found or self._losses(all_links=True)
        laws = circuit.laws or {"normal"}
        return {
            "noise": next(iter(laws)) if laws in ({"normal"}, {"laplace"}) else "other",
            "is_bound": is_bound,
            "typical": circuit.typical,
            "targets": {
                self._source.names[target]: asdict(self._for_neighbours(found[target]))
                for target in self._targets.tolist()
            },
        }

    def _for_neighbours(self, loss: Loss) -> Loss:
        """Neighbouring objectives are compared with all else known, so only that row applies."""
        component, factor = self._cell.neighbour_step
        if not component:
            return loss
        laplace = None if loss.laplace is None else loss.laplace * abs(factor)
        return Loss(loss.known * factor**2, None, None, laplace)

    def _losses(self, all_links: bool) -> dict[int, Loss]:
        alike: dict[bytes, list[int]] = {}
        patterns = self._heard(all_links)
        if self._public.own_loop and not self._mixed:
            self._check_that_links_do_not_matter(patterns)
        for target, heard in zip(self._targets.tolist(), patterns, strict=False):
            alike.setdefault(heard.tobytes(), []).append(target)
        found: dict[int, Loss] = {}
        for pattern, targets in alike.items():
            solved = self._solve(np.frombuffer(pattern, bool), np.array(targets))
            found |= zip(targets, solved, strict=True)
        return found

    def _check_that_links_do_not_matter(self, patterns: Bools) -> None:
        """They often only mix what was heard anyway. Two more draws of them must show that."""
        others = (self._of_run(cut=True, seed=seed) for seed in (1, 2))
        steady = (patterns == patterns[0]).all()
        if not steady or not all(self._circuit.agrees_with(one, patterns[0]) for one in others):
            raise NoMap(_RANDOM_LINKS)

    def _solve(self, heard: Bools, targets: Ints) -> list[Loss]:
        asked = heard, self._honest, targets, self._cell.setting.secret_std
        try:
            return losses(self._circuit, *asked, precise=False)
        except Doubt:
            return losses(self._short_circuit, *asked, precise=True)

    def _heard(self, all_links: bool) -> Bools:
        """Which numbers of the circuit a View holds: a row for each target, and a few more."""
        circuit, public, count = self._circuit, self._public, len(self._targets) + _EXAMPLES
        heard = np.ones((count, circuit.direct.shape[1]), bool)
        if public.own_loop:
            overheard = self._view(all_links).overheard
            assert overheard is not None
            held = ~np.isnan(overheard.flat(circuit.layout)[:count, circuit.places])
        elif all_links and (not self._mixed or not self._cell.observation.taps_all_links()):
            return heard
        else:
            messages = self._view(all_links).messages
            assert messages is not None
            held = (messages.lengths[:count] >= 0).reshape(count, -1).repeat(circuit.span, axis=1)
        heard[:, : held.shape[1]] = held
        return heard

    def _view(self, all_links: bool) -> View:
        """Of ordinary trials, with the targets in turn."""
        cell, source = self._cell, self._source
        count = source.unmistakable_trials(len(self._targets) + _EXAMPLES)
        request = Request(cell.defense, cell.public, 0, count, self._seeds, traffic=True)
        with blamed_on(cell.defense):
            secrets = source.draw(count, self._seeds)
            batch = source.simulate(secrets, request, np.resize(self._targets, count))
        observer = BatchObserver(cell, [], overheard=True)
        return observer.observe(batch, self._seeds, all_links=all_links).view

    @cached_property
    def _circuit(self) -> Circuit:
        public, source = self._public, self._source
        if public.own_loop:
            return self._of_run(cut=not self._mixed)
        # Where push-sum misses the average, the View has the value that it ends at instead.
        injecting = Injecting(
            self._cell.defense, public.rounds, source.network, source.interval, not public.exact
        )
        circuit = of_injections(injecting, self._examples, self._honest, self._mixed)
        return self._with_average(circuit)

    @cached_property
    def _short_circuit(self) -> Circuit:
        """The same numbers, with as much as possible in terms of earlier ones."""
        if self._public.own_loop and self._mixed:
            with suppress(NoMap):
                cut = self._of_run(cut=True)
                if np.array_equal(cut.places, self._circuit.places):
                    return cut
        return self._circuit

    def _of_run(self, cut: bool, seed: int = 0) -> Circuit:
        public, source = self._public, self._source
        told = sample_links(source.network, public.rounds, seed)
        playing = Playing(
            self._cell.defense, public.rounds, told, public.members > 0, source.interval
        )
        free = self._cell.neighbour_step[0] or None
        return self._with_average(of_run(playing, self._examples, free, cut))

    def _with_average(self, circuit: Circuit) -> Circuit:
        if not self._public.exact:
            return circuit
        on_secrets = np.tile(np.eye(circuit.span), self._public.agents)
        draws = circuit.direct.shape[2] - on_secrets.shape[1]
        return circuit.with_numbers(np.pad(on_secrets, [(0, 0), (0, draws)]))
