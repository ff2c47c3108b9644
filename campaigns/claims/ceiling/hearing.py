"""Whose messages an observation gives away in a batch of trials."""

import numpy as np

from ....adversaries import Hops, Vantage
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....metrics.arrays import Bools
from ...trials.plan import Cell


def overheard(cell: Cell, vantage: Vantage, wiring: LinkWeights) -> tuple[Bools, Bools]:
    """Whose messages are heard, (trials, rounds, agents), and which residuals are then known."""
    (trials, rounds), agents = vantage.heard.shape, cell.public.agents
    trial, now = np.arange(trials)[:, None, None], np.arange(rounds)[:, None]
    senders, receivers = wiring.senders, wiring.receivers
    # An agent's link to itself counts, so that one who is watched is heard with all links down.
    used = (wiring.weights != 0) | (np.arange(senders.shape[2]) < agents)
    inside = np.isin(np.arange(agents), cell.setting.curious)
    tapped = inside[receivers] | cell.observation.taps(
        Hops(trial, now, senders, receivers), vantage
    )
    messages = (trial * rounds + now) * agents + senders
    audible = np.zeros((trials, rounds, agents), bool)
    audible.flat[messages[np.broadcast_to(tapped & used, messages.shape)]] = True

    inbound = used & (receivers == vantage.targets[trial])
    known = audible[np.arange(trials), :, vantage.targets]
    known[:, 1:] &= ~(inbound & ~audible.take(messages)).any(axis=2)[:, :-1]
    return audible, known
