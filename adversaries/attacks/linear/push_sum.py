"""Least squares on a defense that adds numbers to push-sum."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from ....defenses.public import Public
from ....defenses.public.linear_map import Block, InjectionMap
from ....defenses.transcript import Packets
from ....metrics.arrays import Bools, Floats, Ints
from ...view import View
from ..final_average import honest_sum
from .combination import Combination, Solved, agent_name, alike_trials, gathered, scales_of
from .model import (
    Sums,
    network_sums,
    own_sums,
    solve_block,
    solve_scheme,
    unheard_exchanges,
    wiring_of,
)
from .solve import LinearEstimator, solve_each

# The most multiplications to spend on a solution for one trial, and on one for all trials.
_WORK_EACH, _WORK_ONCE = 3 * 10**8, 3 * 10**10
_MOST_AT_ONCE = 500
_MODEL_NUMBERS = 3 * 10**7


def knows_network(public: Public) -> bool:
    """Whether the View gives W in every round. A partial log, or late packets, prevent that."""
    return (public.whole_log or not public.recorded) and not public.late_packets


class PushSumSolver:
    """Sets up and solves the equations of one batch.

    `with_sum` adds the equation that the final average gives.
    """

    def __init__(self, view: View, injected: InjectionMap, with_sum: bool, solved: Solved) -> None:
        self._view, self._solved = view, solved
        self._scheme, self._general = injected.scheme, injected.general
        public = view.public
        self._honest = np.ones(public.agents, bool)
        self._gains = np.broadcast_to(0.0, (view.trials, public.agents, view.width))
        # The sums of secrets that are known, and their values.
        self._secret_sums, self._known = np.zeros((0, public.agents)), self._gains[:, :0]
        if view.pooled is not None:
            self._honest[view.pooled.members] = False
            if view.pooled.exchanged is not None:
                self._gains = view.pooled.exchanged
            if self._general is not None:
                self._secret_sums = 1.0 * (view.pooled.members[:, None] == range(public.agents))
                self._known = view.pooled.secrets
        if with_sum:
            self._secret_sums = np.vstack([self._secret_sums, self._honest])
            self._known = np.concatenate([self._known, honest_sum(view)[:, None]], axis=1)
        # The agents whose messages give equations. A coalition's own injections say nothing of
        # other agents, unless draws are shared, which only a general map allows.
        self._speakers = self._honest | (self._general is not None)
        self._repeats = not public.random_links and public.steady_hearing
        # A coalition hears the same whoever the target is, so one solve serves every target.
        self._shared = self._repeats and public.members > 0 and public.agents <= _MOST_AT_ONCE

    def combinations(self, trials: Ints) -> Iterator[Combination]:
        """Yield the estimates for these trials, with one solution for trials that can share it."""
        view = self._view
        if view.links is None or view.messages is None or not knows_network(view.public):
            for trial in trials:
                yield from self._from_residuals(trial)
            return
        audible = view.messages.lengths[trials] >= 0
        solvable = self._is_solvable(np.count_nonzero(audible & self._speakers, axis=(1, 2)))
        for trial in trials[~solvable]:
            yield from self._from_residuals(trial)
        if not solvable.any():
            return
        trials, audible = trials[solvable], audible[solvable]
        heard = audible.reshape(len(trials), -1)
        messages = view.messages.values.reshape(view.trials, -1, view.width)
        messages = messages if len(trials) == view.trials else messages[trials]
        held = gathered(messages, heard, self._gains[trials], self._known[trials])
        scales = scales_of(held)
        if not self._repeats and self._general is None:
            yield self._each_on_its_own(trials, audible, held, scales)
            return
        # Trials share a solution only if they also have the same entry of `apart`.
        apart = view.targets[trials] if self._repeats else trials
        if self._shared:
            apart = np.zeros_like(apart)
        for key, rows in alike_trials(heard, apart, scales):
            first, reusable = rows[0], key if self._repeats else None
            yield from self._from_network(
                trials[rows], audible[first], held[rows], scales[first], reusable
            )

    def _is_solvable(self, messages: Ints) -> Bools:
        public, count = self._view.public, messages.astype(np.float64)
        work = count**2 * (count + public.agents * (1 + self._scheme.noise.shape[1]))
        if self._general is not None:
            block = self._general.blocks[0]
            work = (count * block.span) ** 2 * block.matrix.shape[1] / 10
        small = count * public.rounds * public.agents <= _MODEL_NUMBERS
        return np.asarray(small & (work <= (_WORK_ONCE if self._shared else _WORK_EACH)))

    @cached_property
    def _links(self) -> tuple[Packets, Ints]:
        """The links by trial and then by round, and where each begins: (trials, rounds + 1)."""
        view, links, rounds = self._view, self._view.links, self._view.public.rounds
        assert links is not None
        places = links.trial * rounds + links.sent
        ends = np.cumsum(np.bincount(places + 1, minlength=view.trials * rounds + 1))
        starts = ends[rounds * np.arange(view.trials)[:, None] + np.arange(rounds + 1)]
        return links[np.argsort(places, kind="stable")], starts

    def _each_on_its_own(
        self, trials: Ints, audible: Bools, held: Floats, scales: Floats
    ) -> Combination:
        """Solve each trial's own equations in a compiled loop, where no two trials share them."""
        from .kernels import solve_push_sum

        view, scheme, (links, starts) = self._view, self._scheme, self._links
        # This triangular factor gives the noise the same covariance, but draw k first enters in
        # round k. The compiled loop skips the zeros that this leaves.
        staggered = np.linalg.qr(scheme.noise.T, mode="r")
        shares = np.vstack([scheme.secret, staggered])
        kernel = partial(
            solve_push_sum,
            wiring_of(links, view.public.keeps_the_sum),
            starts[trials],
            audible,
            self._honest,
            unheard_exchanges(links, self._honest) if scheme.exchange_std else np.zeros(0, bool),
            (shares, float(scheme.exchange_std), scheme.exchange_round),
            len(self._secret_sums) > 0,
        )
        shape = held.shape[1], view.public.agents
        noise = np.append(scheme.noise, scheme.exchange_std)
        solution = solve_each(kernel, shape, noise, view.targets[trials], scales, view.precision)
        components, names = np.arange(view.width)[:, None], partial(self._names, audible[0])
        return Combination(trials, components, solution, held, names)

    def _from_network(
        self, trials: Ints, audible: Bools, held: Floats, scale: float, key: bytes | None
    ) -> Iterator[Combination]:
        """Solve once for trials with the same links and hearing. A `key` caches the solution."""
        view = self._view
        held = held[:, -(np.count_nonzero(audible) + len(self._honest) + len(self._secret_sums)) :]

        def sums() -> Sums:
            links, starts = self._links
            own = links[np.arange(*starts[trials[0], [0, -1]])]
            heard = audible, self._honest, self._speakers, self._secret_sums
            return network_sums(self._scheme, own, *heard, view.public.keeps_the_sum)

        wanted = np.flatnonzero(self._honest) if self._shared else view.targets[trials[:1]]
        places = np.searchsorted(wanted, view.targets[trials])
        names = partial(self._names, audible)
        yield from self._combine(trials, sums, held, wanted, places, scale, names, key)

    def _names(self, audible: Bools, target: int) -> list[str]:
        agents = [agent_name(agent, target) for agent in range(len(self._honest))]
        return [
            *(f"the message of {agents[i]} in round {now + 1}" for now, i in np.argwhere(audible)),
            *(f"what {agent} gained from the coalition" for agent in agents),
            *(
                "the sum of all unknown secrets, from the final average"
                if row @ self._honest
                else f"the secret of {agents[row.argmax()]}"
                for row in self._secret_sums
            ),
        ]

    def _from_residuals(self, trial: int) -> Iterator[Combination]:
        """Estimate from the target's residuals alone, if W is unknown or too large."""
        view, rounds = self._view, self._view.public.rounds
        known, target = np.flatnonzero(view.known[trial]), view.targets[trial]
        by_round, held = np.eye(rounds)[known], view.seen[trial, known]
        names = [f"the residual of round {now + 1}" for now in known]
        if view.totals is not None:
            totalled = np.flatnonzero(~np.isnan(view.totals[trial, :, 0]))
            by_round = np.concatenate([by_round, np.tri(rounds)[totalled]])
            held = np.concatenate([held, view.totals[trial, totalled]])
            names += [f"the total injected by round {now + 1}" for now in totalled]
        if self._scheme.exchange_round < rounds:
            gain = self._gains[trial, target]
            held = held - np.outer(by_round[:, self._scheme.exchange_round], gain)
        # If all agents follow one scheme, the target can be modelled as a network of one agent.
        agent, agents = (0, 1) if self._general is None else (target, view.public.agents)
        sums = partial(own_sums, self._scheme, by_round, agent, agents)
        scale = scales_of(held[None])[0]
        trials, wanted, places = np.array([trial]), np.array([agent]), np.array([0])
        combinations = self._combine(
            trials, sums, held[None], wanted, places, scale, lambda _: names, key=None
        )
        for found in combinations:
            yield replace(found, complete=False)

    def _combine(
        self,
        trials: Ints,
        sums: Callable[[], Sums],
        held: Floats,
        wanted: Ints,
        places: Ints,
        scale: float,
        names: Callable[[int], list[str]],
        key: bytes | None,
    ) -> Iterator[Combination]:
        """Solve the equations `sums` for the agents `wanted`, and yield the trials' estimates.

        `held` is (trials, numbers, components), and `places` finds each trial's target in `wanted`.
        """
        view, rest = self._view, (wanted, scale, self._view.precision)
        if self._general is None:
            solution = self._solved.get(key, lambda: solve_scheme(sums(), self._scheme, *rest))
            yield Combination(trials, np.arange(view.width)[:, None], solution[places], held, names)
            return
        sums = cache(sums)

        def solve(block: Block) -> LinearEstimator:
            return solve_block(sums(), block, self._scheme.exchange_std, *rest)

        for block in self._general.blocks:
            solution = self._solved.get(key and (key, block), partial(solve, block))
            own = held[..., block.components.T].reshape(len(trials), -1, len(block.components))
            offsets = block.offsets[:, : view.public.rounds * view.public.agents * block.span].T
            constants = np.broadcast_to(offsets, (len(own), *offsets.shape))
            own = np.concatenate([own, constants], axis=1)
            named = partial(_block_names, names, block.span, view.public)
            yield Combination(trials, block.components, solution[places], own, named)


def _block_names(
    names: Callable[[int], list[str]], span: int, public: Public, target: int
) -> list[str]:
    constants = [
        f"the constant that {agent_name(agent, target)} adds in round {now + 1}"
        for now, agent in np.ndindex(public.rounds, public.agents)
    ]
    parts = [f", component {k + 1}" for k in range(span)] if span > 1 else [""]
    return [name + part for name in (*names(target), *constants) for part in parts]
