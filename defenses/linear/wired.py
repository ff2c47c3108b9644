"""The linear map of a defense that runs its own loop."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..base import Defense
from ..network import Links, Network
from ..own_loop.draws import DrawOwners
from ..own_loop.running import LoopRun
from ..own_loop.wire import AfterSending
from ..public.linear_map import LinearMap, NoMap, alike
from ..runner import Outline, runner_of
from ..secrets.laws import Secrets
from ..tracing import Subject, Untraceable, maps, tracing_of
from ..transcript import Packets
from ..transmissions import Layout, Transmission, layout_of
from .finding import find_map
from .probing import UNIT, ProbedCode, TooLarge
from .scripted_generator import ScriptedGenerator, in_place_of_global_generators

RUNS_LONGER = "How long the defense runs depends on the numbers that it meets."
_MOST_NUMBERS_EACH_TRIAL = 3 * 10**7


class DrawsUnseen(NoMap):
    """Raised if the code draws from a global generator in a way that a probe cannot set."""

    def __init__(self) -> None:
        super().__init__("The defense draws from a global generator in a way that probes miss.")


@dataclass(frozen=True, eq=False)
class LoopProbe:
    """Runs a defense's own loop for a probe, and returns what it sends in the first `rounds`.

    `round_links` has each round's links, and later rounds repeat the last. Where links are random,
    they have several rows, and a call's argument `cases` says which row each trial uses. A run of
    more than `outline.rounds` rounds raises NoMap, since its later messages would go unread. With
    `proof`, so does any draw from a global generator that the probe cannot set.
    """

    defense: Defense
    rounds: int
    round_links: list[Links]
    record_draws: bool | DrawOwners
    outline: Outline
    interval: tuple[float, float] | None = None
    proof: bool = False

    def __call__(
        self, values: Floats, scripted: ScriptedGenerator, cases: Ints
    ) -> tuple[Layout, Floats]:
        return flatten(self.overheard_part(self.run_on(values, scripted, cases)))

    def run_on(
        self,
        values: Floats,
        scripted: ScriptedGenerator,
        cases: Ints,
        after_sending: AfterSending | None = None,
    ) -> LoopRun:
        """Run the loop on these secrets, (trials, agents, width), and these scripted draws."""
        trials, agents, width = values.shape
        secrets = Secrets(values, np.full((trials, agents), width), self.interval)
        schedule = self._schedule(cases)
        with in_place_of_global_generators(scripted):
            loop_run = runner_of(self.defense).run_loop(
                secrets, schedule, scripted, self.record_draws, after_sending
            )
        if len(loop_run.travelled.links) > self.outline.rounds:
            raise NoMap(RUNS_LONGER)
        if self.proof and loop_run.draws_globally:
            raise DrawsUnseen
        if self.outline.tells_result:
            return loop_run.with_result(self.defense.right_answer(secrets))
        return loop_run

    def overheard_part(self, loop_run: LoopRun) -> list[Transmission]:
        """Return the transmissions of the first `rounds` rounds."""
        return [one for one in loop_run.travelled.transmissions if one.round < self.rounds]

    def _schedule(self, cases: Ints) -> Iterator[Links]:
        for links in chain(self.round_links, repeat(self.round_links[-1])):
            rows: tuple[Any, ...] = (links.receivers, links.weights, links.kept)
            yield Links(links.senders, *(row[cases] if len(row) > 1 else row for row in rows))


def flatten(sent: list[Transmission]) -> tuple[Layout, Floats]:
    """Return the layout of these transmissions, and their values flattened to (trials, numbers)."""
    numbers = [one.values.reshape(len(one.values), -1) for one in sent]
    return layout_of(sent), np.concatenate(numbers, axis=1)


def sample_links(network: Network, rounds: int, seed: int = 0) -> list[Links]:
    """Draw each round's links for two trials, so that code meets the shapes of a real batch."""
    return list(islice(network.rounds(2, np.random.default_rng(seed)), rounds + 1))


class LoopMap:
    """The `WireMap` of a defense's own loop.

    Attacks are given this object, so it holds the code and the network, but no secret or seed.
    """

    def __init__(
        self,
        defense: Defense,
        network: Network,
        width: int,
        rounds: int,
        curious: bool,
        outline: Outline,
        interval: tuple[float, float] | None,
    ) -> None:
        self._defense, self._network, self._width, self._rounds = defense, network, width, rounds
        self._outline, self._interval = outline, interval
        self._record_draws = outline.draws_to_record if curious else False

    def typical(self) -> LinearMap:
        if isinstance(self._found, str):
            raise NoMap(self._found)
        return self._found

    def on_links(self, links: Packets, trials: range) -> list[tuple[Floats, Floats]]:
        code, loop, found = self._for_each_trial
        round_links = _links_used(self._network, links, trials, self._rounds)
        code = code.with_run(replace(loop, round_links=round_links))
        groups = code.group_inputs(components=found.blocks[0].span == 1)
        # In each trial's last probe all inputs are 0, which gives the map's constant terms.
        inputs = UNIT * (groups.probes == np.arange(groups.count + 1)[:, None])
        cases = np.arange(len(trials)).repeat(len(inputs))
        numbers = code.outputs(np.tile(inputs, (len(trials), 1)), cases)
        numbers[np.isnan(numbers)] = 0
        numbers = numbers.reshape(len(trials), len(inputs), -1)
        response = (numbers[:, :-1] - numbers[:, -1:]) / UNIT
        maps = []
        for block in found.blocks:
            by_input = response[:, groups.probes[block.inputs]].take(block.places[0], axis=2)
            maps.append((by_input.swapaxes(1, 2), numbers[:, -1, block.places]))
        return maps

    def _code(self, width: int, proof: bool = False) -> tuple[ProbedCode, LoopProbe]:
        # All attacks share this map, so the code is given copies, in case it changes them.
        defense, network = deepcopy((self._defense, self._network))
        round_links = sample_links(network, self._rounds)
        loop = LoopProbe(
            defense,
            self._rounds,
            round_links,
            self._record_draws,
            self._outline,
            self._interval,
            proof,
        )
        return ProbedCode(loop, network.agents, width, defense.batched), loop

    @cached_property
    def _found(self) -> LinearMap | str:
        try:
            found = self._read()
            entries = sum(block.matrix.size for block in found.blocks)
            if self._network.is_random and entries > _MOST_NUMBERS_EACH_TRIAL:
                raise TooLarge
        except NoMap as reason:
            return str(reason)
        return found

    def _read(self) -> LinearMap:
        """Read the map from the trace, or else probe the code.

        Random links need a map for each trial, and probes give those faster than the trace does.
        """
        subject, trusted = Subject(self._defense, self._network, self._outline.rounds), True
        owners = {} if isinstance(self._record_draws, bool) else self._record_draws
        try:
            trace = tracing_of(subject, self._width, self._interval).trace
            numbers = maps.on_the_wire(trace, self._rounds, owners, self._outline.tells_result)
            if not self._network.is_random:
                return maps.linear_map(trace, numbers)
        except Untraceable as failure:
            trusted = not failure.bars_probing
        except maps.TooWide:
            pass
        with suppress(DrawsUnseen):
            return replace(find_map(self._code(self._width, proof=True)[0]), trusted=trusted)
        return replace(find_map(self._code(self._width)[0]), trusted=False)

    @cached_property
    def _for_each_trial(self) -> tuple[ProbedCode, LoopProbe, LinearMap]:
        """The code to probe for each trial's own map, with its loop and its map on sample links.

        If all components behave the same, the code is run on just one, which is faster.
        """
        typical = self.typical()
        (block, *others) = typical.blocks
        if self._width > 1 and not others and block.span == 1:
            with suppress(NoMap):
                code, loop = self._code(1)
                narrow = find_map(code)
                (alone,) = narrow.blocks
                if alike(alone, block) and (alone.offsets == block.offsets).all():
                    return code, loop, narrow
        return *self._code(self._width), typical


def _links_used(network: Network, packets: Packets, trials: range, rounds: int) -> list[Links]:
    """Rebuild the links that some trials used, with the weights that the network's rule gives."""
    packets = packets[(packets.trial >= trials.start) & (packets.trial < trials.stop)]
    round_links = []
    for now in range(rounds):
        phase, used = now % len(network.planned), packets[packets.sent == now]
        senders, planned = network.planned[phase].senders, network.planned[phase].receivers
        # A link that the graph does not have is its sender's random one, which comes last.
        last = np.zeros(network.agents, np.int64)
        np.maximum.at(last, senders, np.arange(len(senders)))
        slots = np.repeat(last[:, None], network.agents, axis=1)
        np.minimum.at(slots, (senders, planned[0]), np.arange(len(senders)))
        places = used.trial - trials.start, slots[used.sender, used.receiver]
        # A spare row is added, since code would take a single row for links that are not random.
        receivers = np.repeat(planned, len(trials) + 1, axis=0)
        up = np.zeros(receivers.shape, bool)
        receivers[places], up[places] = used.receiver, True
        up = up if network.faults.cut_links else np.ones(planned.shape, bool)
        round_links.append(
            network.weigh(senders, receivers if network.random_link else planned, up, phase)
        )
    return round_links
