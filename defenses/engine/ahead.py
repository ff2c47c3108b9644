"""Several rounds of push-sum in one compiled loop.

One trial is taken through all of the rounds before the next begins, so its numbers stay in the
processor's fastest cache. The results equal those of `kernels.inject` and `kernels.mix`, to the
last bit. The loops avoid making or rebinding arrays within a trial, because numba would count
references to them with slow atomic instructions.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ...metrics.arrays import Bools, Floats, Ints
from ...metrics.compiled import compiled, inlined
from ...metrics.compiled.simd import (
    MARKS,
    REGISTER,
    if_marked,
    last_mark,
    load,
    prefetch,
    store,
    zeros,
)
from .arrays import State, Wiring

# The choices of `lanes`, the number of components that are mixed at once. A loop is compiled for
# each, and more than 36 would not fit in the processor's registers.
_LANES = (12, 24, 36)
_CACHE_LINE_BYTES = 64


class Stretch(NamedTuple):
    """Consecutive rounds, from round `first` on, in which agents inject from the same `amounts`.

    `amounts` is (trials, agents, components). `where` has a leading axis of rounds too, and marks
    the amounts that are injected in each. `wiring` has the links of one round after another. The
    first `chained` links go from agent 0 to 1, from 1 to 2, and so on, which allows a shortcut.
    """

    first: int
    amounts: Floats
    where: Bools
    wiring: Wiring
    chained: int


class Tap(NamedTuple):
    """The arrays of a Transcript that record, for each round, what each trial's target does."""

    targets: Ints
    sent: Floats
    received: Floats
    lengths: Ints
    kept: Floats


def run_ahead(state: State, stretch: Stretch, tap: Tap, null: bool) -> None:
    """Advance `state` in place through the rounds of `stretch`, and fill in `tap` for them.

    `null` says that all values x start at 0, so that the loop need not read them.
    """
    x, y, lengths = state
    lanes = next((lanes for lanes in _LANES if lanes > x.shape[2]), _LANES[-1])
    _mixing_loop(lanes)(x, y, null, *stretch, tap.targets, tap.sent, tap.received, tap.kept)
    _lengthen(lengths, stretch.first, stretch.where, stretch.wiring, tap.targets, tap.lengths)


@inlined
def _copy(source: Floats, start: int, to: Floats, at: int, count: int) -> None:
    """Copy `count` numbers from `source`, beginning at `start`, into `to`, beginning at `at`."""
    done = 0
    while done + REGISTER <= count:
        store(to, at + done, load(source, start + done, REGISTER))
        done += REGISTER
    while done < count:
        to[uint64(at + done)] = source[uint64(start + done)]
        done += 1


@inlined
def _ask_for(array: Floats | Ints | Bools, start: int, count: int, item_bytes: int) -> None:
    """Tell the processor to fetch `count` entries of the array into its cache."""
    end = start + count
    while start < end:
        prefetch(array, start)
        start += _CACHE_LINE_BYTES // item_bytes


@cache
def _mixing_loop(lanes: int) -> Callable[..., None]:
    """Compile the loop that mixes `lanes` components at once."""

    @compiled
    def loop(
        x: Floats,
        y: Floats,
        null: bool,
        first: int,
        amounts: Floats,
        where: Bools,
        wiring: Wiring,
        chained: int,
        targets: Ints,
        tapped_sent: Floats,
        tapped_mixed: Floats,
        tapped_kept: Floats,
    ) -> None:
        senders, receivers, weights, kept = wiring
        rounds, trials, agents, width = where.shape
        # Each round has one row of receivers for all trials, or one for each, and so for the
        # weights. `aims` and `weighings` count those rows, and `aimed` and `weighed` are the rows
        # in use.
        aims, weighings, links = len(receivers) // rounds, len(weights) // rounds, len(senders)
        all_x, all_due, all_marks = x.ravel(), amounts.ravel(), where.ravel()
        all_sent, all_mixed, all_aims = tapped_sent.ravel(), tapped_mixed.ravel(), receivers.ravel()
        size, tapped, room = agents * width, tapped_sent.shape[1] * width, agents * lanes
        sent, mixed, due = np.zeros(room), np.zeros(room), np.zeros(room)
        for trial in range(trials):
            marks, first_mark, stride = all_marks, trial * size, trials * size
            # `where` is read `lanes` entries at a time, which could run off its end. So for the
            # last few trials it is copied into an array with room to spare.
            if first_mark + size + lanes > stride:
                marks = np.zeros(rounds * size + lanes, np.bool_)
                for step in range(rounds):
                    to, start = uint64(step * size), uint64(first_mark + step * stride)
                    for place in range(uint64(size)):
                        marks[to + place] = all_marks[start + place]
                first_mark, stride = 0, size

            # Components do not affect each other, so they are mixed `lanes` at a time. The push-sum
            # weight y is stored as one more component.
            for k in range(0, width + 1, lanes):
                count, target = min(lanes, width - k), targets[trial]
                for agent in range(agents):
                    at, start = agent * lanes, trial * size + agent * width + k
                    if null or width >= lanes:
                        store(mixed, at, zeros(lanes))
                        store(due, at, zeros(lanes))
                    _copy(all_x, start, mixed, at, 0 if null else count)
                    _copy(all_due, start, due, at, count)
                    if count < lanes:
                        mixed[uint64(at + count)] = y[trial, agent]
                aimed, weighed = trial % aims, trial % weighings
                for step in range(rounds):
                    start, row = first_mark + step * stride, trial * tapped + (first + step) * width
                    if k == 0:
                        # Fetch the next trial's data now. It is too scattered for the processor to
                        # predict.
                        _ask_for(marks, start + size, size, 1)
                        _ask_for(all_aims, (aimed + 1) * links, links, 4)
                        _ask_for(all_sent, row + tapped, width, 8)
                        _ask_for(all_mixed, row + tapped, width, 8)
                    for agent in range(agents):
                        at = agent * lanes
                        added = if_marked(marks, start + agent * width + k, load(due, at, lanes))
                        message = load(mixed, at, lanes) + added
                        store(sent, at, message)
                        total = kept[uint64(weighed), agent] * message
                        weight = weights[uint64(weighed), agent - 1] if 0 < agent <= chained else 0
                        if weight != 0:
                            total = total + weight * load(sent, at - lanes, lanes)
                        store(mixed, at, total)
                    for link in range(uint64(chained), uint64(links)):
                        weight = weights[uint64(weighed), link]
                        if weight != 0:
                            at = receivers[uint64(aimed), link] * lanes
                            share = weight * load(sent, senders[link] * lanes, lanes)
                            store(mixed, at, load(mixed, at, lanes) + share)
                    _copy(sent, target * lanes, all_sent, row + k, count)
                    _copy(mixed, target * lanes, all_mixed, row + k, count)
                    tapped_kept[trial, first + step] = kept[uint64(weighed), target]
                    aimed, weighed = aimed + aims, weighed + weighings
                for agent in range(agents):
                    _copy(mixed, agent * lanes, all_x, trial * size + agent * width + k, count)
                    if count < lanes:
                        y[trial, agent] = mixed[uint64(agent * lanes + count)]

    return loop


@compiled
def _lengthen(
    lengths: Ints, first: int, where: Bools, wiring: Wiring, targets: Ints, tapped: Ints
) -> None:
    """Update the length of each agent's vector through the same rounds.

    A vector grows to include the last component that its agent injects, and to the length of the
    longest vector that the agent receives. `tapped` records the length that the target sends.
    """
    senders, receivers, weights, _ = wiring
    (rounds, trials, agents, width), marks = where.shape, where.ravel()
    aims, weighings = len(receivers) // rounds, len(weights) // rounds
    sent = np.zeros(agents, np.int64)
    for step in range(rounds):
        for trial in range(trials):
            shortest = width
            for agent in range(agents):
                sent[agent], shortest = lengths[trial, agent], min(shortest, lengths[trial, agent])
            start = (step * trials + trial) * agents * width
            if start + agents * width + MARKS > len(marks):
                for agent in range(agents):
                    for k in range(sent[agent], width):
                        sent[agent] = k + 1 if marks[start + agent * width + k] else sent[agent]
            else:
                for k in range(shortest, width, MARKS):
                    for agent in range(agents):
                        last = last_mark(marks, start + agent * width + k, min(width - k, MARKS))
                        sent[agent] = max(sent[agent], k + last if last else 0)
            tapped[trial, first + step] = sent[targets[trial]]
            if shortest == width:
                continue
            for agent in range(agents):
                lengths[trial, agent] = sent[agent]
            aimed, weighed = step * aims + trial % aims, step * weighings + trial % weighings
            for link in range(len(senders)):
                if weights[uint64(weighed), link] != 0:
                    i, j = uint64(receivers[uint64(aimed), link]), uint64(senders[link])
                    lengths[trial, i] = max(lengths[trial, i], sent[j])
