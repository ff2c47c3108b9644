"""The compiled search for the round in which each agent inserted a component."""

import numpy as np

from .....metrics.arrays import Floats, Ints
from .....metrics.compiled import compiled

# As a share of the messages' squared norm, the misfit below which rounding hides the rest.
_EXACT = 1e-12
# After an exact fit, a few more sweeps prefer the schedule that needs no coincidence.
_POLISH = 1
# Rounds with a lower log prior are not tried.
_UNLIKELY = -7.0


@compiled
def search(
    gram: Floats, match: Floats, rank: int, log_prior: Floats, luck: Floats, fits: Ints
) -> None:
    """Gibbs sampling of one response for each agent, until they explain the messages.

    `gram` holds the responses' inner products, by round and then by agent, in a space of this
    `rank`, and `match` those with the messages, whose norm is 1. Amounts are taken to be normal,
    and the misfit to be noise, so the search cools as the fit improves. `log_prior` is (rounds,
    agents), and `luck`, (starts, sweeps, rounds, agents), has Gumbel draws. Each start that ends in
    an exact fit fills a row of `fits` with its responses, until all rows are filled.
    """
    starts, sweeps, rounds, agents = luck.shape
    # The inverse of the chosen responses' Gram matrix, and the amounts that fit best.
    inverse, amounts = np.zeros((agents, agents)), np.zeros(agents)
    overlap, weights, kept = np.zeros(agents), np.zeros(agents), np.zeros(agents)
    chosen, found = np.zeros(agents, np.int64), 0
    for start in range(starts):
        misfit, exact = 1.0, 0
        for sweep in range(sweeps):
            ridge = max(misfit * agents / rank / rounds, _EXACT / 10)
            for agent in range(agents):
                amounts[agent] = 0
                for other in range(agents):
                    inverse[agent, other] = 0
            left = 1.0
            # Put the chosen responses back under the new ridge, then choose each one afresh.
            for step in range(0 if sweep else agents, 2 * agents):
                agent, choosing = step % agents, step >= agents
                own = inverse[agent, agent]
                if own > 0:
                    amount = amounts[agent]
                    left += amount * amount / own
                    for i in range(agents):
                        kept[i] = inverse[agent, i]
                    for i in range(agents):
                        amounts[i] -= kept[i] * amount / own
                        for j in range(agents):
                            inverse[i, j] -= kept[i] * kept[j] / own
                    for i in range(agents):
                        inverse[agent, i] = inverse[i, agent] = amounts[agent] = 0
                best, best_new, best_gain, pick = -np.inf, 1.0, 0.0, chosen[agent]
                for now in range(rounds):
                    response = now * agents + agent
                    if not (
                        log_prior[now, agent] > _UNLIKELY if choosing else response == chosen[agent]
                    ):
                        continue
                    new, gain = gram[response, response], match[response]
                    for i in range(agents):
                        weights[i], overlap[i] = 0, gram[response, chosen[i]]
                    for i in range(agents):
                        for j in range(agents):
                            weights[j] += overlap[i] * inverse[i, j]
                    for i in range(agents):
                        new -= weights[i] * overlap[i]
                        gain -= amounts[i] * overlap[i]
                    new = max(new, 0.0) + ridge
                    score = -rank * np.log(max(left - gain * gain / new, ridge)) - np.log(new)
                    score += 2 * (log_prior[now, agent] + luck[start, sweep, now, agent])
                    if score > best:
                        best, best_new, best_gain, pick = score, new, gain, response
                        for i in range(agents):
                            kept[i] = -weights[i]
                chosen[agent], kept[agent] = pick, 1
                left -= best_gain * best_gain / best_new
                for i in range(agents):
                    amounts[i] += kept[i] * best_gain / best_new
                    for j in range(agents):
                        inverse[i, j] += kept[i] * kept[j] / best_new
            misfit = left
            for amount in amounts:
                misfit -= ridge * amount * amount
            exact += misfit < _EXACT
            if exact > _POLISH:
                for agent in range(agents):
                    fits[found, agent] = chosen[agent]
                found += 1
                break
        if found == len(fits):
            return
