"""The rank test: a ceiling for a protocol that is linear once its discrete choices are known.

Statement. Tell the adversary all discrete choices of a trial: the links, the rounds that are
overheard, and the rounds in which each agent injects. What it observes of component k is then M X,
for a known matrix M and the vector X of all secrets and noise. If the target's secret lies in the
span of the rows of M, put T_k = 1. Otherwise some shift h has M h = 0, and T_k is the bound for it
from the shift lemma of `__init__.py`. Then no adversary's `component` rate exceeds the expected
mean of the T_k, and no `vector` rate exceeds their expected product.

Premises. The secrets are independent, and uniform or normal. Each column of the weight matrix adds
up to 1, no packet is late or lost, and arithmetic is exact.

Source. Proposition 3 of docs/reasons/theorem-2.md.
"""

from typing import NamedTuple

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from ...noise import Noise
from .link_weights import LinkWeights
from .shifts import find_shifts

# In the least-squares weights, the ratio of the secrets' deviation to the noise's is capped at
# this. A larger ratio would lose accuracy, and hardly lower the bound.
_MOST_UNEVEN = 1e3


class LawsOfUnknowns(NamedTuple):
    """The distributions of the secrets and of the noise.

    `secret` is the law of a secret's distance from its centre. Each draw is a value of `noise` that
    is redrawn until its magnitude exceeds `holes`, and is then divided by `divisors`. Those two are
    (trials, agents).
    """

    secret: Noise
    noise: Noise
    holes: Floats
    divisors: Ints


def rank_ceilings(
    coefficients: Ints,
    trial_of: Ints,
    targets: Ints,
    heard: Bools,
    weights: LinkWeights,
    laws: LawsOfUnknowns,
    alphas: Floats,
) -> tuple[Bools, Floats]:
    """Run the rank test on several cases. A case is one component of one trial.

    `coefficients`, (cases, rounds, agents, 1 + draws), writes what each agent injects in each round
    in terms of its secret and its draws. `trial_of` gives each case's trial, in ascending order,
    and `targets` each trial's target. `heard`, (trials, horizons, rounds, agents), marks the
    messages that are observed. A horizon is one length of listening, and each hears all that the
    one before it does.

    Return whether the secret is determined, (cases, horizons), and the bound T, (horizons, alphas,
    cases). T is 1 if the secret is determined, or if rounding errors prevent finding a shift.
    """
    ease = _ease(laws, coefficients.shape[-1])
    determined = np.ones((len(trial_of), heard.shape[1]), bool)
    shifts = np.full((*determined.shape, *ease.shape[1:]), np.nan)
    trials, starts = np.unique(trial_of, return_index=True)
    for trial, start, end in zip(trials, starts, [*starts[1:], len(trial_of)], strict=True):
        cases = slice(start, end)
        given = targets[trial], heard[trial], ease[trial], weights.of_trial(trial)
        find_shifts(coefficients[cases], *given, determined[cases], shifts[cases])
    chances = np.ones((heard.shape[1], len(alphas), len(trial_of)))
    case, horizon = np.nonzero(np.isfinite(shifts[:, :, 0, 0]))
    chances[horizon, :, case] = _distances(shifts[case, horizon], trial_of[case], alphas, laws)
    return determined, chances


def _ease(laws: LawsOfUnknowns, per_agent: int) -> Floats:
    """Say how far each unknown can move at equal cost: (trials, agents, 1 + draws).

    This is its standard deviation, relative to that of a secret.
    """
    relative = np.clip(laws.noise.std / laws.secret.std, 1 / _MOST_UNEVEN, _MOST_UNEVEN)
    ease = np.ones((*laws.divisors.shape, per_agent))
    ease[..., 1:] = relative / laws.divisors[..., None]
    return ease


def _distances(shifts: Floats, trial: Ints, alphas: Floats, laws: LawsOfUnknowns) -> Floats:
    """Work out the shift lemma's bound T for each shift and alpha: (shifts, alphas)."""
    secret, noise, holes, divisors = laws
    of_noise = shifts[..., 1:] * divisors[trial, :, None]
    beyond_hole = noise.tail(holes[trial, :, None])
    distances = np.empty((len(shifts), len(alphas)))
    for place, alpha in enumerate(alphas):
        window = 1 - noise.tail(alpha * of_noise)
        # Redrawing leaves a gap around 0, whose edge adds a second term to the distance.
        moved = np.minimum(1, (window + np.minimum(window, 1 - beyond_hole)) / beyond_hole)
        unmoved = (1 - moved).prod(axis=(1, 2)) * secret.tail(alpha * shifts[..., 0]).prod(axis=1)
        distances[:, place] = 1 - unmoved
    return distances
