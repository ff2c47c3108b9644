"""The parts that observations build a View from. They copy only what was overheard."""

from dataclasses import replace

import numpy as np

from ...defenses.public import Public
from ...defenses.transcript import Packets, Traffic, Transcript
from ...metrics.arrays import Bools, Floats
from ..view import Messages, View


def reveal_links(view: View, transcript: Transcript) -> View:
    """The same View, with the links that the whole network used."""
    packets = traffic_of(transcript).packets
    return replace(view, links=Packets.join([packets]))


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
