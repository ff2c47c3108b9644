"""Finding a missed insertion of PR-CPOA by searching for the insertions of all agents.

Each of the N agents inserts a component once, in one of the first K1 rounds. Until the refunds
begin, the messages are thus a sum of N impulse responses of the consensus, each times an unknown
amount. On a small fixed graph all N x K1 possible responses are known, and a search finds the N
that fit.
"""

from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import linalg, special

from .....defenses.public import Public
from .....metrics.arrays import Floats, Ints
from ....view import View
from .missed_insertions import possible_rounds
from .twins import Twins

# On larger graphs the search takes several milliseconds a trial, and gains little.
_MOST_AGENTS, _MOST_ROUNDS = 12, 20
# The search restarts until it has _FITS exact fits, at most _STARTS times. After each start it goes
# through all agents at most _SWEEPS times.
_FITS, _STARTS, _SWEEPS = 4, 12, 8
_NEGLIGIBLE = 1e-9


class Pursuit(Twins):
    """As twins, and on a small fixed graph searches for every agent's round of insertion."""

    name: ClassVar[str] = "pursuit"
    source: ClassVar[str] = "a fit to the neighbours' messages"
    knows_links: ClassVar[bool] = True

    def unfit_for(self, public: Public) -> str | None:
        rounds = public.scheme.insertion_rounds
        if public.scheme.refunds is None or rounds is None or rounds == 1 or public.own_loop:
            return "The defense does not insert its components in rounds of their own."
        if public.random_links or public.late_packets or public.recorded:
            return "The attack needs links that are public, and packets that arrive on time."
        if public.agents > _MOST_AGENTS or rounds > _MOST_ROUNDS:
            return f"The attack is for at most {_MOST_AGENTS} agents, and k1 up to {_MOST_ROUNDS}."
        return None

    def further_residuals(self, view: View) -> Floats:
        """Return what `twins` recovers, and the missed insertions that the search finds."""
        assert view.messages is not None
        further, agents = super().further_residuals(view), view.public.agents
        rounds = min(view.public.scheme.insertion_rounds or 1, view.public.rounds)
        responses = _responses(view, rounds)
        found = (view.seen + np.nan_to_num(further))[:, :rounds].any(axis=1)
        missed = ~found & (np.arange(view.width) < view.apparent_size[:, None])
        missed &= ~view.known[:, :rounds].all(axis=1, keepdims=True)
        possible = possible_rounds(view, rounds) & np.isnan(further[:, :rounds])
        missed &= possible.any(axis=1)
        gumbel_draws = np.random.default_rng(0).gumbel(size=(_STARTS, _SWEEPS, rounds, agents))
        for trial in np.flatnonzero(missed.any(axis=1)):
            heard = view.messages.lengths[trial, :rounds].ravel() >= 0
            messages = view.messages.values[trial, :rounds].reshape(len(heard), -1)[heard]
            fit, target = _Fit(responses[heard]), view.targets[trial]
            for component in np.flatnonzero(missed[trial]):
                log_prior = np.repeat(_log_prior(component, view.longest[trial], rounds), agents, 1)
                own = log_prior[:, target]
                own[~possible[trial, :, component]] = -np.inf
                own -= own.max()
                if schedule := fit.schedule(messages[:, component], log_prior, gumbel_draws):
                    now, amounts = schedule
                    further[trial, now[target], component] = amounts[target]
        return further


@lru_cache(maxsize=1024)
def _log_prior(component: int, size: int, rounds: int) -> Floats:
    """Return the log probability of each round for this component's insertion: (rounds, 1).

    The components' rounds of insertion are sorted uniform draws, so this is the law of an order
    statistic.
    """
    by_round = special.betainc(component + 1, size - component, np.linspace(0, 1, rounds + 1))
    return np.asarray(np.log(np.maximum(np.diff(by_round), 1e-300))[:, None])


def _responses(view: View, rounds: int) -> Floats:
    """Return the matrix from unit insertions to messages, both ordered by round, then agent."""
    assert view.links is not None
    links, agents = view.links[view.links.trial == 0], view.public.agents
    responses = np.eye(rounds * agents).reshape(rounds, agents, -1)
    for now in range(rounds - 1):
        used, weights = links[links.sent == now], np.zeros((agents, agents))
        np.add.at(weights, (used.receiver, used.sender), used.weight)
        weights += np.diag(1 - weights.sum(axis=0))
        responses[now + 1] += weights @ responses[now]
    return responses.reshape(rounds * agents, -1)


class _Fit:
    """Fits insertions to one trial's messages. `responses` is (messages, rounds x agents)."""

    def __init__(self, responses: Floats) -> None:
        # Successive messages are much alike. Orthonormalising them makes responses differ more.
        self._basis, self._triangle = np.linalg.qr(responses.T)
        self._gram = self._basis @ self._basis.T

    def schedule(
        self, messages: Floats, log_prior: Floats, gumbel_draws: Floats
    ) -> tuple[Ints, Floats] | None:
        """Return each agent's round and amount of insertion, or None if no exact fit is found."""
        from .schedule_search import search

        whitened = linalg.solve_triangular(self._triangle, messages, trans="T", check_finite=False)
        if not (norm := np.linalg.norm(whitened)):
            return None
        agents = log_prior.shape[1]
        fits = np.full((_FITS, agents), -1)
        search(
            self._gram, self._basis @ whitened / norm, len(whitened), log_prior, gumbel_draws, fits
        )
        if not len(fits := fits[fits[:, 0] >= 0]):
            return None
        # Least squares of least norm, so that equal responses split an amount between them.
        responses = self._basis[fits].mT
        left, singular, right = np.linalg.svd(responses, full_matrices=False)
        distinct = singular > _NEGLIGIBLE
        coordinates = np.divide(
            whitened @ left, singular, out=np.zeros(singular.shape), where=distinct
        )
        amounts = np.einsum("fs,fsa->fa", coordinates, right)
        misfit = np.linalg.norm(np.einsum("fma,fa->fm", responses, amounts) - whitened, axis=1)
        if not (exact := misfit <= _NEGLIGIBLE * norm).any():
            return None
        # Among exact fits, prefer the one with the highest marginal likelihood.
        log_marginal = log_prior.take(fits).sum(axis=1)
        log_marginal -= np.log(np.maximum(singular, _NEGLIGIBLE)).sum(axis=1)
        log_marginal -= distinct.sum(axis=1) * np.log(np.linalg.norm(amounts, axis=1) / norm)
        best = np.where(exact, log_marginal, -np.inf).argmax()
        return fits[best] // agents, amounts[best]
