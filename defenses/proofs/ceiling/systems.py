"""Build the matrix that says how the unknowns of one component show in what is observed.

It has a row for each unknown, which is a secret or a random draw. The row holds the effect of
raising that unknown by 1. There is a column for each overheard message and one for the average. The
last column is the target's secret. The matrix is stored flat, in rows of `span` numbers.

The same loops run on real numbers and on residues modulo PRIME. Residues are stored as floats
between -PRIME / 2 and PRIME / 2, so that the sum of two products of them is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ....metrics.arrays import Bools, Floats, Ints
from ....metrics.compiled import compiled, inlined
from ....metrics.compiled.simd import Lanes, load, multiply_add, nearest_whole, store, zeros
from .link_weights import PRIME

LANES = 12
# The two values of the argument `wrap`: for arithmetic modulo PRIME, and for real numbers.
EXACT, REAL = 1 / PRIME, 0.0


class Columns(NamedTuple):
    """The order of the matrix's columns.

    `places`, (rounds, agents), gives each message's column, or -1 if it is not heard. A horizon is
    one length of listening, and horizon h observes the columns before `ends[h]`. `average` is the
    column of the average, and `span` is the length of a row with its padding.
    """

    places: Ints
    ends: Ints
    average: int
    span: int


class InjectedUnknowns(NamedTuple):
    """The unknowns that get a row because they are injected, with the secrets first.

    Row r belongs to the agent `agents[r]`. `unknowns[r]` is 0 for its secret, and 1, 2, ... for its
    draws. The row's terms are those from `bounds[r]` up to `bounds[r + 1]`. Term t says that the
    unknown is injected `amounts[t]` times at `injections[t]`, which is round * agents + agent.
    """

    agents: Ints
    unknowns: Ints
    bounds: Ints
    injections: Ints
    amounts: Floats


@inlined
def padded(count: int) -> int:
    """Round up to a multiple of LANES, the count of numbers that the loops handle at once."""
    return -(-count // LANES) * LANES


@inlined
def wrapped(lanes: Lanes, wrap: float) -> Lanes:
    """Reduce modulo PRIME if `wrap` is EXACT. Leave the numbers as they are if it is REAL."""
    return multiply_add(-PRIME, nearest_whole(wrap * lanes), lanes) if wrap else lanes


@inlined
def add_row(
    rows: Floats, to: int, start: int, weight: float, k: int, end: int, wrap: float
) -> None:
    """Add `weight` times the row at `start` to the row at `to`, in columns `k` to `end`."""
    at = k if weight != 0 else end
    while at < end:
        total = multiply_add(weight, load(rows, start + at, LANES), load(rows, to + at, LANES))
        store(rows, to + at, wrapped(total, wrap))
        at += LANES


@compiled
def columns_of(heard: Bools, injecting: int) -> Columns:
    """Give a column to each message that is `heard`, (horizons, rounds, agents).

    Each horizon hears all that the one before it does. Agents inject in the first `injecting`
    rounds.
    """
    horizons, rounds, agents = heard.shape
    places, ends = np.empty((rounds, agents), np.int64), np.empty(horizons, np.int64)
    column = average = 0
    for horizon in range(horizons):
        for now in range(rounds):
            for agent in range(agents):
                before = places[now, agent] if horizon else -1
                is_new = heard[horizon, now, agent] & (before < 0)
                places[now, agent] = column if is_new else before
                column += is_new
            # The average's column follows the last round that injects. Any earlier, it would fill
            # in the zeros that make elimination quick. Any later, messages that have nearly
            # converged to it would be chosen as pivots in its place, and the shift would be
            # ill-conditioned.
            if horizon == 0 and now == injecting - 1:
                average, column = column, column + 1
        ends[horizon] = column
    return Columns(places, ends, average, padded(column + 1))


@compiled
def rows_of(coefficients: Ints) -> InjectedUnknowns:
    """Give a row to each injected unknown. `coefficients` is (rounds, agents, 1 + draws)."""
    (rounds, agents, each), flat = coefficients.shape, coefficients.ravel()
    owners, unknowns = np.empty(agents * each, np.int64), np.empty(agents * each, np.int64)
    bounds = np.empty(agents * each + 1, np.int64)
    injections, amounts = np.empty(len(flat) + 1, np.int64), np.empty(len(flat) + 1)
    count = terms = bounds[0] = 0
    for unknown in range(each):
        for agent in range(agents):
            for now in range(rounds):
                injections[uint64(terms)] = injection = now * agents + agent
                terms += flat[uint64(injection * each + unknown)] != 0
            for term in range(uint64(bounds[count]), uint64(terms)):
                amounts[term] = flat[uint64(injections[term] * each + unknown)]
            owners[count], unknowns[count], bounds[count + 1] = agent, unknown, terms
            count += terms > bounds[count]
    return InjectedUnknowns(owners[:count], unknowns[:count], bounds, injections, amounts)


@compiled
def responses_of(
    senders: Ints, receivers: Ints, weights: Floats, columns: Columns, injecting: int, wrap: float
) -> Floats:
    """Work out the impulse responses: how an injection of 1 shows in each overheard message.

    The result is (injecting rounds, agents, span), stored flat. It comes from running the protocol
    backwards in time, once for all components. The links are (rounds, links).
    """
    places, span = columns.places, columns.span
    rounds, agents = places.shape
    # The responses of later rounds are not kept, so those rounds alternate between two buffers.
    responses = np.empty((injecting + 2) * agents * span)
    reached, later = span, 0
    for now in range(rounds - 1, -1, -1):
        layer = min(now, injecting + now % 2) * agents * span
        for at in range(layer, layer + agents * span, LANES):
            store(responses, at, zeros(LANES))
        for link in range(senders.shape[1]):
            to, start = layer + senders[now, link] * span, later + receivers[now, link] * span
            add_row(responses, to, start, weights[now, link], reached, span, wrap)
        for agent in range(agents):
            place = places[now, agent]
            if place >= 0:
                responses[layer + agent * span + place] = 1
                reached = min(reached, place - place % LANES)
        later = layer
    return responses


@compiled
def system_of(rows: InjectedUnknowns, columns: Columns, responses: Floats, wrap: float) -> Floats:
    """Build the messages' columns, by adding up the impulse responses of each unknown's terms."""
    (agents, _, bounds, injections, amounts), span = rows, columns.span
    system = np.empty(len(agents) * span)
    for row in range(len(agents)):
        for k in range(0, span, LANES):
            total, term = zeros(LANES), uint64(bounds[row])
            while term < uint64(bounds[row + 1]):
                shown = load(responses, injections[term] * span + k, LANES)
                total, term = multiply_add(amounts[term], shown, total), term + uint64(1)
            store(system, row * span + k, wrapped(total, wrap))
    return system


@compiled
def system_by_running(
    rows: InjectedUnknowns,
    columns: Columns,
    senders: Ints,
    receivers: Ints,
    weights: Floats,
    wrap: float,
) -> Floats:
    """Build the same columns as `system_of`, by running the protocol forwards.

    Each agent's state is then a vector, with one coefficient for each unknown.
    """
    (rounds, agents), places, span = columns.places.shape, columns.places, columns.span
    count, width = len(rows.agents), padded(len(rows.agents))
    system, due = np.zeros(count * span), rows.bounds[:count].copy()
    # The states of even and odd rounds.
    states = np.zeros(2 * agents * width)
    for now in range(rounds):
        sent, mixed = now % 2 * agents * width, (now + 1) % 2 * agents * width
        for row in range(count):
            agent, term = rows.agents[row], due[row]
            if term < rows.bounds[row + 1] and rows.injections[term] == now * agents + agent:
                states[sent + agent * width + row] += rows.amounts[term]
                due[row] += 1
        for agent in range(agents):
            for row in range(count if places[now, agent] >= 0 else 0):
                system[row * span + places[now, agent]] = states[sent + agent * width + row]
        for at in range(mixed, mixed + agents * width, LANES):
            store(states, at, zeros(LANES))
        for link in range(senders.shape[1]):
            to, start = mixed + receivers[now, link] * width, sent + senders[now, link] * width
            add_row(states, to, start, weights[now, link], 0, width, wrap)
    for at in range(0, len(system), LANES):
        store(system, at, wrapped(load(system, at, LANES), wrap))
    return system


@compiled
def add_sums(system: Floats, rows: InjectedUnknowns, columns: Columns, target: int) -> None:
    """Fill in the columns of the average and of the target's secret."""
    for row in range(len(rows.agents)):
        if rows.unknowns[row] == 0:
            system[row * columns.span + columns.average] = 1
            system[(row + 1) * columns.span - 1] = rows.agents[row] == target
