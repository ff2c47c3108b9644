"""The cheapest change of the unheard messages that raises the target's secret by 1.

decaying.py states what such a change proves, and names m, a and W. Finding it is a problem of
linear-quadratic control, which Riccati's recursion solves round by round.
"""

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from .link_weights import LinkWeights

_EPS = float(np.finfo(np.float64).eps)
# This share of the largest entry keeps each round's equations regular, as on a complete graph.
_RIDGE = 1e-13


class UnheardMessages:
    """A batch of trials, in which the `free` messages, (trials, rounds, agents), may change.

    Those of a trial stay as they are from its round `ends` on.
    """

    def __init__(self, wiring: LinkWeights, free: Bools, targets: Ints, ends: Ints) -> None:
        self._targets, self._agents = targets, free.shape[2]
        # For each round: the trials still under way, and the free columns of their W and I - W.
        self._rounds: list[tuple[Ints, Floats, Floats]] = []
        for now in range(ends.max()):
            active = np.flatnonzero(ends > now)
            mixing, kept = wiring.matrices(now, active, self._agents), free[active, now, None]
            self._rounds.append((active, mixing * kept, (np.eye(self._agents) - mixing) * kept))

    def least_shift(self, costs: Floats) -> Floats:
        """Upper bounds on how far the secrets and each round's noise move, or NaN if none is found.

        The sum of `costs` times the squared moves is about the least. Both are (trials, 1 + rounds,
        agents). The bounds are for the exact shift that the computed m stands for.
        """
        trials, agents = len(costs), self._agents
        sizes, state, rounding = np.zeros(costs.shape), np.zeros((trials, agents)), np.zeros(trials)
        with np.errstate(all="ignore"):
            for now, rule in reversed(list(enumerate(self._rules(costs)))):
                active, mixing, unmixing = self._rounds[now]
                change = rule[..., :-1] @ state[active, :, None] + rule[..., -1:]
                # Every number here is a sum of the changes so far, times weights and their rests.
                reach = (np.abs(mixing) + np.abs(unmixing) + 1).max(axis=1) * np.abs(change[..., 0])
                rounding[active] += _EPS * (64 + agents + len(self._rounds)) * reach.sum(axis=1)
                noise = (mixing @ change)[..., 0] - state[active]
                sizes[active, 1 + now] = np.abs(noise) + rounding[active, None]
                state[active] += (unmixing @ change)[..., 0]
            sizes[:, 0] = np.abs(state) + rounding[:, None]
            raised = np.abs(state[np.arange(trials), self._targets]) - rounding
            return np.asarray(sizes / np.where(raised > 0, raised, np.nan)[:, None, None])

    def _rules(self, costs: Floats) -> list[Floats]:
        """For each round k, the best m(k) as a matrix times (a(k+1), 1).

        The rounds before k cost a P a - 2 q a at a = a(k), where q rewards the target's rise.
        """
        own, rules = np.arange(self._agents), []
        quadratic = costs[:, 0, :, None] * np.eye(self._agents)
        linear = 1.0 * (own == self._targets[:, None])[..., None]
        for now, (active, mixing, unmixing) in enumerate(self._rounds):
            before, cost = quadratic[active], costs[active, 1 + now]
            on_noise, on_past = mixing.swapaxes(1, 2) * cost[:, None], unmixing.swapaxes(1, 2)
            reward, on_past = on_past @ linear[active], on_past @ before
            normal, pull = on_noise @ mixing + on_past @ unmixing, on_noise - on_past
            largest = np.maximum(normal[:, own, own].max(axis=1), cost.min(axis=1))
            normal[:, own, own] += _RIDGE * largest[:, None]
            rules.append(np.linalg.solve(normal, np.concatenate([pull, reward], axis=2)))
            saved = pull.swapaxes(1, 2) @ rules[-1]
            before -= saved[..., :-1]
            before[:, own, own] += cost
            quadratic[active] = (before + before.swapaxes(1, 2)) / 2
            linear[active] += saved[..., -1:]
        return rules
