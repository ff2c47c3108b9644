"""The experiments of PR-CPOA's paper on distributed optimisation. Each returns a table.

Here epsilon is the accuracy asked of the minimum, and not a privacy loss. DiaDSP and ASY-SONATA are
two gradient methods with which PR-CPOA is compared.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
import pandas as pd
from scipy import optimize

from ...defenses.network import Faults, cycle_random
from ...defenses.optimiser import optimise
from ...defenses.optimiser.asy_sonata import AsySonata
from ...defenses.optimiser.diadsp import diadsp
from ...defenses.paper_family import INTERVAL, PaperFunction, PaperSecrets, paper_functions
from ...defenses.protocols.pr_cpoa import PrCpoa
from ...defenses.runner import RunInputs, runner_of
from ...defenses.secrets.chebyshev import interpolate
from ...defenses.secrets.objective import Objective
from ...metrics.arrays import Floats

AGENTS = 20
EPSILONS = [float(f"1e-{digits}") for digits in range(2, 11)]
# The paper's runs of the optimiser use noise uniform on (-1, 1).
DEFENSE = PrCpoa(noise_std=3**-0.5)
FAILURE_RATES = (0.0, 0.2, 0.5)
ROUNDS_SHOWN = 200
SONATA_STEPS = (0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2)
SONATA_ROUNDS = 400


@dataclass(frozen=True)
class Problem:
    """One random draw of the agents' objectives, with the true minimum of their average."""

    functions: list[PaperFunction]

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Problem":
        """Draw an objective for each agent from the paper's family."""
        return cls(paper_functions(AGENTS, rng))

    @cached_property
    def average(self) -> PaperFunction:
        """The average objective, which is in the same family."""
        return PaperFunction(*np.mean([(f.a, f.b) for f in self.functions], axis=0))

    @cached_property
    def minimizer(self) -> float:
        """The point where the average is least, found as the root of its derivative."""
        # The derivative rises on [-1, 0] and is positive on [0, 1], so this root is the only one.
        slope = self.average.derivative
        return optimize.brentq(lambda x: float(slope(np.array(x))), -1, 0, xtol=1e-16)

    @cached_property
    def minimum(self) -> float:
        """The least value of the average."""
        return float(self.average(np.array(self.minimizer)))

    def excess(self, points: Floats | float) -> Floats:
        """Return how far the average lies above its minimum at these points."""
        return self.average(np.clip(points, *INTERVAL)) - self.minimum

    def diameter(self, slack: float) -> float:
        """Return the width of the set where the average is within `slack` of its minimum."""
        left, right = (
            optimize.brentq(lambda x: float(self.excess(x)) - slack, self.minimizer, end)
            for end in INTERVAL
        )
        return float(right - left)


def accuracy(problems: list[Problem], rng: np.random.Generator) -> pd.DataFrame:
    """Solve each problem with PR-CPOA at each epsilon, and tabulate the worst agent's error."""
    rows = []
    for number, problem in enumerate(problems):
        objectives = [Objective(str(i), f, *INTERVAL) for i, f in enumerate(problem.functions)]
        seed = int(rng.integers(2**32))
        for epsilon in EPSILONS:
            solution = optimise(objectives, cycle_random(AGENTS), DEFENSE, epsilon, seed)
            agents = solution.agents
            rows.append(
                {
                    "problem": number,
                    "epsilon": epsilon,
                    "rounds": solution.rounds,
                    "degree": solution.degree,
                    "evaluations": max(agent.evaluations for agent in agents),
                    "error": max(abs(agent.minimum - problem.minimum) for agent in agents),
                    "distance": max(abs(agent.minimizer - problem.minimizer) for agent in agents),
                    "distance_bound": problem.diameter(4 / 3 * epsilon),
                    "method": solution.method,
                    "sdp_iterations": solution.sdp_iterations,
                }
            )
    return pd.DataFrame(rows)


def diadsp_errors(problem: Problem, runs: int, rng: np.random.Generator) -> pd.DataFrame:
    """Tabulate the objective error of DiaDSP after each round, averaged over agents and runs."""
    iterates = diadsp([f.derivative for f in problem.functions], cycle_random(AGENTS), runs, rng)
    errors = [problem.excess(x).mean() for x in islice(iterates, ROUNDS_SHOWN)]
    return pd.DataFrame({"round": range(1, ROUNDS_SHOWN + 1), "error": errors, "runs": runs})


def robustness(runs: int, rng: np.random.Generator) -> pd.DataFrame:
    """Tabulate PR-CPOA's consensus error by round, at each rate of link failure.

    The error is the largest over agents and coefficients. The table has its median and its 10% and
    90% quantiles over `runs` fresh problems.
    """
    tables = []
    for rate in FAILURE_RATES:
        secrets = PaperSecrets().draw(runs, AGENTS, rng)
        average = secrets.values.mean(axis=1, keepdims=True)
        network = cycle_random(AGENTS, Faults(link_failure=rate))
        inputs = RunInputs(secrets, network, partial(rng.spawn, 2))
        engine, errors = runner_of(DEFENSE).start(inputs), []
        for _ in range(ROUNDS_SHOWN):
            engine.step()
            errors.append(np.abs(engine.estimates() - average).max(axis=(1, 2)))
        low, median, high = np.quantile(errors, [0.1, 0.5, 0.9], axis=1)
        columns = {"round": range(1, ROUNDS_SHOWN + 1), "median": median, "q10": low, "q90": high}
        tables.append(pd.DataFrame({"link_failure": rate, **columns, "runs": runs}))
    return pd.concat(tables, ignore_index=True)


def evaluations() -> pd.DataFrame:
    """Tabulate, by the polynomial's degree, how often interpolation evaluates an objective.

    The paper's objectives never need a degree above 32, so ever narrower peaks are used instead.
    """
    rows = []
    for sharpness in 2.0 ** np.arange(-4, 9):
        found = interpolate(partial(_peak, sharpness), *INTERVAL, 1e-10 / 3)
        rows.append((sharpness, found.degree, found.evaluations))
    return pd.DataFrame(rows, columns=["sharpness", "degree", "evaluations"])


def _peak(sharpness: float, x: Floats) -> Floats:
    return 1 / (1 + (sharpness * x) ** 2)


def asy_sonata_counts(problem: Problem, rng: np.random.Generator) -> pd.DataFrame:
    """Count ASY-SONATA's wake-ups per agent until all agents stay within epsilon of the minimum.

    One agent wakes at a time, computes one gradient and broadcasts once. The method needs a fixed
    digraph, so it runs on one round's links of the paper's network. The count favours it: the best
    of several step sizes is taken for each epsilon, and agents need not detect when to stop.
    """
    links = next(cycle_random(AGENTS).rounds(1, rng))
    arcs = np.column_stack([links.senders, links.receivers[0]])
    wakes = rng.integers(0, AGENTS, (SONATA_ROUNDS, AGENTS))
    rows = []
    for step in SONATA_STEPS:
        solver, errors = AsySonata([f.derivative for f in problem.functions], arcs, step), []
        for agents in wakes:
            for agent in agents:
                # A step that is too long sends iterates far enough out for cosh to overflow.
                with np.errstate(over="ignore"):
                    solver.wake(agent)
            errors.append(problem.excess(solver.x).max())
        worst_from_here = np.maximum.accumulate(errors[::-1])[::-1]
        for epsilon in EPSILONS:
            within = np.flatnonzero(worst_from_here <= epsilon)
            rows.append((epsilon, within[0] + 1 if len(within) else np.nan, step))
    table = pd.DataFrame(rows, columns=["epsilon", "wakeups", "step"])
    best = table.sort_values(["epsilon", "wakeups"], ascending=[False, True])
    return best.drop_duplicates("epsilon", ignore_index=True)
