"""What the final average gives away: the components that the target alone has."""

import numpy as np

from ...metrics.arrays import Bools, Floats
from ..view import View

# Unrelated numbers come within a relative gap g of each other with a chance of about g / 2. A gap
# below _CLOSE counts as agreement, and the sum of log(_CLOSE / gap) must pass _BEYOND_CHANCE.
_CLOSE = 0.3
_BEYOND_CHANCE = 6.0


def honest_sum(view: View) -> Floats:
    """Return the sum of the secrets outside the coalition, with shape (trials, components)."""
    total = view.public.agents * view.average
    return total if view.pooled is None else total - view.pooled.secrets.sum(axis=1)


def alone(view: View, guess: Floats) -> Bools:
    """Mark the components that only the target seems to have, so that `honest_sum` gives them.

    If the target's secret is the longest, these are its last components. The function finds the run
    of last components on which the sum best agrees with a rough `guess` at the secret, and marks it
    if the agreement is too close for chance.
    """
    if not view.public.exact:
        return np.zeros(guess.shape, bool)
    members = 0 if view.pooled is None else len(view.pooled.members)
    if view.public.agents - members == 1:
        return np.ones(guess.shape, bool)
    total = honest_sum(view)
    size = np.abs(total) + np.abs(guess)
    # A component with no guess, or with 0 in both the sum and the guess, adds 0 to the support.
    gap = np.divide(np.abs(total - guess), size, out=np.full(size.shape, _CLOSE), where=size > 0)
    support = np.log(_CLOSE / np.maximum(gap, min(view.precision, _CLOSE)))
    from_here = np.cumsum(support[:, ::-1], axis=1)[:, ::-1]
    in_run = np.arange(view.width) >= from_here.argmax(axis=1, keepdims=True)
    return np.asarray(in_run & (from_here.max(axis=1, keepdims=True) > _BEYOND_CHANCE))
