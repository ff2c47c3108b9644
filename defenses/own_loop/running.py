"""Running a defense's own loop on a batch of trials, and collecting what it sent."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import Any

import numpy as np

from ...metrics.arrays import Floats, Ints
from ..network import Links
from ..secrets.laws import Secrets
from ..transmissions import RESULT, UNKNOWN, RoundLinks, Transmission, Travelled
from .draws import DrawOwners, WatchedGenerator, global_generators_seeded
from .wire import AfterSending, Wire
from .wire_log import Mix, WireLog, is_draw

# A function with the arguments of `Defense.run`.
Loop = Callable[[Secrets, Wire, np.random.Generator], Any]


@dataclass(frozen=True, eq=False)
class LoopRun:
    """The record of one batch of a defense's own loop.

    `travelled` has all that was put on the wire. `answers` is (trials, agents, width), or None if
    `run` returned nothing. `mixes` has, for each round, the first array that was both broadcast and
    passed to `wire.mix`. `unowned_draws` says that the code used a global generator, or that a
    recorded draw from `rng` could not be assigned to an agent.
    """

    travelled: Travelled
    answers: Floats | None
    mixes: dict[int, Mix]
    links: list[Links]
    unowned_draws: bool
    uses_gradients: bool
    # The code drew from NumPy's or Python's global generator.
    draws_globally: bool

    def with_result(self, result: Floats) -> "LoopRun":
        """Reveal `result`, (trials, width), to everyone, however soon they stop listening."""
        values = np.array(result, np.float64).reshape(len(result), 1, -1)
        nobody = np.array([[UNKNOWN]])
        told = Transmission(0, RESULT, values, nobody, nobody, private=True)
        travelled = replace(self.travelled, transmissions=(told, *self.travelled.transmissions))
        return replace(self, travelled=travelled)

    def without_draws(self) -> "LoopRun":
        """Return the run as it would be had no draws been recorded."""
        sent = [one for one in self.travelled.transmissions if not is_draw(one)]
        return replace(self, travelled=_travelled(sent, self.links))


def run_on_wires(
    loop: Loop,
    batched: bool,
    secrets: Secrets,
    schedule: Iterator[Links],
    rng: np.random.Generator,
    record_draws: bool | DrawOwners = False,
    after_sending: AfterSending | None = None,
) -> LoopRun:
    """Run `loop` on all trials, with each round's links from `schedule`.

    Code that is not `batched` is run once for each trial. `record_draws` says which agent owns each
    draw, so that a coalition can be given its own. If it is True, the owners are guessed from the
    draws' shapes, and if it is False, no draws are recorded.
    """
    trials, agents, _ = secrets.values.shape
    global_seeds = rng.bit_generator.seed_seq.generate_state(trials)
    if batched:
        wire = Wire(agents, schedule, trials, after_sending=after_sending)
        return _run_on(wire, loop, secrets, rng, int(global_seeds[0]), record_draws)
    *schedules, whole = tee(schedule, trials + 1)
    singles = []
    for trial, rounds in enumerate(schedules):
        wire = Wire(agents, links_of(trial, rounds), 1, batched=False, after_sending=after_sending)
        own = replace(secrets, values=secrets.values[trial], sizes=secrets.sizes[trial])
        singles.append(_run_on(wire, loop, own, rng, int(global_seeds[trial]), record_draws))
    return _stacked(singles, whole)


def _run_on(
    wire: Wire,
    loop: Loop,
    secrets: Secrets,
    rng: np.random.Generator,
    global_seed: int,
    record_draws: bool | DrawOwners,
) -> LoopRun:
    wire_log, owned = wire.wire_log, list[bool]()

    def record(call: tuple[int, str], drawn: Any) -> None:
        traced = None if isinstance(record_draws, bool) else record_draws.get(call, [])
        owned.append(wire_log.record_draw(drawn, traced))

    if record_draws is not False:
        rng = WatchedGenerator(rng, record)
    # The loop gets a copy, since it may overwrite the secrets, and they are needed afterwards.
    own_copy = replace(secrets, values=secrets.values.copy(), sizes=secrets.sizes.copy())
    with global_generators_seeded(global_seed) as are_untouched:
        returned = loop(own_copy, wire, rng)
        draws_globally = not are_untouched()
    if isinstance(returned, Iterator):
        raise TypeError("`run` must `return` the agents' answers; only `injections` may `yield`")
    wire_log.check_finished()
    return LoopRun(
        travelled=_travelled(wire_log.transmissions, wire_log.links),
        answers=None if returned is None else _answers(returned, wire_log),
        mixes=wire_log.mixes,
        links=wire_log.links,
        unowned_draws=draws_globally or not all(owned),
        draws_globally=draws_globally,
        uses_gradients=own_copy.gradient_was_used,
    )


def _travelled(transmissions: list[Transmission], links: list[Links]) -> Travelled:
    used = links[: 1 + transmissions[-1].round]
    # A fixed graph has the same object in every round, and it is converted only once.
    converted = {
        key: RoundLinks(one.senders[None], one.receivers, one.weights != 0, one.weights, one.kept)
        for key, one in {id(one): one for one in used}.items()
    }
    return Travelled(tuple(transmissions), tuple(converted[id(one)] for one in used))


def _answers(returned: Any, wire_log: WireLog) -> Floats:
    answers = np.asarray(returned, np.float64)
    if not wire_log.has_rows(answers, wire_log.agents):
        raise ValueError(
            f"`run` returned the shape {answers.shape}, but the agents' answers are "
            f"{wire_log.axes('agents')}, for {wire_log.agents} agents"
        )
    return answers.reshape(wire_log.trials, wire_log.agents, -1)


def links_of(trial: int, schedule: Iterator[Links]) -> Iterator[Links]:
    """Yield one trial's links from the links of a batch."""
    for links in schedule:
        rows: list[Any] = [links.receivers, links.weights, links.kept]
        yield Links(links.senders, *(part[None, trial % len(part)] for part in rows))


def _stacked(singles: list[LoopRun], schedule: Iterator[Links]) -> LoopRun:
    """Join runs of single trials into a batch. A message that some trial lacks is NaN there."""
    by_place: dict[tuple[int, str], dict[int, Transmission]] = {}
    for trial, single in enumerate(singles):
        for one in single.travelled.transmissions:
            by_place.setdefault((one.round, one.channel), {})[trial] = one
    in_order = sorted(by_place, key=lambda place: place[0])
    transmissions = [_joined(by_place[place], len(singles)) for place in in_order]
    links = list(islice(schedule, 1 + transmissions[-1].round))
    mixes = {}
    for now in set.intersection(*(set(single.mixes) for single in singles)):
        sent, mixed = zip(*(single.mixes[now] for single in singles), strict=True)
        if len({part.shape for part in sent}) == 1:
            mixes[now] = Mix(np.concatenate(sent), np.concatenate(mixed))
    answers = [single.answers for single in singles if single.answers is not None]
    return LoopRun(
        travelled=_travelled(transmissions, links),
        answers=np.concatenate(answers) if len(answers) == len(singles) else None,
        mixes=mixes,
        links=links,
        unowned_draws=any(single.unowned_draws for single in singles),
        draws_globally=any(single.draws_globally for single in singles),
        uses_gradients=any(single.uses_gradients for single in singles),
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
