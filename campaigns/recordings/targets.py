"""Choosing which agent is attacked in each run of a log."""

import numpy as np

from ...defenses.errors import InputError
from ...metrics.arrays import Ints
from ..readers.names import listing
from .contents import Contents
from .recorded import Trials


def pick_trials(contents: Contents, candidates: Ints, everyone: bool) -> Trials:
    """Choose one target among the `candidates` in each run, or with `everyone` all of them.

    An agent can be a target only if the log has all its messages and its secret. The choice is
    pseudo-random, and does not depend on the campaign's seed.
    """
    name, labels, logged_secrets = (
        contents.playback.name,
        contents.playback.trials,
        contents.logged_secrets,
    )
    runs, agents = np.arange(len(labels)), len(logged_secrets.agents)
    trial_agents = (
        np.arange(len(runs) * agents) if contents.trial_agents is None else contents.trial_agents
    )
    run, agent = np.divmod(trial_agents, agents)
    wanted = np.isin(agent, candidates)
    if len(lacking := np.setdiff1d(runs, run[wanted])):
        covered = listing([logged_secrets.agents[i] for i in agent[run == lacking[0]].tolist()])
        raise InputError(
            f"{name}: in trial {labels[lacking[0]]}, the log has all the messages of agent "
            f"{covered}, but not of "
            f"{listing([logged_secrets.agents[i] for i in candidates.tolist()])}. Log "
            "every row from or to the target, self-messages too, or change [observation]."
        )
    usable = wanted & (logged_secrets.find(run, agent) >= 0)
    counts = np.bincount(run[usable], minlength=len(runs))
    if len(lacking := np.flatnonzero(counts == 0)):
        covered = listing(
            [logged_secrets.agents[i] for i in agent[wanted & (run == lacking[0])].tolist()]
        )
        raise InputError(
            f"{logged_secrets.name}: there is no secret for the target, agent {covered}, in trial "
            f"{labels[lacking[0]]}. Add its row, under the name that it has in the messages."
        )
    chosen = np.flatnonzero(usable)
    if not everyone:
        picks = (np.random.default_rng(0).random(len(runs)) * counts).astype(np.int64)
        chosen = chosen[np.cumsum(counts) - counts + picks]
    found = logged_secrets.find(run[chosen], agent[chosen])
    return Trials(
        run[chosen], agent[chosen], logged_secrets.values[found], logged_secrets.sizes[found]
    )


def check_members(contents: Contents, members: Ints) -> None:
    """Raise InputError unless the log has all that a coalition of these agents would know."""
    playback, logged_secrets = contents.playback, contents.logged_secrets
    if contents.trial_agents is not None:
        raise InputError(
            f"{playback.name}: a coalition hears whatever reaches its members, so it needs every "
            "agent's messages in every trial, and this log has only some. Log them all, or use "
            'observation.kind = "intermittent".'
        )
    found = logged_secrets.find(np.arange(len(playback.trials))[:, None], members)
    if (found < 0).any():
        trial, member = np.argwhere(found < 0)[0]
        raise InputError(
            f"{logged_secrets.name}: there is no secret for agent "
            f"{logged_secrets.agents[members[member]]} in trial {playback.trials[trial]}, but a "
            "coalition knows its members' secrets. Add its row."
        )
