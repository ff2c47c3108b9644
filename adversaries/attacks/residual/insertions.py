"""Finding the insertion, the one injection that holds a component of the secret plus noise."""

import numpy as np

from ....metrics.arrays import Floats
from ...view import View


def inserted(view: View) -> Floats:
    """Return each component's secret + noise, with shape (trials, components).

    It is NaN where the insertion was not overheard, and 0 after the last component with a nonzero
    residual.
    """
    from ....metrics.sums import add_up

    total, _ = add_up(view.seen, slice(view.public.scheme.insertion_rounds))
    if view.public.scheme.insertion_rounds == 1:
        return np.where(view.known[:, :1], total, np.nan)
    missed = (total == 0) & (np.arange(view.width) < view.apparent_size[:, None])
    return np.where(missed, np.nan, total)


def without_likeliest_noise(view: View, masked: Floats) -> Floats:
    """Subtract the noise's most likely value from each component that is not 0."""
    return np.asarray(masked - view.public.scheme.noise_mode * (masked != 0))


def explain_insertion(view: View, trial: int, component: int) -> str:
    """Say in which round the component's insertion was seen, and what it was."""
    residuals = view.seen[trial, : view.public.scheme.insertion_rounds, component]
    if not residuals.any():
        return "No insertion was seen."
    now = int(np.flatnonzero(residuals)[0])
    return (
        f"The residual of round {now + 1} is the insertion: secret + noise = {residuals[now]:.12g}."
    )
