"""Finding the agents whose messages a log holds in full, and refusing a log with gaps.

An agent in a trial is numbered as trial * agents + agent. A self-message is the row for the share
of its state that an agent keeps.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....defenses.errors import InputError
from ....metrics.arrays import Bools, Floats, Ints
from ..digits import DOUBLE, FULL_DIGITS, Digits, as_simple_fractions
from ..playback.messages import MessageLog

# Weights with at most this many digits, such as 0.25, are taken as exact if they add up to 1.
_TYPED_DIGITS = 3


@dataclass(frozen=True, eq=False)
class Coverage:
    """A log, and the `trial_agents` whose messages are complete. `full` means all agents."""

    log: MessageLog
    trial_agents: Ints
    full: bool
    notes: tuple[str, ...]


def check_coverage(log: MessageLog) -> Coverage:
    """Refuse gaps in an agent's messages, and replace rounded weights by exact fractions."""
    states, links, agents = log.states, log.links, len(log.agents)
    to_self, digits = log.self_messages(), Digits.of(links.weight)
    has_self = _by_state(log, to_self) > 0
    excess = np.abs(_by_state(log, links.weight) - 1)
    errors = digits.error(links.weight) + digits.epsilon * np.abs(links.weight)
    # If nearly all sums are exactly 1, the weights are exact, and the other sums are mistakes.
    are_exact = digits.significant <= _TYPED_DIGITS
    are_exact &= bool(np.sum(has_self & (excess < 1e-12)) > 0.9 * has_self.sum())
    if are_exact or (digits.significant >= FULL_DIGITS and digits.describe() is None):
        errors = DOUBLE * np.abs(links.weight)
    # However coarse the weights, a lost row must not pass for rounding.
    allowed = np.minimum(_by_state(log, errors + digits.epsilon * (not are_exact)), 0.05) + 1e-12
    sound = has_self & (excess <= allowed)

    trial_agents, pair_of = np.unique(states.trial * agents + states.sender, return_inverse=True)
    whole = np.bincount(pair_of, sound) == log.rounds
    should_be_whole = _meant_to_be_complete(
        log, trial_agents, whole, np.bincount(pair_of, has_self)
    )
    if len(broken := np.flatnonzero(should_be_whole & ~whole)):
        raise _gap(log, int(trial_agents[broken[0]]), has_self, sound)
    if len(
        bare := np.setdiff1d(np.arange(len(log.trials)), trial_agents[should_be_whole] // agents)
    ):
        raise InputError(
            f"{log.name}: trial {log.trials[bare[0]]} has no self-messages in the rounds that are "
            "overheard. Log the share that an agent keeps as a row with the same name as sender "
            "and receiver, and count each trial's rounds from the start."
        )

    weights, notes = links.weight, []
    if not are_exact and (shown := digits.describe()):
        if (exact := as_simple_fractions(weights[~to_self], digits)) is None:
            notes.append(f"The weights have only {shown}, which adds to the rounding.")
        else:
            weights = np.zeros(len(weights))
            weights[~to_self] = exact
            rest = np.where(sound[links.state], 1 - _by_state(log, weights)[links.state], 0)
            weights = np.where(to_self, rest, weights)
            errors = DOUBLE * np.abs(weights)
            notes.append(f"The weights have {shown}, and were read as the fractions they round.")
    log = replace(log, links=replace(links, weight=weights, weight_error=errors))
    full = int(should_be_whole.sum()) == len(log.trials) * agents
    return Coverage(log, trial_agents[should_be_whole], full, tuple(notes))


def _by_state(log: MessageLog, amounts: Floats | Bools) -> Floats:
    return np.bincount(log.links.state, amounts, len(log.states.trial)).astype(np.float64)


def _meant_to_be_complete(
    log: MessageLog, trial_agents: Ints, whole: Bools, self_messages: Floats | Ints
) -> Bools:
    """Mark the agents whose messages the log is meant to hold in full.

    As a rule those are the agents with self-messages. But if every link of a trial touches one
    agent, the hub, then the log is about that agent alone. Its neighbours may have self-messages,
    and outgoing weights that add up to 1, and still lack their incoming messages.
    """
    agents, trials = len(log.agents), len(log.trials)
    links = log.links[~log.self_messages()]
    trial, senders = log.states.trial[links.state], log.states.sender[links.state]
    touches = np.zeros(len(trial_agents))
    strangers = np.zeros(trials, bool)
    for ends in (senders, links.receiver):
        wanted = trial * agents + ends
        at = np.minimum(np.searchsorted(trial_agents, wanted), len(trial_agents) - 1)
        touches += np.bincount(at, trial_agents[at] == wanted, len(trial_agents))
        strangers[trial[trial_agents[at] != wanted]] = True
    trial_of_pair = trial_agents // agents
    hub = (touches == np.bincount(trial, minlength=trials)[trial_of_pair]) & (self_messages > 0)
    everyone = ~strangers & (np.bincount(trial_of_pair, ~whole, trials) == 0)
    one_target = (np.bincount(trial_of_pair, hub, trials) > 0) & ~everyone
    return np.where(one_target[trial_of_pair], hub, self_messages > 0)


def _gap(log: MessageLog, trial_agent: int, has_self: Bools, sound: Bools) -> InputError:
    """Return the error that says which of an agent's messages is missing or wrong."""
    states, links = log.states, log.links
    trial, agent = divmod(trial_agent, len(log.agents))
    own = np.flatnonzero((states.trial == trial) & (states.sender == agent))
    if len(missing := np.setdiff1d(np.arange(log.rounds), states.round[own])):
        more = f", nor in {len(missing) - 1} later rounds" if len(missing) > 1 else ""
        return InputError(
            f"{log.name} ({log.when(trial, int(missing[0]))}): agent {log.agents[agent]} sends "
            f"nothing in this round{more}. Log all {log.rounds} rounds of every trial, with a "
            "self-message in each and blanks for a null state, or delete the trial."
        )
    state = int(own[~sound[own]][0])
    if not has_self[state]:
        return InputError(
            f"{log.place(state)}: the self-message is missing. Log the share that the agent "
            "keeps as a row with itself as the receiver."
        )
    outflow = links[links.state == state]
    same_round = (states.trial == trial) & (states.round == states.round[state])
    inflow = links.weight[same_round[links.state] & (links.receiver == agent)].sum()
    swapped = " Its incoming weights do, so sender and receiver may be swapped."
    receivers = ", ".join(log.agents[j] for j in outflow.receiver[:8].tolist())
    return InputError(
        f"{log.place(state)}: the weights on its messages (to {receivers}) add up to "
        f"{outflow.weight.sum():.9g}, not 1.{swapped * bool(abs(inflow - 1) < 1e-4)} "
        "A row is lost or a weight is wrong; log every message that the agent sends."
    )
