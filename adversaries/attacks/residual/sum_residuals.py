"""An agent's injections add up to its secret, so this attack adds up those it can work out."""

from typing import ClassVar

import numpy as np

from ....metrics.arrays import Floats, Ints
from ...base import Adversary, Estimate
from ...view import View


class SumResiduals(Adversary):
    """Adds up all known residuals. It needs no prior and no law of L."""

    name: ClassVar[str] = "sum-residuals"

    def attack(self, view: View) -> Estimate:
        total = _injected(view) - _exchanged(view)
        # If each agent also has h states that it never sends, its injections add up to (1 + h)
        # secrets minus h times the final average.
        if hidden := view.public.scheme.hidden_states:
            total = (total + hidden * view.average) / (1 + hidden)
        total[~view.known.any(axis=1)] = np.nan
        return Estimate(values=total)

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        terms = [f"{term:+.12g}" for term in view.seen[trial, :, component] if term != 0]
        total = _injected(view)[trial, component]
        if view.totals is not None:
            lines = [f"Running sums and residuals give the total injected, {total:.12g}."]
        else:
            shown = " ".join(terms if len(terms) <= 40 else [*terms[:40], "..."]) or "0"
            lines = [f"Add up the known residuals: {shown} = {total:.12g}."]
        if exchanged := _exchanged(view)[trial, component]:
            lines.append(f"Take off its private exchanges with the coalition, {exchanged:.12g}.")
        if view.public.scheme.hidden_states:
            lines.append(
                f"Average that with the final average, {view.average[trial, component]:.12g}."
            )
        return lines


def last_total(view: View) -> Ints:
    """Return the last round, from 0, whose total injection is known from running sums, or -1."""
    if view.totals is None:
        return np.full(view.trials, -1)
    rounds = np.arange(view.public.rounds)
    return np.asarray(np.where(np.isnan(view.totals[..., 0]), -1, rounds).max(axis=1))


def _injected(view: View) -> Floats:
    if view.totals is None:
        from ....metrics.sums import add_up

        return add_up(view.seen)[0]
    rounds, latest = np.arange(view.public.rounds), last_total(view)
    since = np.einsum("trc,tr->tc", view.seen, rounds > latest[:, None])
    return np.asarray(view.totals[np.arange(view.trials), latest] + since)


def _exchanged(view: View) -> Floats:
    if view.pooled is None or view.pooled.exchanged is None:
        return np.zeros_like(view.average)
    return view.pooled.exchanged[np.arange(view.trials), view.targets]
