"""Statistical tests that tell apart the possible readings of a log of states.

A reading says which matrix W was used, and whether the states were saved before or after the mix x
<- W x. S is the secrets. A test returns None if it cannot tell.

The tests rest on one fact. Under the right reading, a state minus the mix of the previous states is
what that agent injected, and this does not depend on the other agents' secrets. It may depend on
their noise, so correlated noise rules out no reading.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ....metrics.arrays import Floats, Ints
from ..checks.dynamics import injections, mix_of, rounding_of
from ..playback.history import History
from ..playback.mixing import Mixing

# A reading is ruled out if its p-value is below the first level, and its rival's above the second.
_RULED_OUT, _PASSES = 1e-6, 1e-3
# To allow for slightly wrong weights, `_by_slopes` ignores this share of the regression's slope on
# S.
_SLACK = 0.1
# The agents' noise counts as dependent if `_dependence` is above the first number, and as
# independent if it is below the second.
_DEPENDENT, _INDEPENDENT = 20, 4.5
# Two mean squares differ if their ratio is at least _LEAST_RATIO, and an F test at the level
# _RATIO_RISK agrees. One is far smaller if the ratio is at least _NEARER.
_LEAST_RATIO, _RATIO_RISK, _NEARER = 1.2, 1e-4, 50
# Where W cancels large noise, a rounding error of this size relative to the secrets may remain.
_LEFTOVER_ROUNDING = 1e-6
_MOST_AGENTS = 200
_DENSE_NUMBERS = 2**21


def fits_better(history: History, secrets: Floats, other: Mixing) -> bool | None:
    """Whether the states follow `other` clearly better than the history's own weights."""
    if not history.has_residuals:
        return None
    own, rival = (misfits(replace(history, mixing=one), secrets) for one in (history.mixing, other))
    return _is_clearly_less(rival.min(axis=0), own.min(axis=0), history)


def misfits(history: History, secrets: Floats) -> Floats:
    """Return the mean squares of the implied injections, with shape (2, 2, rounds).

    Along the first axis, the states are taken as saved before mixing, and then as saved after. The
    second axis has each round's own injections, and then their running sums, in which noise may
    cancel.
    """
    runs, squares = next(history.parts()), []
    for after_mixing in (False, True):
        injected = injections(history, secrets, runs, after_mixing)
        squares.append([(part**2).mean(axis=(0, 2, 3)) for part in (injected, injected.cumsum(1))])
    rounding = (rounding_of(history, history.states[runs]) ** 2).mean() + 1e-300
    return np.asarray(np.array(squares) + rounding)


def _is_clearly_less(one: Floats, other: Floats, history: History) -> bool | None:
    """Whether the mean squares in `one` are clearly less than those in `other`.

    A wrong reading shows most in rounds with little noise, so the most extreme ratio decides.
    """
    ratios = np.log(other / one).ravel()
    largest = ratios[np.abs(ratios).argmax()]
    return bool(largest > 0) if abs(largest) > np.log(_ratio_by_chance(history)) else None


def _ratio_by_chance(history: History) -> float:
    """Return the largest ratio of two mean squares that an F test puts down to chance."""
    count = len(next(history.parts())) * history.states[0, 0].size
    return max(_LEAST_RATIO, float(special.fdtri(count, count, 1 - _RATIO_RISK)))


def is_past_first_mix(history: History, secrets: Floats) -> bool | None:
    """Whether the first saved states have already been multiplied by W."""
    # If W varies, "before mixing" and "after mixing" pair later rounds with different matrices, so
    # the regression uses only round 1.
    is_fixed, first = not history.mixing.which.any(), history.between(0, 1)
    for part in (first, history)[: 1 + is_fixed]:
        if (answer := _by_slopes(part, secrets)) is not None:
            return answer
    before, after = misfits(history, secrets)
    has_later = not is_fixed and history.rounds > 1
    if has_later and (answer := _is_clearly_less(after[0, 1:], before[0, 1:], history)) is not None:
        return answer
    # A small log is too little for a regression, but its states may lie very near to S, or to W S.
    runs, margin = next(first.parts()), max(_NEARER, _ratio_by_chance(history))
    spread = mix_of(first, runs, secrets[runs, None]).var(axis=2).mean()
    least, most = np.sort([before[1], after[1]], axis=0)
    if not len(near := np.flatnonzero(margin * least < np.minimum(most, spread))):
        return None
    return bool(after[1, near[0]] < before[1, near[0]])


def _by_slopes(history: History, secrets: Floats) -> bool | None:
    """Whether the first states hold W S, rather than S.

    The states are regressed on S and on W S - S. If they hold S, the second slope is 0. If they
    hold W S, the two slopes are equal. If noise hides the answer, the later residuals are added
    round by round, since the noise may cancel in their sum.
    """
    runs = next(history.parts())
    sums = secrets[runs, None] + injections(history, secrets, runs, False).cumsum(axis=1)
    design, found = _within_runs(_own_and_step(history, secrets, runs)), _within_runs(sums)
    slopes, _, rank, _ = np.linalg.lstsq(design, found)
    if rank < 2 or (freedom := len(design) - len(runs) * history.width - 2) < 1:
        return None
    unexplained = found - design @ slopes
    rounding = float(rounding_of(history, history.states[runs]).mean()) + 1e-300
    # The first combination of the slopes is 0 if the states hold S, and the second if they hold W
    # S.
    contrasts = np.array([[0.0, 1.0], [-1.0, 1.0]])
    influence = contrasts @ np.linalg.pinv(design)
    spread = np.sqrt((unexplained**2).sum(axis=0) / freedom) + rounding
    # The agents of a run may share noise, so also take standard errors that are clustered by run.
    by_run = influence.reshape(2, len(runs), 1, -1) @ unexplained.reshape(
        len(runs), -1, history.rounds
    )
    errors = np.maximum(
        np.linalg.norm(influence, axis=1)[:, None] * spread, np.linalg.norm(by_run[:, :, 0], axis=1)
    )
    scores = (np.abs(contrasts @ slopes) - _SLACK * np.abs(slopes[0])) / errors
    ruled_out, passes = -special.stdtrit(freedom, [_RULED_OUT, _PASSES])
    for of_own, of_mix in scores.T:
        if min(of_own, of_mix) > ruled_out:
            break
        if max(of_own, of_mix) > ruled_out and min(of_own, of_mix) < passes:
            return bool(of_own > of_mix)
    return None


def _own_and_step(history: History, secrets: Floats, runs: Ints) -> Floats:
    """Return S and W S - S, with shape (runs, 2, agents, width)."""
    own = secrets[runs, None]
    return np.concatenate([own, mix_of(history, runs, own) - own], axis=1)


def _within_runs(values: Floats) -> Floats:
    """Flatten (runs, columns, agents, width) to a table, after subtracting each run's mean.

    That removes noise common to a run's agents, which would pass for many independent draws.
    """
    centred = values - values.mean(axis=2, keepdims=True)
    return np.asarray(centred.swapaxes(0, 1).reshape(values.shape[1], -1).T)


def lies_in_range(history: History, secrets: Floats) -> bool | None:
    """Whether the first states lie in the range of a singular W, as mixed states do."""
    if (found := _first_matrices(history)) is None:
        return None
    runs, matrices, inverses = found
    first = history.states[runs, 0]
    rounding = float(rounding_of(history, first[:, None]).max())
    is_regular = np.allclose(matrices @ inverses, np.eye(len(history.agents)), atol=1e-4)
    if is_regular or np.ptp(first, axis=1).max() <= 100 * rounding:
        return None
    outside, of_secrets = (
        float(np.abs(matrices @ (inverses @ one) - one).max()) for one in (first, secrets[runs])
    )
    # The test can say yes only if the secrets lie clearly outside the range. It says no only if the
    # states lie farther outside than rounding explains.
    if outside <= rounding < of_secrets / 10:
        return True
    return False if outside > max(10 * rounding, _LEFTOVER_ROUNDING * of_secrets) else None


def has_independent_noise(history: History, secrets: Floats) -> bool:
    """Whether the agents' noise is independent as saved, but dependent after W is inverted."""
    if (found := _first_matrices(history)) is None:
        return False
    runs, _, inverses = found
    first = history.states[runs, 0]
    design = _own_and_step(history, secrets, runs).swapaxes(0, 1).reshape(2, -1).T
    design = design - design.mean(axis=0)
    as_saved, undone = _dependence(first, design), _dependence(inverses @ first, design[:, :1])
    return as_saved < _INDEPENDENT and undone > _DEPENDENT


def _first_matrices(history: History) -> tuple[Ints, Floats, Floats] | None:
    """Return some runs, their first W and its pseudo-inverse, or None if W is too large."""
    agents, mixing = len(history.agents), history.mixing
    if agents > _MOST_AGENTS:
        return None
    runs = next(history.parts())[: None if mixing.is_shared else _DENSE_NUMBERS // agents**2]
    rows = mixing.numbers(runs[:1] if mixing.is_shared else runs, 1) * agents + np.arange(agents)
    matrices = mixing.stack[rows.ravel()].toarray().reshape(-1, agents, agents)
    return runs, matrices, np.linalg.pinv(matrices, max(1e-8, mixing.error))


def _dependence(states: Floats, design: Floats) -> float:
    """Regress the states on `design`, and score the agents' dependence in standard errors."""
    centred, agents = states.ravel() - states.mean(), states.shape[1]
    unexplained = (centred - design @ np.linalg.lstsq(design, centred)[0]).reshape(states.shape)
    unexplained = unexplained.swapaxes(1, 2).reshape(-1, agents) / (
        np.abs(unexplained).max() + 1e-300
    )
    # Each entry is a squared, normalised correlation of two agents. Its mean is 1 if they are
    # independent, whatever their variances.
    squares = (unexplained.T @ unexplained) ** 2 / ((unexplained**2).T @ unexplained**2 + 1e-300)
    pairs = squares[np.triu_indices(agents, 1)]
    return float((pairs - 1).sum() / np.sqrt(2 * len(pairs)))
