"""Curious agents."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...defenses.public import Public
from ...defenses.transcript import Transcript
from ...metrics.arrays import Floats, Ints
from ..observation import Observation, Vantage
from ..view import Pooled, View
from .views import audible_messages, inbound_packets, nothing_audible, target_view, traffic_of


class Coalition(Observation):
    """Agents who pool their secrets and all that they hear."""

    name: ClassVar[str] = "coalition"

    members: tuple[str, ...] = Field(min_length=1)
    """Their names."""

    def curious(self) -> tuple[str, ...]:
        return self.members

    def is_steady(self) -> bool:
        return True

    def observe(self, transcript: Transcript, vantage: Vantage) -> View:
        members, secrets = vantage.members, vantage.member_secrets
        assert members is not None and secrets is not None
        return pool(transcript, vantage.public, members, secrets, vantage.with_messages)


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
    traffic, inbound = traffic_of(transcript), inbound_packets(transcript)
    inside = np.zeros(traffic.messages.shape[2], bool)
    inside[members] = True
    audible = nothing_audible(transcript)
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
        target_view(transcript, public, hears_target, decoded),
        messages=audible_messages(transcript, public, audible, decoded) if with_messages else None,
        pooled=Pooled(
            members.copy(), member_secrets.copy(), np.sum(exchanged, axis=0) if exchanged else None
        ),
    )
