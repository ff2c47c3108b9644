"""The paper's Algorithm 1: agree on the interval, interpolate, average privately, minimise."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from ..base import Defense
from ..errors import InputError
from ..network import Network
from ..secrets.chebyshev import Objective, common_interval, from_unit, interpolate_objective
from .dissemination import check_can_average, disseminate
from .flooding import agree_on_interval, has_random_faults
from .polynomial import minimise
from .roots import minimise_by_roots
from .solution import AgentResult, Solution


def optimise(
    objectives: Sequence[Objective],
    network: Network,
    defense: Defense,
    epsilon: float = 1e-8,
    seed: int = 0,
) -> Solution:
    """Minimise the average of `objectives`, given in the order of the network's agents.

    Interpolation and stopping each get a third of epsilon, as in the paper. The last third is
    halved between the minimisation and rounding, which the paper leaves out.
    """
    _check_arguments(objectives, network, epsilon, seed)
    epsilon = float(epsilon)
    common_interval(objectives)
    check_can_average(defense, network)
    interval_rng, mask_rng, link_rng = np.random.default_rng(seed).spawn(3)

    own = np.array([(objective.lower, objective.upper) for objective in objectives], float)
    intervals, interval_rounds = agree_on_interval(own, network, interval_rng)
    interpolants = [
        interpolate_objective(objective, lower, upper, epsilon / 3)
        for objective, (lower, upper) in zip(objectives, intervals.tolist(), strict=True)
    ]
    vectors = [interpolant.coefficients for interpolant in interpolants]
    agreement = disseminate(vectors, defense, network, epsilon / 3, epsilon / 6, mask_rng, link_rng)

    # The agents' polynomials differ by less than epsilon / 3, so their SDPs would be one problem
    # solved N times. The first agent solves it, and the others use root-finding alone.
    first = minimise(agreement.estimates[0], epsilon / 6)
    minima = [(first.value, first.point), *map(minimise_by_roots, agreement.estimates[1:])]
    agents = tuple(
        AgentResult(
            objective.name,
            value,
            float(from_unit(np.array(point), *interval)),
            interpolant.degree,
            interpolant.evaluations,
            int(stopped_in),
        )
        for objective, (value, point), interval, interpolant, stopped_in in zip(
            objectives, minima, intervals, interpolants, agreement.stopped_in, strict=True
        )
    )
    notes = [first.note] if first.note else []
    if has_random_faults(network):
        notes.append(
            "The paper's stopping rule is unsound under random faults, so the agents stopped by "
            "counting packets."
        )
    return Solution(
        minimum=agents[0].minimum,
        minimizer=agents[0].minimizer,
        degree=max(agent.degree for agent in agents),
        rounds=int(agreement.stopped_in.max()),
        method=first.method,
        epsilon=epsilon,
        interval=(float(intervals[0, 0]), float(intervals[0, 1])),
        defense=defense.name,
        interval_rounds=interval_rounds,
        masking_rounds=agreement.masking_rounds,
        sdp_iterations=first.sdp_iterations,
        notes=tuple(notes),
        agents=agents,
    )


def _check_arguments(
    objectives: Sequence[Objective], network: Network, epsilon: object, seed: object
) -> None:
    if not (isinstance(epsilon, Real) and 0 < float(epsilon) < math.inf):
        raise InputError(f"epsilon is {epsilon!r}, but it must be a positive number, such as 1e-8.")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed is {seed!r}, but it must be a whole number, 0 or more.")
    if len(objectives) != network.agents:
        raise InputError(
            f"There are {len(objectives)} objectives for the network's {network.agents} agents. "
            "Give one for each."
        )
