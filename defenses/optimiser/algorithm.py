"""Algorithm 1 of PR-CPOA's paper: agree on the interval, interpolate, average, minimise.

Each agent approximates its objective by a polynomial. The agents average the coefficients by
private consensus, and each then minimises the average polynomial.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from ...metrics.arrays import Floats
from ...metrics.basis import Box
from ..base import Defense
from ..errors import InputError
from ..network import Network
from ..secrets.evaluation import from_unit
from ..secrets.expansion import Expansion, expand
from ..secrets.objective import Objective, common_box
from ..secrets.precision import Reached, power_of_ten_above, within_reach
from .dissemination import check_can_average, disseminate
from .flooding import agree_on_interval, has_random_faults
from .minima import minimise_each
from .solution import AgentResult, Point, Solution

DEFAULT_EPSILON = 1e-8
# If the objectives vary by less than this, the default epsilon gives too few digits of the minimum.
_SMALL_SPAN = 1e-4
# The optimiser makes just one run, so it can afford longer vectors than a campaign's many trials.
MOST_COEFFICIENTS = 2**16


def optimise(
    objectives: Sequence[Objective],
    network: Network,
    defense: Defense,
    epsilon: float | None = DEFAULT_EPSILON,
    seed: int = 0,
) -> Solution:
    """Minimise the average of `objectives`, which are in the order of the network's agents.

    `epsilon` is the error allowed in the minimum, and not a privacy parameter. None stands for
    DEFAULT_EPSILON, which is made larger if rounding demands it, and smaller if the objectives
    hardly vary.
    """
    start = DEFAULT_EPSILON if epsilon is None else epsilon
    _check_arguments(objectives, network, start, seed)
    common_box(objectives)
    check_can_average(defense, network)
    own = np.array([objective.box for objective in objectives])
    boxes, interval_rounds = agree_on_interval(own, network, _streams(seed)[0])
    # Max/min consensus is exact, so all agents hold this one box.
    box = tuple((lower, upper) for lower, upper in boxes[0].tolist())
    problem = _Problem(objectives, box, network, defense, seed, interval_rounds)

    reached = within_reach(
        problem.solve,
        float(start),
        "epsilon",
        asked=epsilon is not None,
        first_stage=problem.expand,
    )
    solution, span = reached.outcome
    if epsilon is None and not reached.notes and 1e-100 < span < _SMALL_SPAN:
        reached = _in_proportion(problem, span)
        solution, _ = reached.outcome
    return replace(solution, notes=(*reached.notes, *solution.notes))


def _streams(seed: int) -> list[np.random.Generator]:
    """Return three generators: for agreeing on the interval, for the noise, and for the links."""
    return np.random.default_rng(seed).spawn(3)


@dataclass(frozen=True)
class _Problem:
    """One optimisation problem on its agreed box, which can be solved at any epsilon."""

    objectives: Sequence[Objective]
    box: Box
    network: Network
    defense: Defense
    seed: int
    interval_rounds: int

    def expand(self, epsilon: float) -> Expansion:
        return expand(self.objectives, self.box, epsilon, MOST_COEFFICIENTS)

    def solve(self, epsilon: float) -> tuple[Solution, float]:
        """Return the solution, and the widest range of values of any one objective.

        Interpolation and stopping may each cause an error of epsilon / 3, as in the paper. The last
        third is split between the minimisation and rounding, which the paper leaves out.
        """
        expansion = self.expand(epsilon)
        basis, sixth = expansion.basis, epsilon / 6
        # In several variables all agents use the first agent's minimiser, so their disagreement
        # counts twice.
        disagreement = epsilon / 3 if basis is None else sixth
        _, mask_rng, link_rng = _streams(self.seed)
        agreement = disseminate(
            expansion.vectors,
            basis,
            self.defense,
            self.network,
            disagreement,
            sixth,
            mask_rng,
            link_rng,
        )
        minima = minimise_each(agreement.estimates, basis, sixth)
        agents = tuple(
            AgentResult(
                objective.name,
                value,
                self._in_box(point),
                interpolant.degree,
                interpolant.evaluations,
                int(stopped_in),
            )
            for objective, (value, point), interpolant, stopped_in in zip(
                self.objectives,
                minima.each,
                expansion.interpolants,
                agreement.stopped_in,
                strict=True,
            )
        )
        solution = Solution(
            minimum=agents[0].minimum,
            minimizer=agents[0].minimizer,
            degree=max(agent.degree for agent in agents),
            rounds=int(agreement.stopped_in.max()),
            method=minima.method,
            epsilon=epsilon,
            interval=self.box if self.objectives[0].takes_vectors else self.box[0],
            defense=self.defense.name,
            interval_rounds=self.interval_rounds,
            masking_rounds=agreement.masking_rounds,
            sdp_iterations=minima.sdp_iterations,
            notes=(*minima.notes, *self._notes(agreement.estimates[0], epsilon)),
            agents=agents,
            lower_bound=minima.bound - epsilon / 3 - disagreement - sixth,
        )
        return solution, expansion.span

    def _in_box(self, unit: Floats) -> Point:
        point = from_unit(unit, *np.transpose(self.box)).tolist()
        return point if self.objectives[0].takes_vectors else point[0]

    def _notes(self, average: Floats, epsilon: float) -> list[str]:
        notes = []
        if 2 * np.abs(average[1:]).sum() <= epsilon:
            notes.append(
                f"epsilon = {epsilon:g} exceeds the range of the average, so the minimizer could "
                "be any point. If the average is not constant, lower epsilon or scale it up."
            )
        if has_random_faults(self.network):
            notes.append(
                "The paper's stopping rule is unsound under random faults, so the agents stopped "
                "by counting packets."
            )
        return notes


def _in_proportion(problem: _Problem, span: float) -> Reached[tuple[Solution, float]]:
    finest = power_of_ten_above(DEFAULT_EPSILON * span)
    reached = within_reach(problem.solve, finest, "epsilon", asked=False, promised=DEFAULT_EPSILON)
    note = f"epsilon is {reached.epsilon:g} here, as the objectives vary by only {span:.2g}."
    return replace(reached, notes=(note,))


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
