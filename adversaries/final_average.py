"""What the final average gives away: the components that the target alone has."""

import numpy as np

from ..metrics.arrays import Bools, Floats
from .view import View


def honest_sum(view: View) -> Floats:
    """The sum of the secrets that the adversary does not hold itself: (trials, components)."""
    total = view.public.agents * view.average
    return total if view.pooled is None else total - view.pooled.secrets.sum(axis=1)


def alone(view: View, guess: Floats, slack: Floats, shortest: int) -> Bools:
    """The components in which the target's secret seems to be the whole of `honest_sum`.

    `guess` is the secret to within `slack`, or NaN. Every agent has the first `shortest`
    components, and one who has a component has all before it. So the target can be alone only in a
    run at the end of the vector, all through which the sum agrees with the guess.
    """
    if not view.public.exact:
        return np.zeros(guess.shape, bool)
    members = 0 if view.pooled is None else len(view.pooled.members)
    if view.public.agents - members == 1:
        return np.ones(guess.shape, bool)
    total = honest_sum(view)
    rounding = view.public.agents * view.precision * np.abs(view.public.agents * view.average)
    disagrees = np.abs(total - guess) > slack + rounding
    disagrees[:, :shortest] = True
    return ~np.logical_or.accumulate(disagrees[:, ::-1], axis=1)[:, ::-1]
