"""Building the View of push-sum, where each agent sends its state on all of its links."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...defenses.hearing import hears, hears_broadcasts, membership
from ...defenses.public import Public
from ...defenses.transcript import Packets, Traffic, Transcript
from ...defenses.transmissions import RoundLinks, Travelled
from ...metrics.arrays import Bools, Floats, Ints
from ..view import Messages, Pooled, View
from .vantage import Hops, Taps, Vantage


def reveal_links(view: View, transcript: Transcript) -> View:
    """Return the View with all links that were used. Under an own loop their weights are NaN."""
    if transcript.travelled is not None:
        return replace(view, links=_as_packets(transcript.travelled, view.trials))
    packets = traffic_of(transcript).packets
    return replace(view, links=Packets.join([packets]))


def _as_packets(travelled: Travelled, trials: int) -> Packets:
    # Rounds that have the same links share one object, so their packets are found only once.
    @cache
    def used(links: RoundLinks) -> tuple[Ints, ...]:
        shape = (trials, links.up.shape[1])
        up = np.nonzero(np.broadcast_to(links.up, shape))
        return up[0], *(np.broadcast_to(end, shape)[up] for end in (links.senders, links.receivers))

    by_round = list(map(used, travelled.links))
    trial, sender, receiver = map(np.concatenate, zip(*by_round, strict=True))
    when = np.arange(len(by_round)).repeat([len(one[0]) for one in by_round])
    return Packets(trial, sender, receiver, np.full(len(when), np.nan), when, when)


def target_view(
    transcript: Transcript, public: Public, hears_target: Bools, decoded: Bools
) -> View:
    """Build a View that holds only what the target sent and received.

    `hears_target` marks the rounds in which its message is known, and `decoded` those in which the
    weighted sum that it received is known. Both are (trials, rounds).
    """
    rounding = transcript.rounding
    return View(
        public=public,
        targets=transcript.targets.copy(),
        sent=_only(transcript.sent, hears_target),
        received=_only(transcript.received, decoded),
        lengths=np.where(hears_target, transcript.lengths, -1),
        kept=_only(transcript.kept, hears_target),
        average=transcript.average.copy(),
        longest=transcript.longest.copy(),
        precision=transcript.precision,
        rounding=None if rounding is None else _only(rounding, decoded),
    )


def _only(values: Floats, known: Bools) -> Floats:
    """Copy the values, with NaN wherever they are not `known`."""
    copy = np.array(values, np.float64, order="C")
    copy[~known] = np.nan
    return copy


def traffic_of(transcript: Transcript) -> Traffic:
    """Return all agents' messages, which the simulation must have been asked to keep."""
    assert transcript.traffic is not None, "this observation needs a simulation with keep_traffic"
    return transcript.traffic


def inbound_packets(transcript: Transcript) -> Packets:
    """Return the packets that reached each trial's target."""
    packets = traffic_of(transcript).packets
    return packets[packets.receiver == transcript.targets[packets.trial]]


def heard_along(packets: Packets, transcript: Transcript, vantage: Vantage, taps: Taps) -> Bools:
    """Say whose messages are heard, if only these packets are sent: (trials, rounds, agents).

    A packet is one agent's message on one link. A tap catches a late packet in the round in which
    it arrives.
    """
    shape = traffic_of(transcript).lengths.shape
    tapped = taps(Hops(packets.trial, packets.arrived, packets.sender, packets.receiver), vantage)
    rows, is_member = packets.trial * shape[1] + packets.sent, membership(vantage.members, shape[2])
    return hears_broadcasts(is_member, shape, rows, packets.sender, packets.receiver, tapped)


def audible_messages(
    transcript: Transcript, public: Public, audible: Bools, decoded: Bools
) -> Messages:
    """Copy the messages that are `audible`, (trials, rounds, agents), for `View.messages`.

    The target's weights on them are given only for the `decoded` rounds.
    """
    traffic, inbound = traffic_of(transcript), inbound_packets(transcript)
    weights = np.zeros(audible.shape)
    weights[inbound.trial, inbound.sent, inbound.sender] = inbound.weight
    weights[np.arange(len(weights)), :, transcript.targets] = transcript.kept
    return Messages(
        values=_only(traffic.messages, audible),
        lengths=np.where(audible, traffic.lengths, -1),
        weights=_only(weights, decoded & (not public.late_packets)),
    )


def listen(transcript: Transcript, vantage: Vantage, taps: Taps) -> View:
    """Build the View of the observer in `vantage`, who hears the links that `taps` marks.

    The observer is told which links carried which packets. So it knows when it has heard all that
    reached the target.
    """
    traffic, inbound, public = traffic_of(transcript), inbound_packets(transcript), vantage.public
    is_member = membership(vantage.members, public.agents)
    audible = heard_along(traffic.packets, transcript, vantage, taps)
    hears_target = audible[np.arange(len(audible)), :, transcript.targets]
    usable = audible[inbound.trial, inbound.sent, inbound.sender]
    if public.scheme.private_weights:
        usable &= hears(is_member, inbound.sender, inbound.receiver, private=True)
    decoded = hears_target.copy()
    decoded[inbound.trial[~usable], inbound.arrived[~usable]] = False

    exchanged = [
        one.net(public.agents, hears(is_member, one.senders, one.receivers, private=True))
        for one in traffic.exchanges
    ]
    return replace(
        target_view(transcript, public, hears_target, decoded),
        messages=audible_messages(transcript, public, audible, decoded)
        if vantage.with_messages
        else None,
        pooled=pooled(vantage, np.sum(exchanged, axis=0) if exchanged else None),
    )


def pooled(vantage: Vantage, exchanged: Floats | None = None) -> Pooled | None:
    """Copy what the coalition knows of its own members, or return None if there is none."""
    if vantage.members is None or vantage.member_secrets is None:
        return None
    return Pooled(vantage.members.copy(), vantage.member_secrets.copy(), exchanged)
