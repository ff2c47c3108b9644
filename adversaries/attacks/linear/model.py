"""What was overheard in one trial, as linear equations in the secrets and the noise."""

from dataclasses import dataclass

import numpy as np

from ....defenses.public import LinearScheme
from ....defenses.transcript import Packets
from ....metrics.arrays import Bools, Floats
from .solve import Equations


@dataclass(frozen=True, eq=False)
class NetworkModel:
    """Equations, and how to work out their left sides from what the adversary holds.

    That is the overheard messages, then each agent's gain from exchanges with the coalition, then
    the sum of the honest secrets. `from_held` is (held, equations).
    """

    equations: Equations
    from_held: Floats


def network_model(
    scheme: LinearScheme, links: Packets, audible: Bools, honest: Bools, with_sum: bool
) -> NetworkModel:
    """One equation for each honest message overheard. `audible` is (rounds, agents).

    Each message is first cleared of the overheard messages that went into it. That loses nothing,
    keeps the equations well apart, and removes all that a coalition's members injected.
    """
    from .trace import trace_back

    rounds, agents = audible.shape
    heard = np.count_nonzero(audible)
    slots = np.full(audible.shape, -1)
    slots[audible] = np.arange(heard)
    now, agent = np.nonzero(audible & honest)
    own, count = np.arange(len(now)), len(now) + with_sum

    on_injections = np.zeros((rounds, agents, count))
    on_injections[now, agent, own] = 1
    explained = np.zeros((heard + agents + 1, count))
    trace_back(
        links.sent, links.sender, links.receiver, links.weight, slots, on_injections, explained
    )

    by_round = on_injections.reshape(rounds, agents * count)
    secrets = (scheme.secret @ by_round).reshape(agents, count)
    noise = (scheme.noise.T @ by_round).reshape(scheme.noise.shape[1] * agents, count)
    if scheme.exchange_std > 0 and scheme.exchange_round < rounds:
        on_gain = on_injections[scheme.exchange_round]
        explained[heard:-1] = on_gain
        private = (links.sent == scheme.exchange_round) & honest[links.sender]
        private &= honest[links.receiver]
        traded = on_gain[links.receiver[private]] - on_gain[links.sender[private]]
        noise = np.concatenate([scheme.exchange_std * traded, noise])

    from_held = -explained
    from_held[slots[now, agent], own] = 1
    if with_sum:
        secrets[honest, -1] = from_held[-1, -1] = 1
    return NetworkModel(Equations(secrets, noise), from_held)


def own_model(scheme: LinearScheme, sums: Floats) -> Equations:
    """The target's injections alone. Each row of `sums`, (equations, rounds), was observed."""
    noise = (sums @ scheme.noise).T
    if scheme.exchange_std > 0 and scheme.exchange_round < sums.shape[1]:
        # The number of private links is not known here. Two each way is typical.
        noise = np.vstack([noise, 2 * scheme.exchange_std * sums[:, scheme.exchange_round]])
    return Equations((sums @ scheme.secret)[None], noise)
