"""The cheapest change of the unheard messages that raises the target's secret by 1.

decaying.py says what such a change proves, and defines m, a and W. Finding it is a problem of
linear-quadratic control, with the state a(k) and the input m(k). The Riccati recursion solves it
round by round.
"""

import numpy as np

from ....metrics.arrays import Bools, Floats, Ints
from .link_weights import LinkWeights

_EPS = float(np.finfo(np.float64).eps)
# A round's equations can be singular, as on a complete graph. So this share of their largest entry
# is added to the diagonal.
_RIDGE = 1e-13


class UnheardMessages:
    """The messages of a batch of trials that a shift may change, because nobody overhears them.

    `free`, (trials, rounds, agents), marks them. No message of trial t changes from round `ends[t]`
    on. `shape` is (trials, rounds, agents), counting only the rounds in which some message may
    change.
    """

    def __init__(self, link_weights: LinkWeights, free: Bools, targets: Ints, ends: Ints) -> None:
        self._targets, self._agents = targets, free.shape[2]
        self.shape = len(free), int(ends.max()), self._agents
        # For each round: the trials still under way, and their W and I - W, set to 0 in the columns
        # of the messages that must not change.
        self._rounds: list[tuple[Ints, Floats, Floats]] = []
        for now in range(ends.max()):
            active = np.flatnonzero(ends > now)
            mixing, kept = link_weights.matrices(now, active, self._agents), free[active, now, None]
            self._rounds.append((active, mixing * kept, (np.eye(self._agents) - mixing) * kept))

    def least_shift(self, costs: Floats) -> Floats:
        """Find a shift that nearly minimises the sum of its squared entries, times `costs`.

        `costs` and the result are (trials, 1 + rounds, agents): first the secrets, then each
        round's noise. The result bounds the magnitude of each entry from above, allowing for
        rounding errors. It is NaN for a trial in which no shift was found.
        """
        trials, agents = len(costs), self._agents
        sizes, state, rounding = np.zeros(costs.shape), np.zeros((trials, agents)), np.zeros(trials)
        with np.errstate(all="ignore"):
            for now, rule in reversed(list(enumerate(self._rules(costs)))):
                active, mixing, unmixing = self._rounds[now]
                change = rule[..., :-1] @ state[active, :, None] + rule[..., -1:]
                # Each number below is a sum of the changes so far, times entries of W or I - W. The
                # sizes of those terms bound its rounding error.
                reach = (np.abs(mixing) + np.abs(unmixing) + 1).max(axis=1) * np.abs(change[..., 0])
                rounding[active] += _EPS * (64 + agents + len(self._rounds)) * reach.sum(axis=1)
                noise = (mixing @ change)[..., 0] - state[active]
                sizes[active, 1 + now] = np.abs(noise) + rounding[active, None]
                state[active] += (unmixing @ change)[..., 0]
            sizes[:, 0] = np.abs(state) + rounding[:, None]
            raised = np.abs(state[np.arange(trials), self._targets]) - rounding
            return np.asarray(sizes / np.where(raised > 0, raised, np.nan)[:, None, None])

    def _rules(self, costs: Floats) -> list[Floats]:
        """Work out the feedback law of each round k: the best m(k) is a matrix times (a(k+1), 1).

        The cost of the rounds before k is a' P a - 2 q' a, at a = a(k). `quadratic` is P, and
        `linear` is q, which rewards a rise in the target's secret.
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
