"""What was overheard of push-sum in one trial, as linear equations in the secrets and the noise."""

from dataclasses import dataclass, replace

import numpy as np

from ....defenses.hearing import hears
from ....defenses.public.linear_map import Block, LinearScheme
from ....defenses.transcript import Packets
from ....metrics.arrays import Bools, Floats, Ints
from .solve import Equations, LinearEstimator, best_weights


@dataclass(frozen=True, eq=False)
class Sums:
    """Linear combinations of injections and secrets that the adversary can compute.

    Each is one equation. Its coefficients are `on_injections`, (rounds, agents, equations),
    `on_secrets`, (agents, equations), and `traded`, (masks, equations). The last is for the masks
    that neighbours exchange privately, unknown to the adversary. `from_held`, (numbers, equations),
    has the weights that give each equation's value from the numbers that the adversary holds.
    """

    on_injections: Floats
    on_secrets: Floats
    traded: Floats
    from_held: Floats


def network_sums(
    scheme: LinearScheme,
    links: Packets,
    audible: Bools,
    honest: Bools,
    speakers: Bools,
    secret_sums: Floats,
    keeps_the_sum: bool,
) -> Sums:
    """Write one equation for each message of the `speakers` that is `audible`, (rounds, agents).

    The overheard messages that went into a message are first subtracted from it. That loses
    nothing, keeps the equations well conditioned, and removes all that a coalition's members
    injected. The numbers held are the overheard messages, each agent's gain from exchanges with the
    coalition, and the known sums of secrets, whose coefficients are `secret_sums`, (sums, agents).
    `keeps_the_sum` says whether the columns of W sum to 1, or else its rows.
    """
    from .kernels import trace_back

    rounds, agents = audible.shape
    heard = np.count_nonzero(audible)
    slots = np.full(audible.shape, -1)
    slots[audible] = np.arange(heard)
    now, agent = np.nonzero(audible & speakers)
    own, count = np.arange(len(now)), len(now) + len(secret_sums)

    by_equation = np.zeros((count, rounds, agents))
    from_held = np.zeros((count, heard + agents + len(secret_sums)))
    by_equation[own, now, agent] = from_held[own, slots[now, agent]] = 1
    wiring, starts = wiring_of(links, keeps_the_sum), np.searchsorted(links.sent, range(rounds + 1))
    for coefficients, last, on_messages in zip(by_equation, now, from_held, strict=False):
        trace_back(wiring, starts, slots, coefficients[: last + 1], on_messages)
    on_injections, from_held = np.moveaxis(by_equation, 0, 2), from_held.T

    traded = np.zeros((0, count))
    if scheme.exchange_std > 0 and scheme.exchange_round < rounds:
        on_gain = on_injections[scheme.exchange_round]
        from_held[heard : heard + agents] = -on_gain
        private = (links.sent == scheme.exchange_round) & unheard_exchanges(links, honest)
        traded = on_gain[links.receiver[private]] - on_gain[links.sender[private]]

    on_secrets = np.zeros((agents, count))
    from_held[heard + agents :, len(now) :] = np.eye(len(secret_sums))
    on_secrets[:, len(now) :] = secret_sums.T
    return Sums(on_injections, on_secrets, traded, from_held)


def unheard_exchanges(links: Packets, honest: Bools) -> Bools:
    """Mark the links whose privately exchanged mask no curious agent sees."""
    return ~hears((~honest).take, links.sender, links.receiver, private=True)


def wiring_of(links: Packets, keeps_the_sum: bool) -> tuple[Ints, Ints, Floats, Ints]:
    """Put the links into the form `Wiring` that the compiled loops take."""
    payers = links.sender if keeps_the_sum else links.receiver
    return links.sender, links.receiver, links.weight, payers


def own_sums(scheme: LinearScheme, by_round: Floats, agent: int, agents: int) -> Sums:
    """Write equations in one agent's injections alone. `by_round` is (equations, rounds)."""
    count, rounds = by_round.shape
    on_injections, traded = np.zeros((rounds, agents, count)), np.zeros((0, count))
    on_injections[:, agent] = by_round.T
    if scheme.exchange_std > 0 and scheme.exchange_round < rounds:
        # How many masks the agent exchanges is not known here. Assume a typical four, whose sum has
        # twice the deviation of one.
        traded = 2 * by_round[None, :, scheme.exchange_round]
    return Sums(on_injections, np.zeros((agents, count)), traded, np.eye(count))


def solve_scheme(
    sums: Sums, scheme: LinearScheme, wanted: Ints, scale: float, precision: float
) -> LinearEstimator:
    """Find the best weights on the numbers held, for each agent in `wanted`.

    All agents and components must follow the one `scheme`. The weights are (agents, 1, numbers).
    """
    rounds, agents, count = sums.on_injections.shape
    by_round = sums.on_injections.reshape(rounds, agents * count)
    secrets = (scheme.secret @ by_round).reshape(agents, count) + sums.on_secrets
    noise = (scheme.noise.T @ by_round).reshape(scheme.noise.shape[1] * agents, count)
    noise = np.concatenate([scheme.exchange_std * sums.traded, noise])
    found = best_weights(Equations(secrets, noise), wanted, scale, precision)
    on_held = replace(found, weights=found.weights @ sums.from_held.T)
    return on_held[np.arange(len(wanted))[:, None]]


def solve_block(
    sums: Sums, block: Block, exchange_std: float, wanted: Ints, scale: float, precision: float
) -> LinearEstimator:
    """Find the best weights on the numbers held, for one `block` of the injections' map.

    A block is a group of `span` components that are solved together. The weights are (agents, span,
    numbers). The numbers are those held, and then the constant terms of the injections.
    """
    (rounds, agents, count), span = sums.on_injections.shape, block.span
    on_injections, each = sums.on_injections.reshape(rounds * agents, count), np.eye(span)
    injected = block.matrix[: rounds * agents * span].reshape(rounds * agents, -1)
    rows = (on_injections.T @ injected).reshape(count * span, block.matrix.shape[1]).T
    secrets = rows[: agents * span] + np.kron(sums.on_secrets, each)
    noise = np.concatenate([exchange_std * np.kron(sums.traded, each), rows[agents * span :]])
    places = np.arange(len(wanted) * span).reshape(-1, span)
    components = (wanted[:, None] * span + np.arange(span)).ravel()
    found = best_weights(Equations(secrets, noise), components, scale, precision)
    on_numbers = np.concatenate([sums.from_held, -on_injections])
    weights = on_numbers @ found.weights.reshape(places.size, count, span)
    return replace(found, weights=weights.reshape(places.size, -1))[places]
