"""The eavesdropper of PR-CPOA's paper, who listens at one agent and misses some rounds."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...defenses.public import Public
from ...defenses.transcript import Packets, Transcript
from ...metrics import tilting
from ...metrics.arrays import Bools, Floats
from ..listening.push_sum import audible_messages, heard_along, inbound_packets, target_view
from ..listening.vantage import Hops, Vantage
from ..observation import Observation
from ..view import View


class Intermittent(Observation):
    """The paper's Assumption 4: all of the target's messages, and some rounds of its inflow."""

    name: ClassVar[str] = "intermittent"

    p: float = Field(default=0.8, ge=0, le=1)
    """The probability of hearing all of a round's incoming messages."""

    def hearing_probability(self) -> float:
        return self.p

    def is_steady(self) -> bool:
        return self.p in (0, 1)

    def can_tilt(self) -> bool:
        return True

    def needs_traffic(self, public: Public) -> bool:
        return public.running_sums

    def hear(self, trials: int, rounds: int, tilted: bool, rng: np.random.Generator) -> Bools:
        return tilting.hear(trials, rounds, self.p, tilted, rng)

    def taps(self, hops: Hops, vantage: Vantage) -> Bools:
        return _taps_target(hops, vantage)

    def observe_push_sum(self, transcript: Transcript, vantage: Vantage) -> View:
        return eavesdrop(transcript, vantage.public, vantage.heard, vantage.with_messages)


def _taps_target(hops: Hops, vantage: Vantage) -> Bools:
    target = vantage.targets[hops.trial]
    inbound = (hops.receiver == target) & vantage.heard[hops.trial, hops.round]
    return np.asarray((hops.sender == target) | inbound)


def eavesdrop(
    transcript: Transcript, public: Public, heard: Bools, with_messages: bool = False
) -> View:
    """Build the View of all of the target's messages, and of its inflow in the `heard` rounds.

    Which inflows are known does not depend on the links. So the simulation need not keep the links,
    unless each neighbour's message is wanted, or packets can be lost.
    """
    always = np.ones_like(heard)
    decoded = heard & (not public.scheme.private_weights)
    totals = messages = None
    if public.running_sums:
        decoded, total_known = _read_running_sums(inbound_packets(transcript), heard)
        totals = _totals(transcript, total_known)
    if with_messages:
        # A running sum does not show the message of any one round.
        vantage = Vantage(public, transcript.targets, heard & (not public.running_sums))
        audible = heard_along(inbound_packets(transcript), transcript, vantage, _taps_target)
        # The paper's Assumption 4 reveals the target's state even in a round in which no link
        # carries it.
        audible[np.arange(len(heard)), :, transcript.targets] = True
        messages = audible_messages(transcript, public, audible, decoded)
    return replace(
        target_view(transcript, public, always, decoded), totals=totals, messages=messages
    )


def _read_running_sums(inbound: Packets, heard: Bools) -> tuple[Bools, Bools]:
    """Mark the rounds whose inflow is known, and those for which the inflow so far is known.

    Where packets can be lost, each carries the running sum of all that its link has carried. That
    gives the link's total at once. One round's part of it is known only if the sum before it on
    that link was heard too.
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


def _totals(transcript: Transcript, total_known: Bools) -> Floats:
    """Return the sum of the target's injections up to each round, or NaN where it is unknown.

    That sum is its current message, plus all that it gave away, minus all that it received.
    """
    totals = transcript.sent.copy()
    totals[:, 1:] += (transcript.sent - transcript.received)[:, :-1].cumsum(axis=1)
    totals[:, 1:][~total_known[:, :-1]] = np.nan
    return totals
