"""Recovering the target's missed injections from neighbours that have the same state.

Agents who mix the same messages with the same weights start a round in the same state. They are
called twins here, and all agents of a complete graph are twins. In any one round most of them
inject nothing into a given component, and so send that common state. The target's message minus
that state is its injection.
"""

from typing import ClassVar

import numpy as np

from .....defenses.public import Public
from .....metrics.arrays import Bools, Floats
from ....view import View
from .completing import Completing


class Twins(Completing):
    """As missed-rounds, but reads a missed inflow off neighbours who share the target's state."""

    name: ClassVar[str] = "twins"
    source: ClassVar[str] = "the equal messages of two neighbours who share the target's state"

    def unfit_for(self, public: Public) -> str | None:
        if public.scheme.insertion_rounds is None:
            return "The defense has no rounds in which most agents leave a component alone."
        return None

    def further_residuals(self, view: View) -> Floats:
        """Return the target's message minus its twins' common state, in the missed rounds."""
        further = np.full(view.sent.shape, np.nan)
        if view.messages is None:
            return further
        others: Bools = view.messages.lengths >= 0
        others[np.arange(view.trials), :, view.targets] = False
        usable = ~view.known & ~np.isnan(view.sent[..., 0]) & (others.sum(axis=2) >= 2)
        trial, now = np.nonzero(usable)
        # Twins add the same terms in different orders, so their states differ by rounding errors of
        # the size of the largest term.
        largest = np.fmax.reduce(np.abs(view.sent), axis=(1, 2), initial=0)
        rounding = 4 * view.precision * np.sqrt(view.public.agents) * largest
        tolerance = rounding[trial, None]

        sent, heard = view.sent[trial, now], view.messages.values[trial, now]
        # A twin's message equals the target's in components that neither of them injects into.
        alike = (np.abs(heard - sent[:, None]) <= tolerance[..., None]) & (sent[:, None] != 0)
        twin = alike.any(axis=2)
        if not view.public.random_links:
            twin |= _lasting_twins(view, rounding)[trial]
        twin &= others[trial, now]

        case = np.flatnonzero(twin.any(axis=1))
        state = _shared_value(
            heard[case], others[trial[case], now[case]], twin[case], tolerance[case]
        )
        # The target keeps a share of its last message, so if that was not 0, its state is not 0
        # either.
        state[(state == 0) & (view.sent[trial[case], now[case] - 1] != 0)] = np.nan
        residual = sent[case] - state
        further[trial[case], now[case]] = np.where(np.abs(residual) <= tolerance[case], 0, residual)
        return further


def _lasting_twins(view: View, rounding: Floats) -> Bools:
    """Mark the agents that once sent exactly the target's known state: (trials, agents)."""
    assert view.messages is not None
    # Skip the early rounds, in which so few agents hold a component that others look like twins.
    start = max(1, min(view.public.scheme.insertion_rounds or 1, view.public.rounds // 2))
    state, sent = view.received[:, start - 1 : -1, None], view.messages.values[:, start:]
    alike = (np.abs(sent - state) <= rounding[:, None, None, None]) & (state != 0)
    return np.asarray(alike.any(axis=(1, 3)))


def _shared_value(messages: Floats, heard: Bools, twin: Bools, tolerance: Floats) -> Floats:
    """Return the value that a twin and another neighbour both sent, or NaN: (cases, components)."""
    messages = np.where(heard[..., None], messages, np.nan)
    order = messages.argsort(axis=1)
    ranked = np.take_along_axis(messages, order, axis=1)
    from_twin = np.take_along_axis(twin[..., None], order, axis=1)
    equal = np.diff(ranked, axis=1) <= tolerance[..., None]
    pairs = equal & (from_twin[:, 1:] | from_twin[:, :-1])
    value = np.take_along_axis(ranked, pairs.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(pairs.any(axis=1), value, np.nan)
