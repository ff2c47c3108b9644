"""Generalised least squares, the best attack there is on a linear defense with normal noise."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import PrivateAttr

from ....defenses.public import Public
from ....defenses.public.linear_map import InjectionMap, NoMap
from ....metrics.arrays import Floats, Ints
from ...base import Adversary, Estimate
from ...view import View
from .combination import Combination, Solved
from .push_sum import PushSumSolver, knows_network
from .wire import WireSolver

_MOST_INJECTIONS = 20_000


class LinearPosterior(NamedTuple):
    """Each trial's estimate, (trials, components), with two measures of its quality.

    `deviation` is the least over the components, and `leverage` is the greatest. `Estimate`
    explains them.
    """

    values: Floats
    deviation: Floats
    leverage: Floats
    # Whether every message was accounted for.
    complete: bool


class OptimalLinear(Adversary):
    """Generalised least squares on all that was overheard, under a flat prior on every secret."""

    name: ClassVar[str] = "optimal-linear"
    reads_messages: ClassVar[bool] = True
    reads_overheard: ClassVar[bool] = True
    knows_links: ClassVar[bool] = True
    manages_without_links: ClassVar[bool] = True

    final_average: bool = True
    """Use the final average, where it is exact. Without it there is no ceiling."""

    _public: Public | None = PrivateAttr(default=None)
    _solved: Solved = PrivateAttr(default_factory=Solved)

    def unfit_for(self, public: Public) -> str | None:
        if public.wire_map is not None:
            try:
                public.wire_map.typical()
            except NoMap as reason:
                return str(reason)
            return None
        if _injection_map(public) is None:
            return public.no_map or "The defense is not known to be linear."
        if not public.has_residuals:
            return "The defense's map is one of its injections, which this log does not show."
        if knows_network(public) and public.agents * public.rounds > _MOST_INJECTIONS:
            return (
                f"{public.agents:,} agents over {public.rounds:,} rounds make more than "
                f"{_MOST_INJECTIONS:,} injections to solve for."
            )
        return None

    def beyond_scope(self, public: Public) -> str | None:
        return super().beyond_scope(public) if knows_network(public) else None

    def attack(self, view: View) -> Estimate:
        found = self.posterior(view)
        if found.complete and self._is_the_best(view.public):
            return Estimate(found.values, deviation=found.deviation, leverage=found.leverage)
        return Estimate(found.values)

    def posterior(self, view: View) -> LinearPosterior:
        """Solve for the target's secret in every trial of the View."""
        values, complete = np.full((view.trials, view.width), np.nan), True
        deviation, leverage = np.full(view.trials, np.inf), np.ones(view.trials)
        for found in self._combinations(view, np.arange(view.trials)):
            trials, solution = found.trials, found.solution
            values[trials[:, None, None], found.components.T] = found.values()
            deviation[trials] = np.minimum(deviation[trials], solution.deviation.min(axis=1))
            leverage[trials] = np.maximum(leverage[trials], solution.leverage.max(axis=1))
            complete &= found.complete
        injected = _injection_map(view.public)
        if view.public.wire_map is None and injected is not None and injected.scheme.secret[0] != 0:
            length = view.lengths[:, :1]
            values[(length >= 0) & (np.arange(view.width) >= length)] = 0
        return LinearPosterior(values, deviation, leverage, complete)

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        parts = self._combinations(view, np.array([trial]))
        found = next(part for part in parts if component in part.components)
        return found.explain(component, view.targets[trial])

    def _is_the_best(self, public: Public) -> bool:
        """Whether no attack can do better: the noise is normal, and the equations omit nothing."""
        # A log may differ slightly from the code without that being noticed. And if some draws have
        # no clear owner, a coalition may know more than the equations say.
        if public.recorded or (public.members and public.unowned_draws):
            return False
        if public.wire_map is not None:
            # Under an own loop, the View has the final average only if the defense is exact.
            all_used = self.final_average or not public.exact
            return all_used and public.wire_map.typical().gives_ceilings
        injected = _injection_map(public)
        assert injected is not None
        # The equations leave out two things: what an inexact average tells about the noise, and
        # masks that are exchanged privately over links that have failed.
        unseen_links = public.links_fail and injected.scheme.exchange_std > 0
        return injected.gives_ceilings and self.final_average and public.exact and not unseen_links

    def _combinations(self, view: View, trials: Ints) -> Iterator[Combination]:
        public = view.public
        if self._public is not public:
            self._public, self._solved = public, Solved()
        with_sum = self.final_average and public.exact
        if public.wire_map is not None:
            return WireSolver(view, public.wire_map, with_sum, self._solved).combinations(trials)
        injected = _injection_map(public)
        assert injected is not None
        return PushSumSolver(view, injected, with_sum, self._solved).combinations(trials)


def _injection_map(public: Public) -> InjectionMap | None:
    """Return the linear map from secrets and noise to injections, as found or as declared."""
    if public.injection_map is None and public.linear is not None:
        return InjectionMap(public.linear)
    return public.injection_map
