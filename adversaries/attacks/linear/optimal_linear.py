"""Generalised least squares, the best attack there is on a linear defense with normal noise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from ....defenses.public import Public
from ....defenses.transcript import Packets
from ....metrics.arrays import Bools, Floats
from ...base import Adversary, Estimate
from ...view import View
from ..final_average import honest_sum
from .model import network_model, own_model
from .solve import best_weights

_MOST_INJECTIONS = 20_000
# Multiplications in one solve, where it serves one trial and where it serves them all.
_WORK_EACH, _WORK_ONCE = 3 * 10**8, 3 * 10**10
_MOST_AT_ONCE = 500
_MODEL_NUMBERS = 3 * 10**7
_CACHED_NUMBERS = 2 * 10**7
_TERMS_SHOWN = 40


@dataclass(frozen=True, eq=False)
class _Combination:
    """One trial's estimate is `weights` @ `held`, where `held` is (numbers, components)."""

    weights: Floats
    held: Floats
    deviation: float
    # Whether all that was overheard went into it.
    complete: bool
    names: Callable[[], list[str]]


class OptimalLinear(Adversary):
    """Generalised least squares on all that was overheard, under a flat prior on every secret."""

    name: ClassVar[str] = "optimal-linear"
    reads_messages: ClassVar[bool] = True
    knows_links: ClassVar[bool] = True
    manages_without_links: ClassVar[bool] = True

    final_average: bool = True
    """Use the final average, where it is exact. Without it there is no ceiling."""

    _public: Public | None = PrivateAttr(default=None)
    _solved: dict[tuple[object, ...], tuple[Floats, Floats]] = PrivateAttr(default_factory=dict)

    def unfit_for(self, public: Public) -> str | None:
        if public.linear is None:
            return "The defense is not known to be linear, or runs too many rounds to solve for."
        if _knows_network(public) and public.agents * public.rounds > _MOST_INJECTIONS:
            return (
                f"{public.agents:,} agents over {public.rounds:,} rounds make more than "
                f"{_MOST_INJECTIONS:,} injections to solve for."
            )
        return None

    def beyond_scope(self, public: Public) -> str | None:
        return super().beyond_scope(public) if _knows_network(public) else None

    def attack(self, view: View) -> Estimate:
        values, deviation, complete = self.posterior(view)
        public, linear = view.public, view.public.linear
        assert linear is not None
        # An inexact average tells of the noise, and private numbers also cross links that are down.
        complete &= self.final_average and public.exact
        complete &= not (public.links_fail and linear.exchange_std > 0)
        return Estimate(values, deviation=deviation if complete and linear.gaussian else None)

    def posterior(self, view: View) -> tuple[Floats, Floats, bool]:
        """The estimates, each trial's deviation, and whether every message was accounted for."""
        values, deviation = np.full((view.trials, view.width), np.nan), np.empty(view.trials)
        complete = True
        for trial, found in enumerate(self._combinations(view, range(view.trials))):
            deviation[trial], complete = found.deviation, complete and found.complete
            if found.deviation < math.inf:
                values[trial] = found.weights @ found.held
        if view.public.linear is not None and view.public.linear.secret[0] != 0:
            length = view.lengths[:, :1]
            values[(length >= 0) & (np.arange(view.width) >= length)] = 0
        return values, deviation, complete

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        (found,) = self._combinations(view, range(trial, trial + 1))
        if found.deviation == math.inf:
            return ["Other values of this secret fit all that was overheard, so abstain."]
        held, names = found.held[:, component], found.names()
        shares = np.abs(found.weights * held)
        used = np.flatnonzero(shares > 1e-12 * shares.max(initial=0))
        lines = [f"Add {found.weights[i]:.12g} x {held[i]:.12g}, {names[i]}." for i in used]
        if len(lines) > _TERMS_SHOWN:
            rest = used[_TERMS_SHOWN:]
            lines[_TERMS_SHOWN:] = [
                f"Add {len(rest)} more such terms, {found.weights[rest] @ held[rest]:.12g} in all."
            ]
        noise = f"noise of deviation {found.deviation:.6g}" if found.deviation else "no noise"
        return [*lines, f"That makes {found.weights @ held:.12g}, with {noise} left in it."]

    def _combinations(self, view: View, trials: range) -> Iterator[_Combination]:
        if view.links is None or view.messages is None or not _knows_network(view.public):
            yield from (_from_residuals(view, trial) for trial in trials)
            return
        if self._public is not view.public:
            self._public, self._solved = view.public, {}
        honest = np.ones(view.public.agents, bool)
        if view.pooled is not None:
            honest[view.pooled.members] = False
        order = np.argsort(view.links.trial * view.public.rounds + view.links.sent, kind="stable")
        starts = np.searchsorted(view.links.trial[order], np.arange(view.trials + 1))
        totals = honest_sum(view) * (self.final_average and view.public.exact)
        for trial in trials:
            links = view.links[order[starts[trial] : starts[trial + 1]]]
            found = self._from_network(view, trial, links, honest, totals[trial])
            yield found or _from_residuals(view, trial)

    def _from_network(
        self, view: View, trial: int, links: Packets, honest: Bools, total: Floats
    ) -> _Combination | None:
        """None where so much was overheard that solving for it would take too long."""
        public, target = view.public, int(view.targets[trial])
        assert view.messages is not None and public.linear is not None
        audible = view.messages.lengths[trial] >= 0
        repeats = not public.random_links and public.steady_hearing
        # A coalition hears the same whoever the target is, so one solve serves every target.
        shared = repeats and public.members > 0 and public.agents <= _MOST_AT_ONCE
        count, draws = np.count_nonzero(audible & honest), public.linear.noise.shape[1]
        work = count**2 * (count + public.agents * (1 + draws))
        if work > (_WORK_ONCE if shared else _WORK_EACH) or count * audible.size > _MODEL_NUMBERS:
            return None

        gains = np.zeros((public.agents, view.width))
        if view.pooled is not None and view.pooled.exchanged is not None:
            gains = view.pooled.exchanged[trial]
        held = np.concatenate([view.messages.values[trial][audible], gains, total[None]])
        wanted = np.flatnonzero(honest) if shared else np.array([target])
        scale = _scale_of(held)
        pattern = (audible, honest, wanted, links.sent, links.sender, links.receiver, links.weight)
        key = (scale, *(part.tobytes() for part in pattern)) if repeats else ()
        if (solved := self._solved.get(key)) is None:
            with_sum = self.final_average and public.exact
            model = network_model(public.linear, links, audible, honest, with_sum)
            weights, deviations = best_weights(model.equations, wanted, scale, view.precision)
            solved = model.from_held @ weights, deviations
            size = solved[0].size + 4 * len(links)
            if repeats and len(self._solved) * size < _CACHED_NUMBERS:
                self._solved[key] = solved

        def names() -> list[str]:
            return [
                *(
                    f"the message of {_agent(agent, target)} in round {now + 1}"
                    for now, agent in zip(*np.nonzero(audible), strict=True)
                ),
                *(f"what {_agent(i, target)} gained from the coalition" for i in range(len(gains))),
                "the sum of all unknown secrets, from the final average",
            ]

        place = int(np.searchsorted(wanted, target))
        return _Combination(solved[0][:, place], held, float(solved[1][place]), True, names)


def _knows_network(public: Public) -> bool:
    """A log need not show other agents' links, nor do the links show packets still on their way."""
    return (public.whole_log or not public.recorded) and not public.late_packets


def _from_residuals(view: View, trial: int) -> _Combination:
    """The best estimate from the target's own injections, which needs no model of the network."""
    linear, rounds = view.public.linear, view.public.rounds
    assert linear is not None
    known = np.flatnonzero(view.known[trial])
    sums, held = np.eye(rounds)[known], view.seen[trial, known]
    totalled = known[:0]
    if view.totals is not None:
        totalled = np.flatnonzero(~np.isnan(view.totals[trial, :, 0]))
        sums = np.concatenate([sums, np.tri(rounds)[totalled]])
        held = np.concatenate([held, view.totals[trial, totalled]])
    if view.pooled is not None and view.pooled.exchanged is not None:
        gain = view.pooled.exchanged[trial, view.targets[trial]]
        held = held - np.outer(sums[:, linear.exchange_round], gain)
    weights, deviation = best_weights(
        own_model(linear, sums), np.array([0]), _scale_of(held), view.precision
    )

    def names() -> list[str]:
        return [
            *(f"the residual of round {now + 1}" for now in known),
            *(f"the total injected by round {now + 1}" for now in totalled),
        ]

    return _Combination(weights[:, 0], held, float(deviation[0]), False, names)


def _scale_of(held: Floats) -> float:
    """A power of 4 above every number held. Trials then share it, and so can share a solve."""
    return math.ldexp(1, 2 * -(-math.frexp(np.abs(held).max(initial=0))[1] // 2))


def _agent(index: int, target: int) -> str:
    return "the target" if index == target else f"agent number {index + 1}"
