"""For one component: is the target's secret determined, and if not, how can it shift unseen?"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.linalg import lapack

from ...defenses.network import Links
from ...metrics.arrays import Bools, Floats, Ints
from .ceiling_kernels import PRIME, eliminate, run_on_rows

_EPS = float(np.finfo(np.float64).eps)
# A weight this close to a fraction with a denominator this small is meant to be that fraction.
_ROUNDING, _DENOMINATOR = 64 * _EPS, 10**5
# The rows of a system are the target's secret, the average, and then the messages.
_SECRET, _AVERAGE, _MESSAGES = range(3)


@dataclass(frozen=True, eq=False)
class Wiring:
    """All links, an agent's own included, as (trials or 1, rounds, links), padded with weight 0."""

    senders: Ints
    receivers: Ints
    weights: Floats
    residues: Floats

    @classmethod
    def of(cls, rounds: list[Links]) -> Self:
        agents = rounds[0].kept.shape[1]
        shape = (len(rounds), agents + max(len(links.senders) for links in rounds))
        senders = np.zeros((1, *shape), np.int64)
        receivers = np.zeros((max(len(links.receivers) for links in rounds), *shape), np.int64)
        weights = np.zeros((max(len(links.weights) for links in rounds), *shape))
        senders[..., :agents] = receivers[..., :agents] = np.arange(agents)
        for now, links in enumerate(rounds):
            others = slice(agents, agents + len(links.senders))
            senders[0, now, others], receivers[:, now, others] = links.senders, links.receivers
            weights[:, now, :agents], weights[:, now, others] = links.kept, links.weights

        distinct, which = np.unique(weights, return_inverse=True)
        residues = np.array([_residue(weight) for weight in distinct.tolist()], np.float64)[which]
        # What an agent keeps is the rest of 1, which need not be a simple fraction itself.
        by_sender = (
            np.arange(len(weights))[:, None, None],
            np.arange(len(rounds))[:, None],
            senders,
        )
        sums, residue_sums = np.zeros((2, len(weights), len(rounds), agents))
        np.add.at(sums, by_sender, weights)
        np.add.at(residue_sums, by_sender, residues)
        residues[..., :agents] += (1 - residue_sums) * (np.abs(sums - 1) <= _ROUNDING)
        return cls(senders, receivers, weights, residues - np.rint(residues / PRIME) * PRIME)

    def of_trial(self, trial: int, exact: bool) -> tuple[Ints, Ints, Floats]:
        weights = self.residues if exact else self.weights
        receivers = self.receivers[trial % len(self.receivers)]
        return self.senders[0], receivers, weights[trial % len(weights)]


@lru_cache(maxsize=2**16)
def _residue(weight: float) -> int:
    simple = Fraction(weight).limit_denominator(_DENOMINATOR)
    meant = simple if abs(simple - weight) <= _ROUNDING * abs(weight) else Fraction(weight)
    return meant.numerator * pow(meant.denominator, -1, PRIME) % PRIME


class Hearing:
    """One trial's links, and the messages heard within each horizon: (horizons, rounds, agents).

    Each horizon holds the one before it. The adversary knows the unknowns of the agents `inside`.
    """

    def __init__(
        self, wiring: Wiring, trial: int, heard: Bools, target: int, inside: Bools
    ) -> None:
        self._exact, self._real = wiring.of_trial(trial, True), wiring.of_trial(trial, False)
        self._target, self._outside = target, ~inside[:, None]
        self._places = np.full(heard.shape[1:], -1)
        self._ends, end = [], _MESSAGES
        for within in heard:
            new = within & (self._places < 0)
            start, end = end, end + int(np.count_nonzero(new))
            self._places[new] = np.arange(start, end)
            self._ends.append(end)

    def shifts(self, coefficients: Ints, ease: Floats) -> list[Floats | None]:
        """For each horizon that leaves the secret undetermined, a direction h that shows nowhere.

        It moves the target's secret by 1. The result bounds |h| for every unknown, (agents,
        1 + draws), and is None where rounding leaves no such bound. `ease`, of the same shape, says
        how far each unknown may move at a like cost.
        """
        used = coefficients.any(axis=0) & self._outside
        # Early draws come first, so that the rows of early rounds are short.
        draw, agent = np.nonzero(used.T)
        columns = np.full(used.shape, -1)
        columns[agent, draw] = np.arange(len(agent))

        def system(exact: bool) -> Floats:
            rows = np.zeros((self._ends[-1], len(agent)))
            rows[_SECRET, columns[self._target, 0]] = 1
            rows[_AVERAGE] = draw == 0
            wiring, wrap = (self._exact, 1 / PRIME) if exact else (self._real, 0.0)
            run_on_rows(coefficients, columns, wiring, self._places, wrap, rows)
            return rows

        independent, spanned_by = np.zeros(self._ends[-1], bool), np.array([self._ends[-1]])
        eliminate(system(exact=True), independent, spanned_by)
        open_ends = [end for end in self._ends if end <= spanned_by[0]]
        if not open_ends:
            return []
        rows, independent[_SECRET] = system(exact=False), True
        rounding = _EPS * len(self._places) * np.maximum(np.abs(rows).max(axis=0), 1)
        found: list[Floats | None] = []
        for end in open_ends:
            sizes = _least_shift(rows[:end][independent[:end]], ease[agent, draw], rounding)
            found.append(None if sizes is None else np.append(sizes, 0)[columns])
        return found


def _least_shift(rows: Floats, ease: Floats, rounding: Floats) -> Floats | None:
    """A bound on |h| for an exact solution of rows h = (1, 0, 0, ...), near the one of least norm.

    The rows are independent, and the entries of each column may be off by `rounding`. An exact
    solution lies within |residual| / (least singular value) of the computed one.
    """
    count, width = rows.shape
    wanted = np.zeros(width)
    wanted[0] = 1
    factors, scaled, singular = lapack.dgels((rows * ease).T, wanted, trans="T")
    if singular:
        return None
    inverse = np.triu(lapack.dtrtri(factors[:count])[0])
    magnifies = float(np.linalg.norm(inverse))
    if not magnifies * np.sqrt(count) * np.linalg.norm(rounding * ease) < 0.5:
        return None
    shift = scaled * ease
    residual = np.linalg.norm(rows @ shift - wanted[:count])
    residual += np.sqrt(count) * (rounding @ np.abs(shift))
    return np.asarray(np.abs(shift) + 2 * magnifies * residual * ease)
