"""Reading off secret + noise, which several attacks begin with."""

import numpy as np

from ....metrics.arrays import Floats
from ...view import View


def inserted(view: View) -> Floats:
    """Each component's secret + noise: (trials, components).

    It is NaN where the insertion was missed, and 0 past the last component that shows any sign of
    being real.
    """
    from ....metrics.sums import add_up

    total, _ = add_up(view.seen, slice(view.public.scheme.insertion_rounds))
    if view.public.scheme.insertion_rounds == 1:
        return np.where(view.known[:, :1], total, np.nan)
    missed = (total == 0) & (np.arange(view.width) < view.apparent_size[:, None])
    return np.where(missed, np.nan, total)


def without_likeliest_noise(view: View, masked: Floats) -> Floats:
    """Take the noise's mode off the components that are not null."""
    return np.asarray(masked - view.public.scheme.noise_mode * (masked != 0))


def explain_insertion(view: View, trial: int, component: int) -> str:
    residuals = view.seen[trial, : view.public.scheme.insertion_rounds, component]
    if not residuals.any():
        return "No insertion was seen."
    now = int(np.flatnonzero(residuals)[0])
    return (
        f"The residual of round {now + 1} is the insertion: secret + noise = {residuals[now]:.12g}."
    )
