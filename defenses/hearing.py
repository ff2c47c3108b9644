"""The one rule of who hears which message.

An observer is a set of curious agents, its *members*, together with an eavesdropper who taps some
links. Either part may be missing. The code that builds Views for the attacks calls `hears`, and so
do all proofs. So attacks and proofs speak of the same observer.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..metrics.arrays import Bools, Ints
from .transmissions import UNKNOWN

# Says, for each entry of an array of agents, whether that agent is one of the observer's members.
Membership = Callable[[Ints], Bools]


def membership(members: Sequence[int] | Ints | None, agents: int) -> Membership:
    """Return the test for being one of these members, in a network of `agents` agents."""
    # The codes EVERYONE and UNKNOWN are negative, and so fall on the two spare entries at the end.
    is_member = np.zeros(agents + 2, bool)
    is_member[[] if members is None else list(members)] = True
    return is_member.take


def hears(
    is_member: Membership,
    senders: Ints,
    receivers: Ints,
    tapped: Bools | bool = False,
    private: Bools | bool = False,
) -> Bools:
    """Say which messages an observer hears. The arrays broadcast against each other.

    It hears a message that a member sends or receives, and one on a `tapped` link unless that
    message is `private`. What an agent keeps, draws or gets from a trusted party is a private
    message to itself. What a trusted party reveals has the sender UNKNOWN, and everyone hears it.
    """
    is_revealed = senders == UNKNOWN
    overheard = tapped & np.logical_not(private)
    return np.asarray(is_revealed | is_member(senders) | is_member(receivers) | overheard)


def hears_broadcasts(
    is_member: Membership,
    shape: tuple[int, ...],
    rows: Ints | int,
    senders: Ints,
    receivers: Ints,
    tapped: Bools | bool = False,
    up: Bools | bool = True,
) -> Bools:
    """Say whose broadcasts an observer hears, as an array of `shape`, whose last axis is agents.

    A broadcast stays with its sender, and a copy goes along each of its links that is `up`. It is
    heard if any copy is. `rows` numbers the trial and round of each link, as an index into the
    flattened leading axes of `shape`. It broadcasts against the arrays that follow it.
    """
    agents = np.arange(shape[-1])
    heard = np.empty(shape, bool)
    heard[...] = hears(is_member, agents, agents)
    caught = hears(is_member, senders, receivers, tapped) & up
    places = rows * len(agents) + senders
    if np.shape(places) != caught.shape:
        caught, places = np.broadcast_arrays(caught, places)
    heard.put(places.compress(caught.ravel()), True)
    return heard
