"""The compiled search of the attack `pursuit`, for the round of each agent's insertion."""

import numpy as np

from .....metrics.arrays import Floats, Ints
from .....metrics.compiled import compiled

# A misfit below this share of the messages' squared norm is only rounding.
_EXACT = 1e-12
# A sweep chooses every agent's round anew. This many follow an exact fit, to find a simpler one.
_POLISH = 1
# Rounds with a lower log prior are not tried.
_UNLIKELY = -7.0


@compiled
def search(
    gram: Floats, match: Floats, rank: int, log_prior: Floats, gumbel_draws: Floats, fits: Ints
) -> None:
    """Choose one response for each agent by Gibbs sampling, until they explain the messages.

    A response is the effect on the messages of one agent's insertion in one round. `gram` holds the
    responses' inner products, ordered by round and then by agent, in a space of dimension `rank`.
    `match` holds their inner products with the messages, which are scaled to norm 1. `log_prior`
    has shape (rounds, agents), and `gumbel_draws`, of shape (starts, sweeps, rounds, agents), has
    Gumbel draws.

    The inserted amounts have a normal prior and the misfit is treated as noise, so the sampling
    gets less random as the fit improves. Each start that ends in an exact fit writes its responses
    into a row of `fits`, until all rows are filled.
    """
    starts, sweeps, rounds, agents = gumbel_draws.shape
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
            # The part of the messages' squared norm that the chosen responses leave unexplained.
            left = 1.0
            # The ridge has changed, so first rebuild `inverse` from the chosen responses. Then
            # choose each agent's response anew.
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
                    score += 2 * (log_prior[now, agent] + gumbel_draws[start, sweep, now, agent])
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
