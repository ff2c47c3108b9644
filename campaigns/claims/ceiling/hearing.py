"""Which messages a ceiling must take as overheard, in a batch of trials."""

import numpy as np

from ....adversaries import Hops, Vantage
from ....defenses.hearing import hears_broadcasts, membership
from ....defenses.proofs.ceiling.link_weights import LinkWeights
from ....metrics.arrays import Bools
from ...trials.plan import Cell


def overheard(cell: Cell, vantage: Vantage, wiring: LinkWeights) -> tuple[Bools, Bools]:
    """Say whose messages are heard, and in which rounds the target's residual is then known.

    The results are (trials, rounds, agents) and (trials, rounds).
    """
    (trials, rounds), agents = vantage.heard.shape, cell.public.agents
    trial, now = np.arange(trials)[:, None, None], np.arange(rounds)[:, None]
    senders, receivers = wiring.senders, wiring.receivers
    # An agent's link to itself counts, so a tapped agent is heard even when its other links are
    # down. A ceiling stays valid if the adversary is given more than it really hears.
    used = (wiring.weights != 0) | (np.arange(senders.shape[2]) < agents)
    tapped = cell.observation.taps(Hops(trial, now, senders, receivers), vantage)
    is_member, rows = membership(cell.setting.curious, agents), trial * rounds + now
    shape = trials, rounds, agents
    audible = hears_broadcasts(is_member, shape, rows, senders, receivers, tapped, used)

    inbound = used & (receivers == vantage.targets[trial])
    known = audible[np.arange(trials), :, vantage.targets]
    known[:, 1:] &= ~(inbound & ~audible.take(rows * agents + senders)).any(axis=2)[:, :-1]
    return audible, known
