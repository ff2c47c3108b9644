"""A probed linear map, with each message written in terms of earlier messages.

Written in the secrets and draws alone, late messages hold high powers of W. Rounding then hides the
small contributions of distant agents. Written in earlier messages, they hold only W itself, and
exact arithmetic can do the rest.
"""

from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ...metrics.arrays import Bools, Floats, Ints
from ..hearing import hears
from ..public.linear_map import LinearMap, NoMap
from ..transmissions import Layout, Transmission
from .finding import find_map
from .injected import InjectionProbe, exchange_of
from .probing import UNIT, ProbedCode, Run
from .scripted_generator import ScriptedGenerator
from .wired import LoopProbe, flatten

# Each map is probed with inputs of these three sizes, so that the differences between the results
# show the rounding error. The first is a power of 2, and so adds no rounding of its own.
_UNITS = UNIT * np.array([1, 1.2345678901234567, 1.7182818284590451])
_CUT = "cut"


@dataclass(frozen=True, eq=False)
class Circuit:
    """Linear equations for the numbers in a protocol's messages.

    The numbers equal `direct` @ (secrets, draws), plus feedback from earlier numbers. Feedback term
    k adds `gains[:, k]` times the number `sources[k]` to the number `sinks[k]`. `direct` and
    `gains` have a first axis of three versions, which differ only by rounding. `places` has each
    number's index among all messages, flattened in the order of `layout`. `laws` names the laws of
    the draws. Each row of `components`, (copies, span), is a set of components that obeys these
    equations with draws of its own.
    """

    layout: Layout
    places: Ints
    components: Ints
    laws: frozenset[str]
    direct: Floats
    sinks: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sources: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    gains: Floats = field(default_factory=lambda: np.zeros((len(_UNITS), 0)))

    @property
    def span(self) -> int:
        """How many components of each agent's secret the equations cover."""
        return int(self.components.shape[1])

    def with_numbers(self, direct: Floats) -> "Circuit":
        """Append rows for further numbers, such as the final average, that are not messages."""
        rows = np.broadcast_to(direct, (len(_UNITS), *direct.shape[-2:]))
        return replace(self, direct=np.concatenate([self.direct, rows], axis=1))

    def agrees_with(self, other: "Circuit", heard: Bools) -> bool:
        """Whether both have the same equations, apart from feedback from the numbers `heard`."""
        if self.direct.shape != other.direct.shape:
            return False
        mine, theirs = ~heard[self.sources], ~heard[other.sources]
        return (
            np.array_equal(self.sinks[mine], other.sinks[theirs])
            and np.array_equal(self.sources[mine], other.sources[theirs])
            and np.allclose(self.gains[0, mine], other.gains[0, theirs], 1e-13, 0)
            and np.allclose(self.direct[0], other.direct[0], 1e-13, 0)
        )


def _read(code: ProbedCode, examples: Floats) -> tuple[list[Circuit], LinearMap]:
    """Probe the code, and return a circuit for each diagonal block of its map, and that map."""
    maps = [find_map(code, unit, examples) for unit in _UNITS]
    if not maps[0].whole:
        raise NoMap("The components may share their noise, and are too many to solve for together.")
    circuits, laws = [], maps[0].laws - {_CUT}
    for block in maps[0].blocks:
        first = block.components[0, 0]
        readings = [next(b.matrix for b in one.blocks if first in b.components) for one in maps]
        places, components = block.places[0], block.components
        circuits.append(Circuit(code.layout, places, components, laws, np.array(readings)))
    return circuits, maps[0]


def of_injections(
    injections: InjectionProbe, examples: Floats, honest: Bools, mixed: bool
) -> list[Circuit]:
    """Probe the injections, and return the circuits of the messages: (rounds, agents, span).

    Unless `mixed`, the circuits give the injections and not the messages. Random numbers that two
    `honest` agents exchange in private become further draws. Those exchanged with a curious agent
    are known to the observer, and are left out. With `injections.rest`, the value that the network
    converges to follows the last round.
    """
    circuits, found = _read(ProbedCode(injections, *examples.shape[1:]), examples)
    return [_on_network(one, injections, exchange_of(found), honest, mixed) for one in circuits]


def _on_network(
    circuit: Circuit,
    injections: InjectionProbe,
    exchange: tuple[float, int],
    honest: Bools,
    mixed: bool,
) -> Circuit:
    network, rounds, agents = injections.network, injections.rounds, len(honest)
    assert network is not None
    span, (std, exchange_round) = circuit.span, exchange
    schedule = list(islice(network.rounds(1, np.random.default_rng(0)), rounds))
    direct = circuit.direct[:, : (rounds + injections.rest) * agents * span]
    if std:
        if network.is_random:
            raise NoMap("What private exchanges hide depends on the links, which are random.")
        senders, (receivers,) = schedule[exchange_round].senders, schedule[exchange_round].receivers
        private = ~hears((~honest).take, senders, receivers, private=True)
        gained = np.eye(agents)[receivers[private]] - np.eye(agents)[senders[private]]
        when = np.eye(rounds + injections.rest)[:, [exchange_round]]
        traded = std * np.kron(np.kron(when, gained.T), np.eye(span))
        direct = np.concatenate([direct, np.broadcast_to(traded, (len(direct), *traded.shape))], 2)
    circuit = replace(circuit, direct=direct[:, : rounds * agents * span])
    if injections.rest:
        totals = direct.reshape(len(direct), -1, agents, span, direct.shape[2]).sum(axis=1)
        # A coalition can subtract its members' own injections, even those made after it stops
        # listening.
        shares = network.influence * honest
        circuit = circuit.with_numbers(np.einsum("a,rasi->rsi", shares, totals))
    if not mixed or rounds == 1:
        return circuit
    own, parts = np.arange(agents), []
    for now, links in enumerate(schedule[:-1]):
        sinks, sources = np.r_[links.receivers[0], own], np.r_[links.senders, own]
        gains = np.r_[links.weights[0], links.kept[0]]
        parts.append((sinks + (now + 1) * agents, sources + now * agents, gains))
    sinks, sources, gains = map(np.concatenate, zip(*parts, strict=True))
    sinks, sources = ((ends[:, None] * span + np.arange(span)).ravel() for ends in (sinks, sources))
    gains = np.tile(gains.repeat(span), (len(_UNITS), 1))
    return replace(circuit, sinks=sinks, sources=sources, gains=gains)


def of_run(loop: LoopProbe, examples: Floats, free: int | None, cut: bool) -> list[Circuit]:
    """Probe a defense's own loop, and return the circuits of its messages.

    With `free`, only that component of the secrets varies, and the others stay as in the first
    example. With `cut`, messages are written in terms of earlier ones, which takes one more probe
    for each number sent.
    """
    cutting = _Cutting(loop, examples.shape[2] if free is None else 1)
    run: Run = cutting if cut else loop
    if free is not None:
        run, examples = _holding(run, examples[0], free), examples[..., [free]]
    code = ProbedCode(run, examples.shape[1], cutting.width, loop.defense.batched)
    circuits, found = _read(code, examples)
    if free is not None:
        circuits = [replace(one, components=one.components + free) for one in circuits]
    if not cut:
        return circuits
    sizes = [messages * width for messages, width in code.layout.values()]
    starts = dict(zip(code.layout, np.cumsum([0, *sizes]), strict=False))
    replaced = np.full(code.inputs, -1)
    draws = [number for number, draw in enumerate(code.draws, 1) if draw.law == _CUT]
    for number, place in zip(draws, cutting.places, strict=True):
        start, end = code.starts[number : number + 2]
        replaced[start:end] = starts[place] + np.arange(end - start)
    blocks = zip(circuits, found.blocks, strict=True)
    return [_with_feedback(circuit, replaced[block.inputs]) for circuit, block in blocks]


def _with_feedback(circuit: Circuit, replaced: Ints) -> Circuit:
    """Turn the inputs that stand for earlier messages into feedback from those messages.

    `replaced` has, for each input, the index of the sent number that it stands for, or -1.
    """
    is_cut = replaced >= 0
    if not np.isin(replaced[is_cut], circuit.places).all():
        raise NoMap("The defense moves numbers from one component to another.")
    feedback = circuit.direct[..., is_cut]
    sinks, columns = np.nonzero(feedback.any(axis=0))
    sources = np.searchsorted(circuit.places, replaced[is_cut][columns])
    direct, gains = circuit.direct[..., ~is_cut], feedback[:, sinks, columns]
    return replace(circuit, direct=direct, sinks=sinks, sources=sources, gains=gains)


def _holding(run: Run, held: Floats, free: int) -> Run:
    def with_the_rest(
        values: Floats, scripted: ScriptedGenerator, cases: Ints
    ) -> tuple[Layout, Floats]:
        whole = np.tile(held, (len(values), 1, 1))
        whole[..., free] = values[..., 0]
        return run(whole, scripted, cases)

    return with_the_rest


@dataclass(eq=False)
class _Cutting:
    """Runs a loop, and overwrites each array with a new input as soon as it is sent.

    Probing that input shows how later messages depend on this one. If the input equals what was
    sent, the run is unchanged, so the equations are valid however the code uses the array. `places`
    lists the round and channel of each array that was overwritten.
    """

    loop: LoopProbe
    width: int
    places: list[tuple[int, str]] = field(default_factory=list)

    def __call__(
        self, values: Floats, scripted: ScriptedGenerator, cases: Ints
    ) -> tuple[Layout, Floats]:
        self.places = []

        def cut(one: Transmission, sent: ArrayLike) -> None:
            if not (isinstance(sent, np.ndarray) and sent.dtype == float and sent.flags.writeable):
                return
            fits = self.width == 1 or one.values.shape[2] == sent.shape[-1] == self.width
            if fits and one.round < self.loop.rounds and np.isfinite(one.values).all():
                self.places.append((one.round, one.channel))
                sent[...] = scripted.script(_CUT, sent.shape)

        return flatten(self.loop.overheard_part(self.loop.run_on(values, scripted, cases, cut)))
