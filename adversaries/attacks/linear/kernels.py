"""The compiled inner loops, for trials that each need a solve of their own."""

import math

import numpy as np
from numpy import uint64

from ....metrics.arrays import Bools, Floats, Ints
from ....metrics.compiled import compiled, inlined
from ....metrics.compiled.simd import load, multiply_add, store, total, zeros

# How many numbers one SIMD operation works on.
_LANES = 16
# Each link's sender, receiver and weight, and the agent whose diagonal entry of W is smaller by
# that weight.
Wiring = tuple[Ints, Ints, Floats, Ints]


@compiled
def trace_back(
    wiring: Wiring, starts: Ints, slots: Ints, on_injections: Floats, on_messages: Floats
) -> None:
    """Rewrite a sum of messages in terms of injections and of earlier overheard messages.

    The links of each round begin at its entry of `starts`. `slots`, (rounds, agents), has each
    overheard message's index in `on_messages`, and -1 for the others. On entry, `on_injections`
    holds the sum's weights on the messages. On return, it holds the sum's coefficient on each
    injection. The coefficients on earlier overheard messages are subtracted from `on_messages`.
    """
    sender, receiver, weight, payer = wiring
    rounds, agents = on_injections.shape
    before = np.empty(agents)
    for now in range(rounds - 2, -1, -1):
        after, reached = on_injections[now + 1], False
        for agent in range(agents):
            before[agent] = after[agent]
            reached |= after[agent] != 0
        if not reached:
            continue
        for link in range(uint64(starts[now]), uint64(starts[now + 1])):
            paying = uint64(payer[link])
            before[uint64(sender[link])] += weight[link] * after[uint64(receiver[link])]
            before[paying] -= weight[link] * after[paying]
        for agent in range(agents):
            if slots[now, agent] < 0:
                on_injections[now, agent] += before[agent]
            else:
                on_messages[slots[now, agent]] -= before[agent]


@inlined
def _dot(rows: Floats, one: int, other: int, count: int) -> float:
    """Return the dot product of the two rows of a flat array that start at `one` and `other`.

    It reads in whole SIMD vectors, so one row must be padded with zeros after `count` entries.
    """
    products, i = zeros(_LANES), 0
    while i < count:
        products = products + load(rows, one + i, _LANES) * load(rows, other + i, _LANES)
        i += _LANES
    return total(products)


@compiled
def ridge(
    equations: Floats, secrets: int, target: int, rounding: float, weights: Floats, errors: Floats
) -> None:
    """Do the work of `solve.best_weights` for one target, and write the result to `weights`.

    `equations` has a row for each equation, whose first `secrets` entries are for the secrets and
    the rest for the draws. The method is Householder's QR, with the rows of the rounding term on
    top. The equations of early rounds have 0 for the draws of later ones, and those zeros are
    skipped. `errors` gets the norms that `solve.solution_of` takes.
    """
    count, unknowns = equations.shape
    span = -(-unknowns // _LANES) * _LANES
    work, triangle = np.zeros((count + 1) * span), np.zeros((count, count + 1))
    for j in range(count):
        for i in range(unknowns):
            work[uint64(j * span + i)] = equations[j, i]
    work[count * span + target], reach = 1, secrets
    for j in range(count):
        end = unknowns
        while end > reach and equations[j, end - 1] == 0:
            end -= 1
        reach, square = end, _dot(work, j * span, j * span, end)
        length = math.sqrt(square + rounding**2)
        triangle[j, j] = length
        if square == 0:
            continue
        for k in range(j + 1, count + 1):
            triangle[j, k] = _dot(work, j * span, k * span, end) / length
            share, i = triangle[j, k] / (length + rounding), 0
            while share != 0 and i < end:
                column, later = load(work, j * span + i, _LANES), load(work, k * span + i, _LANES)
                store(work, k * span + i, multiply_add(-share, column, later))
                i += _LANES
    left = np.zeros(unknowns)
    left[target], errors[:] = -1, 0
    for j in range(count - 1, -1, -1):
        due = triangle[j, count]
        for k in range(j + 1, count):
            due -= triangle[j, k] * weights[k]
        weights[j] = weight = due / triangle[j, j]
        errors[2] += (rounding * weight) ** 2
        for i in range(unknowns):
            left[i] += weight * equations[j, i]
    for i in range(unknowns):
        errors[0 if i < secrets else 1] += left[i] ** 2
        errors[3] += abs(left[i]) * (i < secrets)
    for i in range(3):
        errors[i] = math.sqrt(errors[i])


@compiled
def solve_rows(
    matrices: Floats,
    heard: Bools,
    secret_sums: Floats,
    asked: tuple[Ints, Floats, Floats],
    found: tuple[Floats, Floats, Floats],
) -> None:
    """Solve each trial's equations: the rows of its matrix that it `heard`, and the `secret_sums`.

    `matrices` has one matrix for each trial, or one for all. `secret_sums` has the coefficients of
    the known sums of secrets. `asked` has each trial's target, and its `width` and `rounding` as in
    `solve.best_weights`. `found` receives each trial's weights, at the end of their row, its
    `errors` as in `ridge`, and its equations' coefficients on the secrets.
    """
    (targets, widths, roundings), (weights, errors, on_secrets) = asked, found
    (sums, agents), unknowns = secret_sums.shape, matrices.shape[2]
    for trial in range(len(heard)):
        rows, matrix = np.nonzero(heard[trial])[0], matrices[trial % len(matrices)]
        equations = np.zeros((len(rows) + sums, unknowns))
        for j in range(len(equations)):
            for i in range(agents):
                own = matrix[rows[j], i] if j < len(rows) else secret_sums[j - len(rows), i]
                equations[j, i] = on_secrets[trial, j, i] = own
            for i in range(agents, unknowns if j < len(rows) else 0):
                equations[j, i] = matrix[rows[j], i] / widths[trial]
        last = weights[trial, weights.shape[1] - len(equations) :]
        ridge(equations, agents, targets[trial], roundings[trial], last, errors[trial])


@compiled
def solve_push_sum(
    wiring: Wiring,
    starts: Ints,
    audible: Bools,
    honest: Bools,
    unheard: Bools,
    scheme: tuple[Floats, float, int],
    with_sum: bool,
    asked: tuple[Ints, Floats, Floats],
    found: tuple[Floats, Floats, Floats],
) -> None:
    """Do the work of `model.network_sums` and `model.solve_scheme` for many trials.

    `starts`, (trials, rounds + 1), says where each round's links begin. If neighbours privately
    exchange random masks, `unheard` marks the links whose mask the adversary does not know.
    `scheme` has the coefficients of the secret and of each draw in the injections, (1 + draws,
    rounds), and then the deviation and the round of the private exchange. Draw k must not enter
    before round k. `asked` and `found` are as in `solve_rows`.
    """
    (targets, widths, roundings), (weights, errors, on_secrets) = asked, found
    (trials, rounds, agents), (shares, exchange_std, exchange_round) = audible.shape, scheme
    sender, receiver, trades = wiring[0], wiring[1], exchange_std > 0 and exchange_round < rounds
    slots, own = np.empty((rounds, agents), np.int64), np.empty((rounds * agents, 2), np.int64)
    on_injections, unused = np.empty((rounds, agents)), np.zeros(rounds * agents)
    for trial in range(trials):
        heard = count = 0
        for now, agent in np.ndindex(rounds, agents):
            slots[now, agent] = -1
            if audible[trial, now, agent]:
                slots[now, agent], own[count, 0], own[count, 1] = heard, now, agent
                heard, count = heard + 1, count + int(honest[agent])
        first_link = traded = 0
        if trades:
            first_link = int(starts[trial, exchange_round])
            traded = int(starts[trial, exchange_round + 1]) - first_link
        equations = np.zeros((count + with_sum, traded + len(shares) * agents))
        for j in range(count):
            coefficients, equation = on_injections[: own[j, 0] + 1], equations[j]
            coefficients[:] = 0
            coefficients[-1, own[j, 1]] = 1
            trace_back(wiring, starts[trial], slots, coefficients, unused)
            _spread(coefficients, shares, 1 / widths[trial], traded, equation)
            for k in range(traded * (exchange_round < len(coefficients))):
                giver, taker = sender[first_link + k], receiver[first_link + k]
                gained = coefficients[exchange_round, taker] - coefficients[exchange_round, giver]
                private = unheard[first_link + k]
                equation[agents + k] = private * gained * exchange_std / widths[trial]
        for agent in range(agents * with_sum):
            equations[count, agent] = honest[agent]
        for j, agent in np.ndindex(len(equations), agents):
            on_secrets[trial, j, agent] = equations[j, agent]

        solved = np.empty(len(equations))
        ridge(equations, agents, targets[trial], roundings[trial], solved, errors[trial])
        held = weights[trial, weights.shape[1] - heard - agents - with_sum :]
        on_injections[:] = 0
        for j in range(count):
            on_injections[own[j, 0], own[j, 1]] = solved[j]
            held[slots[own[j, 0], own[j, 1]]] = solved[j]
        trace_back(wiring, starts[trial], slots, on_injections, held)
        for agent in range(agents * trades):
            held[heard + agent] = -on_injections[exchange_round, agent]
        if with_sum:
            held[-1] = solved[count]


@compiled
def _spread(injected: Floats, shares: Floats, scale: float, traded: int, equation: Floats) -> None:
    """Turn the coefficients on injections, `injected`, into an `equation` in secrets and draws.

    `shares` is the first part of `scheme` in `solve_push_sum`. The draws' coefficients are
    multiplied by `scale`. Between the secrets and the draws, `traded` places are left for exchanged
    masks.
    """
    rounds, agents = injected.shape
    for now in range(rounds):
        size = 0.0
        for agent in range(agents):
            size += abs(injected[now, agent])
        if size == 0:
            continue
        for source in range(min(len(shares), now + 2)):
            share, start = shares[source, now], uint64(0)
            if source > 0:
                share, start = share * scale, uint64(traded + source * agents)
            if share != 0:
                for agent in range(agents):
                    equation[start + uint64(agent)] += share * injected[now, agent]
