"""Work out how precisely the overheard numbers of one block of components show each secret.

This is the statement of `__init__.py`, computed in three steps.

1. Gaussian elimination on the draws splits y = A s + B z into equations with noise and equations
   without.
2. Those with noise are whitened, so that their noise is independent and has variance 1. Their
   coefficients on s then give the Fisher information F.
3. Inverting F, subject to the equations without noise, gives each secret's variance.

All arrays of type Copies hold the three copies that algebra.py explains.
"""

import decimal
import math
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse

from ....metrics.arrays import Bools, Floats, Ints
from ...linear.circuit import Circuit
from .algebra import DIGITS, Copies, Doubt, Reduced, as_copies, decided, like, reduced
from .faint import gained
from .neighbours import BlockLoss

# The most multiplications that one elimination may take, in floats (False) and in Decimals (True).
_MOST_WORK = {False: 3 * 10**10, True: 5 * 10**7}


def losses(
    circuit: Circuit,
    heard: Bools,
    honest: Bools,
    targets: Ints,
    secret_std: float | None,
    precise: bool,
) -> list[BlockLoss]:
    """Return what the observer learns about the circuit's components, for each of `targets`.

    The `circuit` has the linear equations of the messages. `heard` marks those of their entries
    that the observer holds, and `honest` the agents whose secrets it does not know. `secret_std` is
    the deviation of the secrets' normal prior, if they have one. With `precise`, Decimals are used
    in place of floats. It may raise Doubt.
    """
    unknown, span = honest.repeat(circuit.span), np.arange(circuit.span)
    wanted = (np.cumsum(unknown) - 1)[targets[:, None] * circuit.span + span]
    with decimal.localcontext(prec=DIGITS):
        rows, secrets = _equations(circuit, heard, unknown, precise), int(unknown.sum())
        draws = rows.shape[2] - secrets
        noisy = reduced(rows, draws)
        exact = reduced(noisy.rest[..., draws:], secrets).rows
        white = _whitened(noisy, draws)
        fisher = np.swapaxes(white, 1, 2) @ white + like(np.zeros(1), white)
        known = np.where(_shows(exact), math.inf, decided(fisher.diagonal(0, 1, 2)))
        flat = _without_prior(fisher, exact, rows[..., draws:])
        drawn = None if secret_std is None else _under_prior(white, fisher, exact, secret_std)
    found = []
    for places in wanted:
        block = fisher[0][np.ix_(places, places)].astype(float)
        block *= np.outer(known[places] > 0, known[places] > 0)
        np.fill_diagonal(block, known[places])
        laplace = None
        if circuit.laws <= {"laplace"}:
            laplace = np.array([_epsilon(noisy, draws, place, known[place]) for place in places])
        if_drawn = None if drawn is None else np.minimum(drawn, known)[places]
        found.append(BlockLoss(circuit.components, block, if_drawn, flat[places], laplace))
    return found


def _equations(circuit: Circuit, heard: Bools, unknown: Bools, precise: bool) -> Copies:
    """Write the numbers that are heard in terms of the draws and then the unknown secrets.

    The result is (copies, numbers heard, draws + secrets). Terms in earlier numbers that were also
    heard are left out, since the observer can subtract them.
    """
    draws = len(unknown) + np.flatnonzero(circuit.direct[..., len(unknown) :].any(axis=(0, 1)))
    columns, count = np.r_[draws, np.flatnonzero(unknown)], int(heard.sum())
    unheard = np.flatnonzero(~heard[circuit.sources])
    if (count * min(count, len(columns)) + len(unheard)) * len(columns) > _MOST_WORK[precise]:
        raise Doubt
    direct = circuit.direct[..., columns]
    reached: Bools = np.asarray(direct.any(axis=0))
    readings = np.concatenate([circuit.gains[:, unheard], direct[:, reached]], axis=1)
    copies = as_copies(readings, precise, np.random.default_rng(0))
    numbers: Copies = np.full(direct.shape, like(np.zeros(1), copies)[0])
    numbers[:, reached] = copies[:, len(unheard) :]
    sinks, sources = circuit.sinks[unheard], circuit.sources[unheard]
    for sink in np.unique(sinks):
        feeding = np.flatnonzero(sinks == sink)
        used = np.flatnonzero(reached[sources[feeding]].any(axis=0))
        fed = copies[:, None, feeding] @ numbers[:, sources[feeding, None], used]
        numbers[:, sink, used] += fed[:, 0]
        reached[sink, used] = True
    return numbers[:, heard]


def _whitened(noisy: Reduced, draws: int) -> Copies:
    """Whiten the equations that have noise, and return their coefficients on the secrets.

    The elimination has already settled the rank, so the Cholesky factor can be found in floats.
    """
    noise = noisy.rows[0, :, :draws].astype(float)
    root = linalg.cholesky(noise @ noise.T, lower=True) if len(noise) else np.eye(0)
    if len(noise) and np.linalg.cond(root, 1) > 1e5:
        raise Doubt
    return np.asarray(like(np.linalg.inv(root), noisy.rows) @ noisy.rows[..., draws:])


def _without_prior(fisher: Copies, exact: Copies, heard: Copies) -> Floats:
    """Return each secret's precision if there is no prior on any secret.

    `heard` has the secrets' coefficients in all equations. One very precise equation can swamp the
    others in the rounding errors of `fisher`, and so lower its rank. The true rank is that of
    `heard`, whatever the noise, so comparing the two detects this.
    """
    covariance, bounded, rank = _covariance(fisher, exact)
    if not bounded.all() and rank != len(reduced(heard, heard.shape[2]).pivots):
        raise Doubt
    precisions = np.zeros(len(bounded))
    with np.errstate(divide="ignore"):
        precisions[bounded] = 1 / _variances(covariance, exact, bounded)
    return precisions


def _under_prior(white: Copies, fisher: Copies, exact: Copies, std: float) -> Floats:
    """Return the precision that each secret gains over a normal prior of deviation `std`.

    With a prior every variance is finite, so an infinite one is a rounding error and raises Doubt.
    """
    covariance, bounded, _ = _covariance(
        fisher + like(np.eye(len(fisher[0])) / std**2, fisher), exact
    )
    if not bounded.all():
        raise Doubt
    variances = _variances(covariance, exact, bounded) / std**2
    readings, shares = std * white[0].astype(float), covariance[0].astype(float) / std**2
    return gained(variances, readings, lambda some: shares[:, some]) / std**2


def _variances(covariance: Copies, exact: Copies, bounded: Bools) -> Floats:
    """Return the variances that are finite, which `bounded` marks.

    A variance can be 0 only if an equation without noise holds that secret alone. Any other 0
    raises Doubt.
    """
    variances, terms = np.abs(decided(covariance.diagonal(0, 1, 2)[:, bounded])), exact[0] != 0
    is_alone = terms[terms.sum(axis=1) == 1].any(axis=0)
    if ((variances == 0) & ~is_alone[bounded]).any():
        raise Doubt
    return variances


def _covariance(fisher: Copies, exact: Copies) -> tuple[Copies, Bools, int]:
    """Invert the Fisher information, subject to the equations `exact`, which have no noise.

    Return the secrets' covariance, which of them have a finite variance, and the number of
    independent combinations of secrets that are observed.
    """
    copies, secrets, _ = fisher.shape
    size = secrets + exact.shape[1]
    # The covariance is the first block of the inverse of the bordered matrix.
    system = like(np.zeros((copies, size, size + secrets)), fisher)
    system[:, :secrets, :secrets] = fisher
    system[:, secrets:, :secrets], system[:, :secrets, secrets:size] = exact, exact.swapaxes(1, 2)
    system[:, :secrets, size:] = like(np.eye(secrets), fisher)
    solved = reduced(system, size)
    inverse = like(np.zeros((copies, size, secrets)), fisher)
    inverse[:, solved.pivots] = solved.rows[..., size:]
    rank = len(solved.pivots) - exact.shape[1]
    return inverse[:, :secrets], ~_shows(solved.rest[..., size:]), rank


def _shows(rows: Copies) -> Bools:
    """Mark the columns that have a nonzero entry."""
    return decided(np.abs(rows).sum(axis=1) + like(np.zeros(1), rows)).astype(bool)


def _epsilon(noisy: Reduced, draws: int, secret: int, precision: float) -> float:
    """Return one secret's epsilon under Laplace noise, for a change of 1.

    It is the least l1 norm of a shift of the noise that makes up for the change, which a linear
    program finds. By the triangle inequality, the log-likelihood ratio never exceeds this. The
    ratio reaches this bound for noise that lies far out in the direction of that shift.
    """
    if precision in (0, math.inf):
        return float(precision)
    rows = noisy.rows[0].astype(float)
    due, spare = rows[:, draws + secret], np.delete(rows[:, :draws], noisy.pivots, axis=1)
    shift, size = np.zeros(spare.shape[1]), np.abs(due).max()
    if spare.any():
        both = sparse.hstack([sparse.csr_array(spare), sparse.eye_array(len(due))])
        signed: Any = sparse.hstack([both, -both])
        found = optimize.linprog(np.ones(signed.shape[1]), A_eq=signed, b_eq=due / size)
        if found.x is None:
            raise Doubt
        shift = size * np.subtract(*found.x.reshape(2, -1))[: len(shift)]
    # The draws in the pivot columns make up for whatever the solver's shift leaves. So the total is
    # an exact shift, and the solver's tolerance cannot lower the result. Laplace noise of variance
    # 1 has the scale 1 / sqrt 2.
    return math.sqrt(2) * float(np.abs(shift).sum() + np.abs(due - spare @ shift).sum())
