"""Listening to push-sum, where a message goes out on all links and has a known weight."""

from dataclasses import replace

import numpy as np

from ...defenses.public import Public
from ...defenses.transcript import Packets, Traffic, Transcript
from ...defenses.transmissions import Travelled
from ...metrics.arrays import Bools, Floats
from ..view import Messages, Pooled, View
from .vantage import Hops, Taps, Vantage


def reveal_links(view: View, transcript: Transcript) -> View:
    """The same View, with the links that the whole network used. A wire's weights stay unknown."""
    if transcript.travelled is not None:
        return replace(view, links=_as_packets(transcript.travelled, view.trials))
    packets = traffic_of(transcript).packets
    return replace(view, links=Packets.join([packets]))


def _as_packets(travelled: Travelled, trials: int) -> Packets:
    parts = []
    for now, links in enumerate(travelled.links):
        shape = (trials, links.up.shape[1])
        used = np.nonzero(np.broadcast_to(links.up, shape))
        sender, receiver = (
            np.broadcast_to(end, shape)[used] for end in (links.senders, links.receivers)
        )
        when = np.full(len(sender), now)
        parts.append(Packets(used[0], sender, receiver, when * np.nan, when, when))
    return Packets.join(parts)


def target_view(
    transcript: Transcript, public: Public, hears_target: Bools, decoded: Bools
) -> View:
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
    copy = np.array(values, np.float64, order="C")
    copy[~known] = np.nan
    return copy


def traffic_of(transcript: Transcript) -> Traffic:
    assert transcript.traffic is not None, "this observation needs a simulation with keep_traffic"
    return transcript.traffic


def inbound_packets(transcript: Transcript) -> Packets:
    packets = traffic_of(transcript).packets
    return packets[packets.receiver == transcript.targets[packets.trial]]


def nothing_audible(transcript: Transcript) -> Bools:
    return np.zeros(traffic_of(transcript).lengths.shape, bool)


def audible_messages(
    transcript: Transcript, public: Public, audible: Bools, decoded: Bools
) -> Messages:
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
    """The members' secrets and messages, and all that reaches a member or passes a tap.

    It is told which links were used, and by which packets, so that it knows when it has them all.
    """
    traffic, inbound, public = traffic_of(transcript), inbound_packets(transcript), vantage.public
    inside = np.zeros(traffic.messages.shape[2], bool)
    if vantage.members is not None:
        inside[vantage.members] = True
    audible, packets = nothing_audible(transcript), traffic.packets
    audible[:, :, inside] = True
    hops = Hops(packets.trial, packets.arrived, packets.sender, packets.receiver)
    caught = packets[inside[packets.receiver] | taps(hops, vantage)]
    audible[caught.trial, caught.sent, caught.sender] = True

    hears_target = audible[np.arange(len(audible)), :, transcript.targets]
    usable = audible[inbound.trial, inbound.sent, inbound.sender]
    if public.scheme.private_weights:
        usable &= inside[inbound.sender]
    decoded = hears_target.copy()
    decoded[inbound.trial[~usable], inbound.arrived[~usable]] = False

    exchanged = [
        exchange.net(len(inside), inside[exchange.senders] | inside[exchange.receivers])
        for exchange in traffic.exchanges
    ]
    return replace(
        target_view(transcript, public, hears_target, decoded),
        messages=audible_messages(transcript, public, audible, decoded)
        if vantage.with_messages
        else None,
        pooled=pooled(vantage, np.sum(exchanged, axis=0) if exchanged else None),
    )


def pooled(vantage: Vantage, exchanged: Floats | None = None) -> Pooled | None:
    if vantage.members is None or vantage.member_secrets is None:
        return None
    return Pooled(vantage.members.copy(), vantage.member_secrets.copy(), exchanged)
