"""Running a defense that has a loop of its own, and gathering what it put on the wire."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import tee
from typing import Any

import numpy as np

from ..metrics.arrays import Floats, Ints
from .base import Defense
from .draws import WatchedGenerator
from .network import Links
from .secrets.laws import Secrets
from .transmissions import Transmission, Travelled
from .wire import Wire

_GLOBAL_GENERATORS = threading.RLock()


@dataclass(frozen=True, eq=False)
class Played:
    """One batch of a defense's `run`.

    `answers` is (trials, agents, width), or None if it returned none. `mixes` has, by round, a
    broadcast that was then mixed, and the mix. `unowned_draws` says that some randomness belongs
    to no agent in particular; it is looked for only where draws are recorded.
    """

    travelled: Travelled
    answers: Floats | None
    mixes: dict[int, tuple[Floats, Floats]]
    links: list[Links]
    unowned_draws: bool
    uses_gradients: bool = False


def play(
    defense: Defense,
    secrets: Secrets,
    schedule: Iterator[Links],
    rng: np.random.Generator,
    record_draws: bool = False,
) -> Played:
    """Run all trials on the links that `schedule` gives for each round."""
    trials, agents, _ = secrets.values.shape
    global_seeds = rng.bit_generator.seed_seq.generate_state(trials)
    if defense.batched:
        wire = Wire(agents, schedule, trials)
        return _play_on(wire, defense, secrets, rng, int(global_seeds[0]), record_draws)
    *schedules, whole = tee(schedule, trials + 1)
    singles = []
    for trial, rounds in enumerate(schedules):
        wire = Wire(agents, _links_of(trial, rounds), 1, batched=False)
        own = replace(secrets, values=secrets.values[trial], sizes=secrets.sizes[trial])
        singles.append(_play_on(wire, defense, own, rng, int(global_seeds[trial]), record_draws))
    return _stacked(singles, Wire(agents, whole, trials))


def _play_on(
    wire: Wire,
    defense: Defense,
    secrets: Secrets,
    rng: np.random.Generator,
    global_seed: int,
    record_draws: bool,
) -> Played:
    owned: list[bool] = []
    if record_draws:
        rng = WatchedGenerator(rng, lambda drawn: owned.append(wire._note_draw(drawn)))
    # Existing code often works in place, and the answers are read from the secrets afterwards.
    own_copy = replace(secrets, values=secrets.values.copy(), sizes=secrets.sizes.copy())
    with _global_generators_seeded(global_seed, owned):
        returned = defense.run(own_copy, wire, rng)
    if isinstance(returned, Iterator):
        raise TypeError("`run` must `return` the agents' answers; only `injections` may `yield`")
    sent = [one for one in wire._transmissions if not np.array_equal(one.senders, one.receivers)]
    if not sent:
        raise ValueError(
            "`run` sends nothing, so there is nothing to attack. Mixing is not sending: pass what "
            "agents tell each other to `wire.broadcast` or `wire.send`"
        )
    answers = _answers(returned, wire)
    is_square = answers is not None and answers.shape[2] == wire.agents > 1
    averages = type(defense).right_answer is Defense.right_answer
    if is_square and averages and secrets.values.shape[-1] == 1:
        raise ValueError(
            f"`run` returned {wire.agents} numbers for each agent, whose secret is one. Arrays "
            "shaped (agents, 1) and (agents,) add up to a square: draw `secrets.values.shape`"
        )
    rounds = 1 + wire._transmissions[-1].round
    travelled = Travelled(tuple(wire._transmissions), wire._round_links(rounds))
    return Played(
        travelled,
        answers,
        wire._mixes,
        wire._links,
        not all(owned),
        "_derivatives" in vars(own_copy),
    )


def _answers(returned: Any, wire: Wire) -> Floats | None:
    if returned is None:
        return None
    answers, lead = np.asarray(returned, np.float64), (wire._trials,) * wire._batched
    if answers.shape[: len(lead) + 1] != (*lead, wire.agents):
        raise ValueError(
            f"`run` returned the shape {answers.shape}, but the agents' answers are "
            f"({'trials, ' * wire._batched}agents, width), for {wire.agents} agents"
        )
    return answers.reshape(wire._trials, wire.agents, -1)


@contextmanager
def _global_generators_seeded(seed: int, owned: list[bool]) -> Iterator[None]:
    """Existing code may draw from NumPy's or Python's global generator. Nobody owns such draws."""
    legacy: Any = np.random.mtrand._rand

    def states() -> tuple[Any, ...]:
        _, key, *position = legacy.get_state()
        return key.tobytes(), position, random.getstate()

    with _GLOBAL_GENERATORS:
        numpy_before, python_before = legacy.get_state(), random.getstate()
        legacy.seed(seed)
        random.seed(seed)
        seeded = states()
        try:
            yield
            owned.append(states() == seeded)
        finally:
            legacy.set_state(numpy_before)
            random.setstate(python_before)


def _links_of(trial: int, schedule: Iterator[Links]) -> Iterator[Links]:
    for links in schedule:
        rows: list[Any] = [links.receivers, links.weights, links.kept]
        yield Links(links.senders, *(part[None, trial % len(part)] for part in rows))


def _stacked(singles: list[Played], wire: Wire) -> Played:
    """Trials may differ in what they send and in how long they run. What is missing is NaN."""
    by_place: dict[tuple[int, str], dict[int, Transmission]] = {}
    for trial, single in enumerate(singles):
        for one in single.travelled.transmissions:
            by_place.setdefault((one.round, one.channel), {})[trial] = one
    in_order = sorted(by_place, key=lambda place: place[0])
    transmissions = tuple(_joined(by_place[place], len(singles)) for place in in_order)
    rounds = 1 + transmissions[-1].round
    while wire.round < rounds - 1:
        wire.next_round()
    mixes = {}
    for now in set.intersection(*(set(single.mixes) for single in singles)):
        sent, mixed = zip(*(single.mixes[now] for single in singles), strict=True)
        if len({part.shape for part in sent}) == 1:
            mixes[now] = np.concatenate(sent), np.concatenate(mixed)
    answers = [single.answers for single in singles if single.answers is not None]
    return Played(
        Travelled(transmissions, wire._round_links(rounds)),
        np.concatenate(answers) if len(answers) == len(singles) else None,
        mixes,
        wire._links,
        any(single.unowned_draws for single in singles),
        any(single.uses_gradients for single in singles),
    )


def _joined(by_trial: dict[int, Transmission], trials: int) -> Transmission:
    first = next(iter(by_trial.values()))
    kinds = {(one.senders.shape, one.private, one.is_broadcast) for one in by_trial.values()}
    if len(kinds) > 1:
        raise ValueError(
            f'the channel "{first.channel}" of round {first.round + 1} is used in different ways '
            "in different trials. Give each use a `channel` of its own"
        )
    width = max(one.values.shape[2] for one in by_trial.values())
    values = np.full((trials, first.values.shape[1], width), np.nan)
    receivers: Ints = np.repeat(first.receivers, trials, axis=0)
    for trial, one in by_trial.items():
        values[trial, :, : one.values.shape[2]], receivers[trial] = one.values[0], one.receivers[0]
    alike = (receivers == first.receivers).all()
    return replace(first, values=values, receivers=first.receivers if alike else receivers)
