"""Running a defense many times on the same secrets and links, so that only its noise varies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ....defenses import Defense, Secrets
from ....defenses.linear.injected import plain_injections
from ....defenses.network import Links, Network
from ....defenses.own_loop import run_loop
from ....defenses.transcript import Exchange
from ....metrics.arrays import Floats, Ints
from ...plugins.blame import blamed_on
from ..plan import Cell
from ..seeds import NOISE_CHECKS, Seeds, Stream
from ..simulated import Simulated

_ROUNDS = 32
_ROUNDING = 16 * float(np.finfo(np.float64).eps)
# What agents add to their states, as opposed to the whole of a message.
ADDED = "(added)"


@dataclass(frozen=True, eq=False)
class ChannelSamples:
    """Some numbers of one channel, (trials, rounds, messages, entries), with 0 for no message.

    `rounds`, `senders` and `entries` say where they stand. `rounding`, (rounds, 1, entries), is how
    far rounding may have moved them.
    """

    channel: str
    values: Floats
    rounding: Floats
    rounds: Ints
    senders: Ints
    entries: Ints

    def beside(self, other: "ChannelSamples | None") -> Floats:
        """Another run's values in this one's rounds. Where that one had stopped, these stand in."""
        if other is None:
            return self.values
        values = self.values[: len(other.values)].copy()
        _, here, there = np.intersect1d(self.rounds, other.rounds, return_indices=True)
        values[:, here] = other.values[:, there]
        return values


@dataclass(frozen=True, eq=False)
class _Step:
    """One channel in one round. `sizes` holds the numbers whose rounding errors `values` has."""

    channel: str
    round: int
    senders: Ints
    values: Floats
    sizes: Floats


class NoiseSampler:
    """It keeps the first rounds, and of each up to `most` messages and entries, evenly spread."""

    def __init__(self, cell: Cell, most: int) -> None:
        assert isinstance(cell.source, Simulated)
        self._cell, self._network, self._most = cell, cell.source.network, most
        self.secrets = cell.source.draw(1, Seeds(cell.seed, (NOISE_CHECKS,)))

    def run(
        self, trials: int, draws: int = 0, values: Floats | None = None
    ) -> dict[str, ChannelSamples]:
        """By channel. Equal `draws` give equal noise, and `values` stand in for the secrets'."""
        cell, values = self._cell, self.secrets.values if values is None else values
        kept: dict[str, dict[int, Floats]] = {}
        sizes: dict[tuple[str, int], Floats] = {}
        places: dict[str, tuple[str, Ints, Ints]] = {}
        for start in range(0, trials, cell.batch_trials):
            count = min(cell.batch_trials, trials - start)
            lengths = self.secrets.sizes.repeat(count, axis=0)
            secrets = replace(self.secrets, values=values.repeat(count, axis=0), sizes=lengths)
            rng = Seeds(cell.seed, (NOISE_CHECKS, draws, start))(Stream.DEFENSE)
            with blamed_on(cell.defense):
                for step in self._steps(secrets, rng):
                    messages, entries = map(self._spread, step.values.shape[1:])
                    key, part = f"{step.channel} {step.values.shape[1:]}", step.values[:, messages]
                    places[key] = step.channel, step.senders[messages], entries
                    table = kept.setdefault(key, {}).setdefault(
                        step.round, np.zeros((trials, len(messages), len(entries)))
                    )
                    table[start : start + count] = np.nan_to_num(part[..., entries])
                    size = np.fmax.reduce(np.abs(step.sizes[..., entries]), (0, 1), initial=0)
                    sizes[key, step.round] = np.maximum(sizes.get((key, step.round), 0), size)
        found = {}
        for key, (channel, senders, entries) in places.items():
            rounds = sorted(kept[key])
            # A late number may be what is left of much larger early ones.
            largest = np.maximum.accumulate([sizes[key, now] for now in rounds])[:, None]
            stacked = np.stack([kept[key][now] for now in rounds], axis=1)
            found[key] = ChannelSamples(
                channel, stacked, _ROUNDING * largest, np.array(rounds), senders, entries
            )
        return found

    def _spread(self, count: int) -> Ints:
        return np.linspace(0, count - 1, min(count, self._most)).round().astype(np.int64)

    def _steps(self, secrets: Secrets, rng: np.random.Generator) -> Iterator[_Step]:
        cell = self._cell
        link_rng = Seeds(cell.seed, (NOISE_CHECKS,))(Stream.LINKS)
        if cell.public.own_loop:
            return _on_the_wire(cell, secrets, self._network, rng, link_rng)
        steps = _injected if type(cell.defense).start is Defense.start else _stepped
        return islice(steps(cell.defense, secrets, self._network, rng, link_rng), _ROUNDS)


def _injected(
    defense: Defense,
    secrets: Secrets,
    network: Network,
    rng: np.random.Generator,
    link_rng: np.random.Generator,
) -> Iterator[_Step]:
    """On one trial's links, which `PushSum` cannot do. It also spares the mixing."""
    trials, agents, width = secrets.values.shape
    schedule = network.rounds(1, link_rng)
    for now, one in enumerate(plain_injections(defense, secrets, rng)):
        amounts, links = one.amounts, next(schedule)
        if one.exchange is not None:
            receivers = np.broadcast_to(links.receivers, (trials, len(links.senders)))
            handed = one.exchange((*receivers.shape, width))
            amounts = amounts + Exchange(links.senders, receivers, handed).net(agents)
        yield _Step(ADDED, now, np.arange(agents), amounts, amounts)


def _stepped(
    defense: Defense,
    secrets: Secrets,
    network: Network,
    rng: np.random.Generator,
    link_rng: np.random.Generator,
) -> Iterator[_Step]:
    """For dynamics of a defense's own. Each trial has its own links, which would pass for noise."""
    dynamics = defense.start(secrets, network, rng, link_rng)
    for now in range(1 if network.is_random else _ROUNDS):
        sent = dynamics.step().sent
        yield _Step("x", now, np.arange(network.agents), sent, sent)


def _on_the_wire(
    cell: Cell,
    secrets: Secrets,
    network: Network,
    rng: np.random.Generator,
    link_rng: np.random.Generator,
) -> Iterator[_Step]:
    schedule = _for_all_trials(network, len(secrets.values), link_rng)
    played = run_loop(cell.defense, secrets, schedule, rng)
    mixes = played.mixes if cell.public.has_residuals else {}
    for one in played.travelled.transmissions:
        if one.private or one.round >= _ROUNDS:
            continue
        channel, values = one.channel, one.values
        if one.round in mixes and np.array_equal(values, mixes[one.round].sent):
            channel = ADDED
            if one.round - 1 in mixes:
                values = values - mixes[one.round - 1].mixed
        yield _Step(channel, one.round, one.senders[0], values, one.values)


def _for_all_trials(network: Network, trials: int, rng: np.random.Generator) -> Iterator[Links]:
    """One trial's links, in the shapes that a batch has on this network."""
    shapes = network.rounds(2, np.random.default_rng(0))
    for links, usual in zip(network.rounds(1, rng), shapes, strict=False):
        yield Links(
            links.senders,
            links.receivers.repeat(trials if len(usual.receivers) > 1 else 1, axis=0),
            links.weights.repeat(trials if len(usual.weights) > 1 else 1, axis=0),
            links.kept.repeat(trials if len(usual.kept) > 1 else 1, axis=0),
        )
