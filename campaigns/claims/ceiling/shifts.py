"""For one component: is the target's secret determined, and if not, how can it shift unseen?"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from ....defenses.network import Links
from ....metrics.arrays import Bools, Floats, Ints
from .kernels import PRIME, eliminate, run_on_rows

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


class Systems:
    """What was heard of the unknowns in some cases, each a component of a trial.

    `heard`, (trials, horizons, rounds, agents), marks the messages, and each horizon holds the one
    before it. The adversary knows the unknowns of the agents `inside`.
    """

    def __init__(
        self,
        coefficients: Ints,
        trials: Ints,
        targets: Ints,
        wiring: Wiring,
        heard: Bools,
        inside: Bools,
    ) -> None:
        self._coefficients, self._trials, self._wiring = coefficients, trials.tolist(), wiring
        new = np.diff(heard, axis=1, prepend=False)
        counted = _MESSAGES + new.reshape(len(new), -1).cumsum(axis=1).reshape(new.shape)
        self._places = np.where(new, counted - 1, -1).max(axis=1)
        self._ends = counted[:, :, -1, -1].tolist()

        self._injected = np.abs(coefficients).sum(axis=1, dtype=np.int32) * ~inside[:, None]
        # Early draws come first, so that the rows of early rounds are short.
        used = (self._injected > 0).mT
        order = used.reshape(len(used), -1).cumsum(axis=1).reshape(used.shape)
        self._columns = np.ascontiguousarray(np.where(used, order - 1, -1).mT)
        self._widths, self._secrets = order[:, -1, -1].tolist(), order[:, 0, -1].tolist()
        self._target_columns = self._columns[np.arange(len(trials)), targets[trials], 0].tolist()

    def shifts(self, case: int, ease: Floats) -> list[Floats | None]:
        """For each horizon that leaves the secret undetermined, a direction h that shows nowhere.

        It moves the target's secret by 1. The result bounds |h| for every unknown, (agents,
        1 + draws), and is None where rounding leaves no such bound. `ease`, of the same shape, says
        how far each unknown may move at a like cost.
        """
        ends = self._ends[self._trials[case]]
        independent, spanned_by = np.zeros(ends[-1], bool), np.array(ends[-1:])
        eliminate(self._rows(case, exact=True), independent, spanned_by)
        if spanned_by[0] < ends[0]:
            return []
        rows, independent[_SECRET] = self._rows(case, exact=False), True
        used = self._columns[case].T >= 0
        rounding, ease = _EPS * self._places.shape[1] * self._injected[case].T[used], ease.T[used]
        found: list[Floats | None] = []
        for end in ends:
            if end <= spanned_by[0]:
                basis = rows[:end][independent[:end]]
                sizes = _least_shift(basis, ease, rounding)
                if sizes is None:
                    sizes = _least_shift(basis, np.ones_like(ease), rounding)
                found.append(None if sizes is None else sizes[self._columns[case]] * used.T)
        return found

    def _rows(self, case: int, exact: bool) -> Floats:
        trial = self._trials[case]
        rows = np.zeros((self._ends[trial][-1], self._widths[case]))
        rows[_SECRET, self._target_columns[case]] = rows[_AVERAGE, : self._secrets[case]] = 1
        wiring, wrap = self._wiring.of_trial(trial, exact), 1 / PRIME if exact else 0.0
        run_on_rows(
            self._coefficients[case], self._columns[case], wiring, self._places[trial], wrap, rows
        )
        return rows


@lru_cache(maxsize=128)
def _upper_triangle(size: int) -> Bools:
    return np.tri(size, dtype=bool).T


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
    magnifies = blas.dnrm2(lapack.dtrtri(factors[:count])[0][_upper_triangle(count)])
    if not magnifies * math.sqrt(count) * blas.dnrm2(rounding * ease) < 0.5:
        return None
    shift = scaled * ease
    residual, sizes = blas.dnrm2(rows @ shift - wanted[:count]), np.abs(shift)
    residual += math.sqrt(count) * (rounding @ sizes)
    return np.asarray(sizes + 2 * magnifies * residual * ease)
