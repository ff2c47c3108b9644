"""Two ways to lay out the numbers of a View as columns that mean the same in every trial."""

from itertools import groupby, permutations

import numpy as np

from ....defenses.public import Public
from ....defenses.transmissions import UNKNOWN, Layout, Transmission
from ....metrics.arrays import Bools, Floats, Ints
from ...overheard import AVERAGE, EXCHANGED, SECRETS, Overheard
from ...view import View


def hearing_changes(public: Public) -> bool:
    """Whether the set of messages that are overheard differs from trial to trial."""
    return not public.steady_hearing or public.random_links or public.links_fail


def by_agent(view: View) -> Overheard:
    """Lay out all numbers by their sender, with the final average first.

    A regression on these columns is valid for one target, and only if the links are fixed.
    """
    assert view.overheard is not None
    return Overheard(tuple(sorted(view.overheard, key=lambda one: one.channel != AVERAGE)))


def around_target(view: View) -> Overheard:
    """Lay out what the target sent and received.

    A regression on these columns is valid for every target, on any links.
    """
    assert view.overheard is not None
    rows, targets = np.arange(view.trials), view.targets
    parts = {(0, AVERAGE): view.average}
    if view.pooled is not None:
        parts[0, f"the sum of {SECRETS}"] = view.pooled.secrets.sum(axis=1)
        if view.pooled.exchanged is not None:
            parts[0, f"the target's {EXCHANGED}"] = view.pooled.exchanged[rows, targets]
    if view.public.has_residuals:
        for now in range(view.residuals.shape[1]):
            parts[now, "the target's residual"] = view.residuals[:, now]
    in_the_open = (one for one in view.overheard if not one.private)
    for now, transmissions in groupby(in_the_open, key=lambda one: one.round):
        sent = []
        for one in transmissions:
            if one.is_broadcast:
                sent.append(one.values[rows, targets])
            else:
                outflow, inflow, typical = _flows(one, view)
                parts[now, f"the target's outflow of {one.channel}"] = outflow
                parts[now, f"the target's inflow of {one.channel}"] = inflow
                sent.append(typical)
            # In round 1 the message equals the residual, which has a column already.
            if now or len(sent) > 1 or not (view.public.has_residuals and one.is_broadcast):
                parts[now, f"the target's {one.channel}"] = sent[-1]
        for place, ratio in enumerate(_ratios(sent[:2], view.width), 1):
            parts[now, f"ratio {place} of the target's shares"] = ratio
    ends = np.array([[UNKNOWN]])
    return Overheard(
        tuple(Transmission(*place, part[:, None], ends, ends) for place, part in parts.items())
    )


def _ratios(sent: list[Floats], width: int) -> list[Floats]:
    """Divide messages by what may be their push-sum weight, to get the state behind them.

    The weight may be the last entry of the message, or a single number on another channel.
    """
    pairs = [(one[:, :-1], one[:, -1:]) for one in sent if one.shape[1] == width + 1]
    pairs += [(one, weight) for one, weight in permutations(sent, 2) if weight.shape[1] == 1]
    return [
        np.divide(shares, weight, out=0 * shares * weight, where=weight > 1e-100)
        for shares, weight in pairs
    ]


def _flows(one: Transmission, view: View) -> tuple[Floats, Floats, Floats]:
    """The sums of the messages from and to the target, and the mean of those from it."""
    heard, known = ~np.isnan(one.values[..., 0]), np.nan_to_num(one.values)
    leaves, reaches = (end == view.targets[:, None] for end in (one.senders, one.receivers))

    def total(chosen: Bools) -> tuple[Floats, Floats]:
        count = (chosen & heard).sum(axis=1, keepdims=True)
        sums = np.einsum("tm,tmw->tw", chosen.astype(np.float64), known)
        return np.where(count > 0, sums, np.nan), count

    (outflow, count), (inflow, _) = total(leaves), total(reaches)
    typical = outflow / np.maximum(count, 1)
    # An eavesdropper with a probability p hears all of a round's inflow or none. Any other observer
    # may miss some terms of a sum, which is then unknown.
    if view.public.p is None:
        outflow[(leaves & ~heard).any(axis=1)] = np.nan
        inflow[((reaches | (one.receivers == UNKNOWN)) & ~heard).any(axis=1)] = np.nan
    return outflow, inflow, typical


def places_by_component(layout: Layout, width: int) -> Ints:
    """Return, for each component, the places of its numbers in `Overheard.flat`: (columns, width).

    A message is taken to hold whole vectors, and then perhaps numbers that concern all components.
    """
    blocks, start = [], 0
    for messages, length in layout.values():
        vectors = np.arange(length - length % width).reshape(-1, width)
        others = np.arange(vectors.size, length)[:, None].repeat(width, axis=1)
        starts = start + length * np.arange(messages)
        blocks.append((starts[:, None, None] + np.vstack([vectors, others])).reshape(-1, width))
        start += messages * length
    return np.concatenate(blocks)


def name_of(layout: Layout, place: int) -> str:
    """Describe in words the number at this place of `Overheard.flat`."""
    for (now, channel), (messages, length) in layout.items():
        if place < messages * length:
            message, entry = divmod(place, length)
            # A channel in brackets, such as "(average)", holds no messages and so has no round.
            name = channel if channel.endswith(")") else f"{channel} in round {now + 1}"
            if messages > 1:
                name = f"message {message + 1} of {name}"
            return f"entry {entry + 1} of {name}" if length > 1 else name
        place -= messages * length
    raise IndexError(place)
