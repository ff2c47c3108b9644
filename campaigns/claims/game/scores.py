"""Learning scores that tell the game's two worlds apart, from the overheard numbers alone.

The numbers are whitened in the order of time. That turns each into an innovation, which is the part
of it that the earlier ones do not predict. Each round's fresh noise is thereby separated from that
of earlier rounds.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, product
from typing import Any, Self

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from ....adversaries import View
from ....adversaries.attacks.learned.conditioning import Joint
from ....adversaries.attacks.learned.readings import (
    around_target,
    by_agent,
    name_of,
    places_by_component,
)
from ....adversaries.overheard import AVERAGE, Overheard
from ....defenses.transmissions import UNKNOWN, Layout, Transmission
from ....metrics.arrays import Bools, Floats, Ints
from .worlds import TrialPair

_MOST_COLUMNS, _PAIRS_EACH = 400, 3
_MOST_CONDITIONED, _MOST_BOOSTED = 48, 48
# Differences below this share of a number's size are rounding errors, which no claim is about.
_ROUNDING = 1e-12
_STANDARD_ERRORS = 3
_STUMPS = 150
_OFTEN = 0.25


@dataclass(frozen=True, eq=False)
class Score:
    """`of` gives each trial's score, which tends to be higher in world 1."""

    phrase: str
    of: Callable[[View], Floats]


@dataclass(frozen=True, eq=False)
class _Columns:
    """The overheard numbers at the indices `places`, in the order that `reading` gives them."""

    reading: Callable[[View], Overheard]
    layout: Layout
    places: Ints

    @classmethod
    def choose(
        cls, reading: Callable[[View], Overheard], view: View, component: int, most: int
    ) -> Self:
        """Select up to `most` numbers that are always heard.

        First come those about this component, then some about the others, and last the final
        average.
        """
        overheard = reading(view)
        layout, flat = overheard.layout, overheard.flat()
        # If links fail, the target is silent in some trials. Its first message is still useful.
        least_heard = _OFTEN if reading is _first_messages else 1
        usable = (np.isfinite(flat).mean(axis=0) >= least_heard) & (flat != 0).any(axis=0)
        own = places_by_component(layout, view.width)[:, component]
        others = np.setdiff1d(np.arange(len(usable)), own)
        assert next(iter(layout))[1] == AVERAGE
        average, own = own[:1], own[1:]
        others = others[others >= view.width]
        average, own, others = (part[usable[part]] for part in (average, own, others))
        others = others[: most // 4]
        return cls(reading, layout, np.concatenate([own[: most - len(others)], others, average]))

    def of(self, view: View) -> Floats:
        return self.reading(view).flat(self.layout)[:, self.places]


class Innovations:
    """The whitening of some overheard numbers, and how the secret shifts each innovation.

    `whole` has the numbers as an eavesdropper on all links hears them: (2 worlds, pairs, columns),
    from pairs of trials on the same draws. `heard` has the same numbers, with NaN for those that
    the observer missed.
    """

    def __init__(self, columns: _Columns, whole: Floats, heard: Floats) -> None:
        complete = np.isfinite(whole).all(axis=(0, 2))
        whole = whole[:, complete] if complete.any() else np.nan_to_num(whole)
        pairs = whole.shape[1]
        self._whitening, novelty = _whitening(whole)
        # Estimating a covariance takes several pairs of trials for each independent number, so
        # later numbers are dropped. The last number is always kept, as it may be the final average.
        learnable = np.append(np.cumsum(novelty[:-1]) <= pairs / _PAIRS_EACH, True)
        if not learnable.all():
            columns = replace(columns, places=columns.places[learnable])
            whole, heard = whole[..., learnable], heard[..., learnable]
            self._whitening, _ = _whitening(whole)
        self._columns, self._middle = columns, whole.mean(axis=(0, 1))

        one, other = (whole - self._middle) @ self._whitening
        shifts = (other - one).mean(axis=0)
        # Whitening is itself an estimate, which smears each shift over the later columns.
        smear = np.sqrt(np.cumsum(np.minimum(shifts**2, 100)) / pairs)
        shifted = _stands_out(other - one, smear)
        # Noise may also be wider in one world.
        widened = _stands_out(np.abs(other - shifts / 2) - np.abs(one + shifts / 2), 0.01)
        self._kept = np.flatnonzero(shifted | widened)
        self._shifts = (shifts * shifted)[self._kept]
        self.examples = self._of(np.concatenate(heard))
        self._gains = self._shifts**2 * np.isfinite(self.examples).mean(axis=0)
        self._gapped = whole[..., :_MOST_CONDITIONED] if np.isnan(self.examples).any() else None

    @property
    def distance(self) -> float:
        """The distance between the worlds in standard deviations: mu, if all noise is normal."""
        return math.sqrt(self._gains.sum())

    def of(self, view: View) -> Floats:
        return self._of(self._columns.of(view))

    def scores(self) -> list[Score]:
        if not self._gains.any():
            return []
        place = self._columns.places[self._kept[self._gains.argmax()]]
        lead = f"numbers, above all {name_of(self._columns.layout, int(place))}"
        whitened = f"noise in the whitened {lead}"
        found = [
            Score(f"the log-likelihood ratio for normal {whitened}", self._normal),
            Score(f"the log-likelihood ratio for Laplace {whitened}", self._laplace),
        ]
        if self._gapped is not None:
            conditioned = _conditioned(self._columns, self._gapped)
            found.append(Score(f"a linear discriminant on the overheard {lead}", conditioned))
        return found

    def _of(self, numbers: Floats) -> Floats:
        """Return the innovations, which are NaN from the first unheard number onwards."""
        missing = ~np.isfinite(numbers)
        centred = np.where(missing, 0, numbers - self._middle)
        whitened: Floats = centred @ self._whitening[:, self._kept]
        whitened[np.logical_or.accumulate(missing, axis=1)[:, self._kept]] = np.nan
        return whitened

    def _normal(self, view: View) -> Floats:
        return np.asarray(np.nan_to_num(self.of(view)) @ self._shifts)

    def _laplace(self, view: View) -> Floats:
        half = np.abs(self._shifts) / 2
        clipped = np.clip(np.nan_to_num(self.of(view)), -half, half)
        return np.asarray(2 * math.sqrt(2) * clipped @ np.sign(self._shifts))


def whiten(coupled: Iterable[TrialPair], component: int) -> list[Innovations]:
    """Whiten the numbers that are always heard, and separately the target's own traffic.

    If links can fail, hardly any number is always heard. In that case the target's first message on
    each channel is whitened too, in whichever round it is sent.
    """
    batches = iter(coupled)
    first = next(batches)
    raw = _Columns.choose(by_agent, first.heard[0], component, _MOST_COLUMNS)
    readings = [around_target, *([_first_messages] * first.heard[0].public.links_fail)]
    local = [_Columns.choose(r, first.whole[0], component, _MOST_COLUMNS // 2) for r in readings]
    tables: list[list[Any]] = [[] for _ in range(1 + 2 * len(local))]
    for batch in chain([first], batches):
        wanted = [(raw, batch.heard), *product(local, (batch.whole, batch.heard))]
        for table, (columns, views) in zip(tables, wanted, strict=True):
            table.append([columns.of(view) for view in views])
    always, *others = (np.concatenate(table, axis=1) for table in tables)
    parts = [(raw, always, always), *zip(local, others[::2], others[1::2], strict=True)]
    return [Innovations(*part) for part in parts if len(part[0].places)]


def _first_messages(view: View) -> Overheard:
    """For each channel, the first message that the target was heard to send on it."""
    assert view.overheard is not None
    rows, by_channel = np.arange(view.trials), dict[tuple[str, int], list[Floats]]()
    for one in view.overheard:
        if not one.private:
            own = (one.senders == view.targets[:, None]) & ~np.isnan(one.values[..., 0])
            sent = np.where(own.any(axis=1)[:, None], one.values[rows, own.argmax(axis=1)], np.nan)
            by_channel.setdefault((one.channel, sent.shape[1]), []).append(sent)
    parts = {AVERAGE: view.average}
    for (channel, width), sent_in_turn in by_channel.items():
        rounds = np.stack(sent_in_turn, axis=1)
        earliest = np.isnan(rounds[..., 0]).argmin(axis=1)
        parts[f"the target's first {channel} (of width {width})"] = rounds[rows, earliest]
    ends = np.array([[UNKNOWN]])
    return Overheard(
        tuple(Transmission(0, name, part[:, None], ends, ends) for name, part in parts.items())
    )


def scores_from(innovations: list[Innovations], seed: int) -> list[Score]:
    """List the scores that are worth trying. Other trials are used to choose among them."""
    found = [score for one in innovations for score in one.scores()]
    if any(one.examples.size for one in innovations):
        found.append(Score("boosted stumps on the whitened numbers", _boosted(innovations, seed)))
    # A protocol may stop sooner in one world.
    return [*found, Score("the count of numbers overheard", _count)]


def _whitening(coupled: Floats) -> tuple[Floats, Floats]:
    """Return the matrix that turns numbers into innovations, and which innovations are real.

    The second result is near 1 for a real innovation, and near 0 for one that is only rounding
    error.
    """
    _, pairs, count = coupled.shape
    unit = np.abs(coupled).mean(axis=(0, 1)) + 1e-200
    centred = (coupled - coupled.mean(axis=1, keepdims=True)).reshape(2 * pairs, count) / unit
    stacked = np.vstack([centred / math.sqrt(2 * pairs), _ROUNDING * np.eye(count)])
    inverse = linalg.solve_triangular(np.linalg.qr(stacked, mode="r"), np.eye(count))
    return inverse / unit[:, None], 1 - ((_ROUNDING * inverse) ** 2).sum(axis=0)


def _stands_out(differences: Floats, least_error: Floats | float) -> Bools:
    error = np.hypot(differences.std(axis=0) / math.sqrt(len(differences)), least_error)
    return np.asarray(np.abs(differences.mean(axis=0)) > _STANDARD_ERRORS * error + 1e-3)


def _count(view: View) -> Floats:
    assert view.overheard is not None
    return np.asarray(np.isfinite(view.overheard.flat()).sum(axis=1), np.float64)


def _conditioned(columns: _Columns, whole: Floats) -> Callable[[View], Floats]:
    """The log-likelihood ratio for normal noise, from whichever numbers were heard."""
    _, pairs, count = whole.shape
    signs = np.repeat([-0.5, 0.5], pairs)[:, None, None]
    joint = Joint(whole.reshape(2 * pairs, count), signs, _ROUNDING)

    def score(view: View) -> Floats:
        numbers, ratios = columns.of(view)[:, :count], np.zeros(view.trials)
        patterns, which = np.unique(np.isfinite(numbers), axis=0, return_inverse=True)
        for place, pattern in enumerate(patterns):
            rule, rows = joint.rule(0, np.flatnonzero(pattern)), which.ravel() == place
            ratios[rows] = rule.apply(numbers[rows])[:, 0] / rule.variance
        return ratios

    return score


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the thread pools of loaded libraries. It is cached, so import scikit-learn first."""
    return ThreadpoolController()


def _boosted(innovations: list[Innovations], seed: int) -> Callable[[View], Floats]:
    """Learn a score that assumes no law of the noise, as a sum of one-split decision trees."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    def side_by_side(parts: Iterable[Floats]) -> Floats:
        return np.hstack([part[:, : _MOST_BOOSTED // 2] for part in parts])

    examples = side_by_side(one.examples for one in innovations)
    ever_heard = np.isfinite(examples).any(axis=0)
    if not ever_heard.any():
        return _count
    stumps = HistGradientBoostingClassifier(
        learning_rate=0.2, max_iter=_STUMPS, max_depth=1, early_stopping=False, random_state=seed
    )
    with _thread_pools().limit(limits=1):
        stumps.fit(examples[:, ever_heard], np.arange(2).repeat(len(examples) // 2))

    def score(view: View) -> Floats:
        numbers = side_by_side(one.of(view) for one in innovations)[:, ever_heard]
        with _thread_pools().limit(limits=1):
            return np.asarray(stumps.decision_function(numbers))

    return score
