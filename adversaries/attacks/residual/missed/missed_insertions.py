"""Guessing PR-CPOA's insertion of secret + noise in a round whose incoming messages were missed.

The target's message, minus the share that it kept of its previous one, is its inflow plus its
injection. Here the inflow counts only what comes from neighbours. In early rounds it is often 0,
because no neighbour has the inserted components yet. Otherwise the inflow can often be predicted
from other rounds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .....metrics.arrays import Bools, Floats, Ints
from ....view import View

# A predicted inflow takes more operations than a residual, so it may have more rounding error.
_ROUNDINGS = 8


@dataclass(frozen=True, eq=False)
class MissedInsertions:
    """The best guess at each missed insertion, as arrays of (trials, components).

    In `round`, counted from 0, the target's message exceeded the share kept of its previous one by
    `growth`. Of that, `inflow` is taken to have come from its neighbours. `growth` is NaN where
    there is no guess.
    """

    round: Ints
    growth: Floats
    inflow: Floats

    @property
    def masked(self) -> Floats:
        """The guess at secret + noise."""
        return self.growth - self.inflow

    @classmethod
    def of(cls, view: View, missed: Bools) -> Self:
        """Guess the insertions of the components marked in `missed`."""
        rounds = view.public.scheme.insertion_rounds or 1
        found = cls(
            np.zeros(missed.shape, np.int64), np.full(missed.shape, np.nan), np.zeros(missed.shape)
        )
        possible = possible_rounds(view, rounds) & missed[:, None]
        trial, now = np.nonzero(possible[:, 1:].any(axis=2))
        now += 1
        growth, tolerance = _growth(view, trial, now)

        earlier, later = _predicted_inflows(view, trial, now - 1)
        # Of two missed rounds in a row, the first one's growth shows what the neighbours held. Each
        # neighbour is assumed to keep the same share of its state as the target does.
        before, rounding = _growth(view, trial, now - 1)
        shown = ~view.known[trial, now - 1, None] & ~possible[trial, now - 1]
        shown &= np.abs(before) > rounding
        earlier = np.where(shown, view.kept[trial, now - 1, None] * before, earlier)

        earlier_fits = np.abs(growth - earlier) <= tolerance
        later_fits = np.abs(growth - later) <= tolerance
        # `block` marks the components that may have been inserted: no predicted inflow explains
        # their growth.
        block = possible[trial, now] & ~earlier_fits & ~later_fits & ~np.isnan(growth)
        below, above = _either_side(block, later_fits & ~earlier_fits, ~earlier_fits)
        # The components next to a block were not inserted, so they test the predictions. Use the
        # one from earlier rounds, unless it is 0 and fails just above the block, or it is not 0 and
        # only the one from later rounds fits just below.
        inflow = np.where(np.where(earlier == 0, above, below), later, earlier)

        # If several rounds are possible take the first, since inflow only gets harder to predict.
        case, component = np.nonzero(block)
        first = np.unique(trial[case] * view.width + component, return_index=True)[1]
        case, component = case[first], component[first]
        place = trial[case], component
        found.round[place] = now[case]
        found.growth[place] = growth[case, component]
        found.inflow[place] = inflow[case, component]
        return found

    def explain(self, trial: int, component: int) -> list[str]:
        """Describe how one component's insertion was guessed."""
        now, growth, inflow, masked = (
            part[trial, component] for part in (self.round, self.growth, self.inflow, self.masked)
        )
        source = (
            f"Messages of other rounds put the missed inflow at {inflow:.12g}"
            if inflow
            else "Take the missed inflow to be still null here"
        )
        return [
            f"The order of the blocks puts the insertion in round {now + 1}, when the message "
            f"exceeds the share kept of the last one by {growth:.12g}.",
            f"{source}, so secret + noise = {masked:.12g}.",
        ]


def _growth(view: View, trial: Ints, now: Ints) -> tuple[Floats, Floats]:
    """Return each message minus the share kept of the one before, and its rounding error."""
    sent, kept = view.sent[trial, now], view.kept[trial, now - 1, None] * view.sent[trial, now - 1]
    return sent - kept, _ROUNDINGS * view.precision * (np.abs(sent) + np.abs(kept))


def possible_rounds(view: View, rounds: int) -> Bools:
    """Mark the rounds in which an unseen insertion can lie: (trials, rounds, components).

    Components are inserted in order, so the insertions that were seen confine the others.
    """
    went_in = view.seen[:, :rounds] != 0
    components = np.arange(view.width)
    highest = np.where(went_in, components, -1).max(axis=2)
    lowest = np.where(went_in, components, view.width).min(axis=2)
    above = np.maximum.accumulate(highest, axis=1)[..., None]
    below = np.minimum.accumulate(lowest[:, ::-1], axis=1)[:, ::-1, None]
    end = np.minimum(below, view.lengths[:, :rounds, None])
    return np.asarray(~view.known[:, :rounds, None] & (above < components) & (components < end))


def _predicted_inflows(view: View, trial: Ints, missed: Ints) -> tuple[Floats, Floats]:
    """Predict each missed round's inflow from the nearest heard round before it, and after it.

    Only neighbours that sent in every heard round are used. Under push-sum such a neighbour keeps
    the same share as it sends. So while it receives nothing, its message shrinks by the weight of
    its link in each round.
    """
    earlier, later = np.zeros((2, len(trial), view.width))
    if view.messages is None:
        return earlier, later
    weights = view.messages.weights
    heard: Bools = ~np.isnan(weights[..., 0])
    steady = (weights > 0).sum(axis=1) == np.maximum(heard.sum(axis=1, keepdims=True), 1)
    steady[np.arange(view.trials), view.targets] = False
    case, sender = np.nonzero(steady[trial])

    for inflow, direction in ((earlier, -1), (later, 1)):
        # Past a few rounds, something is all but sure to have reached the neighbour.
        for steps in (3, 2, 1):
            then = np.clip(missed[case] + direction * steps, 0, view.public.rounds - 1)
            usable = heard[trial[case], then]
            place = trial[case[usable]], then[usable], sender[usable]
            share = weights[place] ** (1 + missed[case[usable]] - then[usable])
            inflow[case[usable]] = 0
            np.add.at(inflow, case[usable], share[:, None] * view.messages.values[place])
    return np.nan_to_num(earlier), np.nan_to_num(later)


def _either_side(block: Bools, lower: Bools, upper: Bools) -> tuple[Bools, Bools]:
    """Return `lower` at the component just below each run in `block`, and `upper` just above."""
    width = block.shape[1]
    components, case = np.arange(width), np.arange(len(block))[:, None]
    below = np.maximum.accumulate(np.where(block, -1, components), axis=1)
    above = np.minimum.accumulate(np.where(block, width, components)[:, ::-1], axis=1)[:, ::-1]
    # A run at either end of the vector has no neighbour there, and reads a padded column of False.
    end = ((0, 0), (0, 1))
    return np.pad(lower, end)[case, below], np.pad(upper, end)[case, above]
