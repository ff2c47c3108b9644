"""The threat models: each turns a Transcript into a View, and copies only what was overheard."""

from dataclasses import replace

import numpy as np

from ...defenses.public import Public
from ...defenses.transcript import Packets, Traffic, Transcript
from ...metrics.arrays import Bools, Floats, Ints
from ..view import Messages, Pooled, View


def eavesdrop(
    transcript: Transcript, public: Public, heard: Bools, with_messages: bool = False
) -> View:
    """The paper's Assumption 4: all of the target's messages, and its inflow in `heard` rounds."""
    always = np.ones_like(heard)
    decoded = heard & (not public.scheme.private_weights)
    totals = messages = None
    if public.running_sums:
        decoded, settled = _read_running_sums(_inbound(transcript), heard)
        totals = _totals(transcript, settled)
    if with_messages:
        inbound = _inbound(transcript)
        audible = _nothing_audible(transcript)
        audible[np.arange(len(heard)), :, transcript.targets] = True
        if not public.running_sums:
            caught = inbound[heard[inbound.trial, inbound.arrived]]
            audible[caught.trial, caught.sent, caught.sender] = True
        messages = _messages(transcript, public, audible, decoded)
    return replace(_view(transcript, public, always, decoded), totals=totals, messages=messages)


def pool(
    transcript: Transcript,
    public: Public,
    members: Ints,
    member_secrets: Floats,
    with_messages: bool = False,
) -> View:
    """A coalition: its members' secrets and messages, and every message that reaches a member.

    It is told which links were used, and by which packets, so that it knows when it has them all.
    """
    traffic, inbound = _traffic(transcript), _inbound(transcript)
    inside = np.zeros(traffic.messages.shape[2], bool)
    inside[members] = True
    audible = _nothing_audible(transcript)
    audible[:, :, members] = True
    caught = traffic.packets[inside[traffic.packets.receiver]]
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
        _view(transcript, public, hears_target, decoded),
        messages=_messages(transcript, public, audible, decoded) if with_messages else None,
        pooled=Pooled(
            members.copy(), member_secrets.copy(), np.sum(exchanged, axis=0) if exchanged else None
        ),
    )


def reveal_links(view: View, transcript: Transcript) -> View:
    """The same View, with the links that the whole network used."""
    packets = _traffic(transcript).packets
    return replace(view, links=Packets.join([packets]))


def _view(transcript: Transcript, public: Public, hears_target: Bools, decoded: Bools) -> View:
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


def _traffic(transcript: Transcript) -> Traffic:
    assert transcript.traffic is not None, "this observation needs a simulation with keep_traffic"
    return transcript.traffic


def _inbound(transcript: Transcript) -> Packets:
    packets = _traffic(transcript).packets
    return packets[packets.receiver == transcript.targets[packets.trial]]


def _nothing_audible(transcript: Transcript) -> Bools:
    return np.zeros(_traffic(transcript).lengths.shape, bool)


def _messages(transcript: Transcript, public: Public, audible: Bools, decoded: Bools) -> Messages:
    traffic, inbound = _traffic(transcript), _inbound(transcript)
    weights = np.zeros(audible.shape)
    weights[inbound.trial, inbound.sent, inbound.sender] = inbound.weight
    weights[np.arange(len(weights)), :, transcript.targets] = transcript.kept
    return Messages(
        values=_only(traffic.messages, audible),
        lengths=np.where(audible, traffic.lengths, -1),
        weights=_only(weights, decoded & (not public.late_packets)),
    )


def _read_running_sums(inbound: Packets, heard: Bools) -> tuple[Bools, Bools]:
    """The rounds whose own inflow is known, and those up to which the total inflow is known.

    A running sum gives a link's total at once, but one round's part of it only together with the
    sum that came before it on that link.
    """
    arrivals = np.unique(np.column_stack([inbound.trial, inbound.sender, inbound.arrived]), axis=0)
    trial, now = arrivals[:, 0], arrivals[:, 2]
    missed = ~heard[trial, now]
    missed_before = np.zeros_like(missed)
    missed_before[1:] = missed[:-1] & (arrivals[1:, :2] == arrivals[:-1, :2]).all(axis=1)

    decoded = heard.copy()
    decoded[trial[missed_before], now[missed_before]] = False
    stale_links = np.zeros(heard.shape, np.int64)
    np.add.at(stale_links, (trial, now), missed.astype(np.int64) - missed_before)
    return decoded, heard & (stale_links.cumsum(axis=1) == 0)


def _totals(transcript: Transcript, settled: Bools) -> Floats:
    """The target's injections so far: its message, plus all it gave away, minus all it got."""
    totals = transcript.sent.copy()
    totals[:, 1:] += (transcript.sent - transcript.received)[:, :-1].cumsum(axis=1)
    totals[:, 1:][~settled[:, :-1]] = np.nan
    return totals
