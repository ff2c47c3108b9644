"""Building the View of a protocol whose messages were recorded on a wire, or in a log."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...defenses.hearing import hears, hears_broadcasts, membership
from ...defenses.transcript import Transcript
from ...defenses.transmissions import EVERYONE, UNKNOWN, RoundLinks, Transmission
from ...metrics.arrays import Bools, Floats, Ints
from ..overheard import AVERAGE, EXCHANGED, SECRETS, TOTALS, Overheard
from ..view import Messages, View
from .push_sum import pooled, target_view
from .vantage import Hops, Taps, Vantage


def listen(transcript: Transcript, vantage: Vantage, taps: Taps) -> View:
    """Build the View of the observer in `vantage`, who hears the links that `taps` marks."""
    travelled, public = transcript.travelled, vantage.public
    assert travelled is not None
    listener = _Listener(vantage, taps)
    rounds = list(listener.in_each_round(travelled.links))
    hears_target, decoded = np.zeros((2, *transcript.lengths.shape), bool)
    for now, one in enumerate(rounds[: public.rounds] if public.has_residuals else ()):
        hears_target[:, now], decoded[:, now] = one.target, one.mix
    view = replace(target_view(transcript, public, hears_target, decoded), pooled=pooled(vantage))
    if not (vantage.with_messages or vantage.with_overheard):
        return view
    heard = [listener.overhear(one, rounds[one.round].agents) for one in travelled.transmissions]
    messages = _messages(heard, view) if vantage.with_messages and public.has_residuals else None
    mixing = None
    if public.interval and not public.links_fail:
        each = zip(rounds, travelled.links, strict=True)
        mixing = np.stack([listener.row_of_weights(one.mix, links) for one, links in each], axis=1)
    overheard = _with_side_knowledge(heard, view)
    return replace(view, messages=messages, overheard=overheard, mixing=mixing)


def as_transmissions(view: View) -> Overheard:
    """Put a View of push-sum into the general form of `View.overheard`."""
    assert view.messages is not None
    agents = np.arange(view.public.agents)[None]
    heard = []
    for now in range(view.public.rounds):
        everyone = np.full(agents.shape, EVERYONE)
        heard.append(Transmission(now, "x", view.messages.values[:, now], agents, everyone))
        if view.totals is not None:
            targets = view.targets[:, None]
            heard.append(Transmission(now, TOTALS, view.totals[:, now, None], targets, targets))
    return _with_side_knowledge(heard, view)


def _with_side_knowledge(heard: list[Transmission], view: View) -> Overheard:
    """Add what the observer knows without hearing it: its members' secrets, and the average."""

    def known(now: int, channel: str, values: Floats, owners: Ints) -> Transmission:
        return Transmission(now, channel, values, owners[None], owners[None], private=True)

    before = []
    if view.pooled is not None:
        before.append(known(0, SECRETS, view.pooled.secrets, view.pooled.members))
        if view.pooled.exchanged is not None:
            before.append(known(0, EXCHANGED, view.pooled.exchanged, np.arange(view.public.agents)))
    average = known(view.public.rounds, AVERAGE, view.average[:, None], np.array([UNKNOWN]))
    return Overheard((*before, *heard, average))


def _messages(heard: list[Transmission], view: View) -> Messages:
    """Build `View.messages` from each round's first broadcast that is as wide as a secret."""
    values = np.full((view.trials, view.public.rounds, view.public.agents, view.width), np.nan)
    for one in reversed(heard):
        if one.is_broadcast and one.values.shape[2] == view.width and one.round < values.shape[1]:
            values[:, one.round] = one.values
    lengths = np.where(np.isnan(values[..., 0]), -1, view.width)
    return Messages(values, lengths, np.full(lengths.shape, np.nan))


def _are_equal(one: Bools | Ints, other: Bools | Ints) -> bool:
    return one is other or (one.shape == other.shape and one.tobytes() == other.tobytes())


class _HeardRound(NamedTuple):
    """Which broadcasts of one round are heard."""

    # For each agent: (trials, agents), or one row that serves all trials.
    agents: Bools
    # Whether the target's broadcast is heard, and whether all that it averages are: (trials,).
    target: Bools
    mix: Bools


class _Listener:
    """Works out which messages on a wire the observer hears, in one batch of trials."""

    def __init__(self, vantage: Vantage, taps: Taps) -> None:
        self._vantage, self._taps = vantage, taps
        self._trials = np.arange(len(vantage.targets))[:, None]
        self._is_member = membership(vantage.members, vantage.public.agents)

    def in_each_round(self, rounds: Iterable[RoundLinks]) -> Iterator[_HeardRound]:
        """Yield what is heard in each round, reusing it while links and taps stay the same."""
        before: tuple[Any, ...] = ()
        for now, links in enumerate(rounds):
            tapped = self._tapped(now, links.senders, links.receivers)
            # A copy, as a plug-in's `taps` may fill the same array anew in each round.
            given = np.array(tapped), links.up, links.receivers, links.senders
            if not (before and all(map(_are_equal, given, before))):
                before, heard = given, self._in_one_round(links, tapped)
            yield heard

    def row_of_weights(self, hears_mix: Bools, links: RoundLinks) -> Floats:
        """Return the target's row of W, (trials, agents), or NaN where its inflow is missed."""
        targets = self._vantage.targets[:, None]
        row = np.zeros((len(targets), self._vantage.public.agents))
        if links.weights is None or links.kept is None:
            return row * np.nan
        np.add.at(row, (self._trials, links.senders), links.weights * (links.receivers == targets))
        row[self._trials, targets] = links.kept[self._trials % len(links.kept), targets]
        row[~hears_mix] = np.nan
        return row

    def overhear(self, one: Transmission, heard_broadcasts: Bools) -> Transmission:
        """Copy one round's messages on one channel, with NaN for each that is not heard."""
        heard, receivers = heard_broadcasts, one.receivers.copy()
        if not one.is_broadcast:
            # The taps are not asked about a private message, which need not lie on any link.
            tapped = not one.private and self._tapped(one.round, one.senders, one.receivers)
            heard = hears(self._is_member, one.senders, one.receivers, tapped, one.private)
            if self._vantage.public.random_links and (one.senders != receivers).any():
                receivers = np.where(heard, receivers, UNKNOWN)
        values = one.values.copy()
        if not heard.all():
            np.copyto(values, np.nan, where=~heard[..., None])
        senders = one.senders.copy()
        return Transmission(one.round, one.channel, values, senders, receivers, one.private)

    def _in_one_round(self, links: RoundLinks, tapped: Bools | bool) -> _HeardRound:
        senders, receivers, up = links.senders, links.receivers, links.up
        # Where neither links nor taps differ between trials, one row serves them all.
        count = np.broadcast(senders, receivers, up, tapped).shape[0]
        rows, shape = np.arange(count)[:, None], (count, self._vantage.public.agents)
        agents = hears_broadcasts(self._is_member, shape, rows, senders, receivers, tapped, up)
        targets = self._vantage.targets
        hears_target = agents[rows[:, 0], targets]
        missed = (receivers == targets[:, None]) & up & ~agents.take(rows * shape[1] + senders)
        return _HeardRound(agents, hears_target, hears_target & ~missed.any(axis=1))

    def _tapped(self, now: int, senders: Ints, receivers: Ints) -> Bools | bool:
        # A protocol that stops when it has converged may run for more rounds than `heard` has, so
        # the pattern of hearing repeats.
        drawn = np.array(now % self._vantage.heard.shape[1])
        return self._taps(Hops(self._trials, drawn, senders, receivers), self._vantage)
