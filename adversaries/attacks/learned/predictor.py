"""A linear regression of the secrets on the overheard numbers, as readings.py lays them out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....defenses.transmissions import Layout
from ....metrics.arrays import Bools, Floats, Ints
from ...base import Truth
from ...overheard import Overheard
from ...view import View
from .conditioning import Joint, Rule
from .readings import name_of, places_by_component

_FEWEST_EXAMPLES = 3
_ALL_TARGETS = -1
_TERMS_SHOWN = 40


class Fitted(NamedTuple):
    joint: Joint
    rule: Rule


@dataclass(eq=False)
class _Examples:
    """The examples that one fit is made from.

    `places` indexes `Overheard.flat`. It is (columns, components), or (columns, 1) under `whole`.
    """

    places: Ints
    numbers: list[Floats] = field(default_factory=list)
    secrets: list[Floats] = field(default_factory=list)


@dataclass(eq=False)
class Predictor:
    """A regression that is given batches with `add`, then `fit`, and can then `predict`.

    `reading` lays out a View's numbers. Each component of a trial is one example, whose inputs are
    the numbers about that component. With `whole`, a trial is one example, and all numbers predict
    all components. With `by_target` each target gets a regression of its own. Up to `most_columns`
    numbers are fitted, and a prediction uses up to `most_heard` of them.
    """

    reading: Callable[[View], Overheard]
    by_target: bool
    whole: bool
    most_columns: int
    most_heard: int
    # Whether some overheard numbers were left out, because there were more than `most_columns`.
    cut: bool = False
    # A fit for each target, or one for all, with the indices of its columns in `Overheard.flat`.
    fits: dict[int, tuple[Joint, Ints]] = field(default_factory=dict)
    _groups: dict[int, _Examples] = field(default_factory=dict)
    _layout: Layout = field(default_factory=dict)
    # If all agents' secrets are known in training and the same numbers are heard for every target,
    # then each trial is an example for all targets.
    _teaches_all: bool = False

    def add(
        self, view: View, truth: Truth, examples: int, alike: bool, rng: np.random.Generator
    ) -> None:
        """Take up to `examples` examples from a batch.

        `alike` says that the same messages are heard whichever agent is the target.
        """
        overheard, first = self.reading(view), not self._layout
        self._layout = self._layout or overheard.layout
        flat = overheard.flat(self._layout)
        heard = np.isfinite(flat)
        if first and self.by_target and truth.everyone is not None:
            self._teaches_all = alike or bool((heard == heard[0]).all())
        secrets = truth.values[:, None]
        if self._teaches_all and truth.everyone is not None:
            secrets = truth.everyone

        slots = 1 if self.whole else view.width
        secrets = secrets.reshape(*secrets.shape[:2], slots, -1)
        unpadded = np.argwhere(np.arange(slots) < view.longest[:, None])
        trial, slot = unpadded[rng.permutation(len(unpadded))[:examples]].T
        keys, ever_nonzero = self._keys(view)[trial], (heard & (flat != 0)).any(axis=0)
        for key in np.unique(keys).tolist():
            rows, columns = trial[keys == key], slot[keys == key]
            if key not in self._groups:
                self._groups[key] = _Examples(
                    self._places(heard[rows].any(axis=0) & ever_nonzero, slots)
                )
            group = self._groups[key]
            group.numbers.append(flat[rows[:, None], group.places.T[columns]])
            group.secrets.append(secrets[rows, :, columns])

    def fit(self, precision: float) -> None:
        while self._groups:
            key, group = self._groups.popitem()
            numbers, secrets = np.concatenate(group.numbers), np.concatenate(group.secrets)
            rows, columns = _complete(numbers, secrets)
            # Columns far in excess of the examples cannot be fitted, and would only cost time.
            columns = columns[: 64 + 2 * len(rows)]
            if len(rows) >= _FEWEST_EXAMPLES and np.ptp(secrets[rows], axis=0).any():
                joint = Joint(numbers[np.ix_(rows, columns)], secrets[rows], precision)
                self.fits[key] = joint, group.places[columns]
        used = max((places.max(initial=0) for _, places in self.fits.values()), default=0)
        ends = np.cumsum([messages * length for messages, length in self._layout.values()])
        self._layout = dict(list(self._layout.items())[: 1 + np.searchsorted(ends, used, "right")])

    def predict(self, view: View) -> tuple[Floats, Floats]:
        """Return the estimates, NaN for a target that was never trained on, and their variances."""
        values, variance = np.full((view.trials, view.width), np.nan), np.full(view.trials, np.inf)
        for trials, numbers, rule, _ in self._rules(view):
            values[trials] = rule.apply(numbers).reshape(len(trials), -1)
            variance[trials] = rule.variance
        return values, variance

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        trials, numbers, rule, places = next(one for one in self._rules(view) if trial in one[0])
        slot, output = (0, component) if self.whole else (component, 0)
        held = numbers[trials.tolist().index(trial), slot]
        weights, columns = rule.weights[:, output], rule.columns
        terms = weights * held[columns]
        shown = np.sort(np.argsort(-np.abs(terms))[:_TERMS_SHOWN])
        shown = shown[np.abs(terms[shown]) > 1e-12 * np.abs(terms).max(initial=0)]
        start = rule.mean[output] - rule.centre @ weights
        lines = [f"Start from the learned constant, {start:.12g}."]
        for term in shown:
            name = name_of(self._layout, int(places[columns[term], slot]))
            lines.append(f"Add {weights[term]:.12g} x {held[columns[term]]:.12g}, {name}.")
        if len(shown) == _TERMS_SHOWN < len(terms):
            rest = np.delete(terms, shown)
            lines.append(f"Add {len(rest)} smaller terms, {rest.sum():.12g} in all.")
        return [*lines, f"That makes {rule.apply(held)[output]:.12g}."]

    def best_rules(self, targets: Ints) -> Iterator[Fitted | None]:
        """Yield each target's fit with its estimator for when everything is heard, or None."""
        for key, owner in dict.fromkeys(map(self._address, targets.tolist())):
            if key in self.fits:
                joint, _ = self.fits[key]
                yield Fitted(joint, joint.rule(owner, np.arange(joint.columns)))
            else:
                yield None

    def _address(self, target: int) -> tuple[int, int]:
        """Return the key of the fit that serves this target, and the target's index in it."""
        if not self.by_target:
            return _ALL_TARGETS, 0
        return (_ALL_TARGETS, target) if self._teaches_all else (target, 0)

    def _keys(self, view: View) -> Ints:
        """Return the key of the fit that serves each trial's target."""
        has_own_fit = self.by_target and not self._teaches_all
        return view.targets if has_own_fit else np.full(view.trials, _ALL_TARGETS)

    def _places(self, heard: Bools, slots: int) -> Ints:
        places = places_by_component(self._layout, slots)
        places = places[heard[places].any(axis=1)]
        self.cut |= len(places) > self.most_columns
        return places[: self.most_columns].copy()

    def _rules(self, view: View) -> Iterator[tuple[Ints, Floats, Rule, Ints]]:
        """Group the trials by the estimator that suits what was heard in them.

        Yield the trials, their numbers as (trials, components, columns), the estimator, and the
        columns' indices in `Overheard.flat`.
        """
        flat, keys = self.reading(view).flat(self._layout), self._keys(view)
        for key in self.fits.keys() & set(keys.tolist()):
            joint, places = self.fits[key]
            trials = np.flatnonzero(keys == key)
            numbers = flat[trials][:, places.T]
            heard = np.asarray(np.isfinite(numbers).all(axis=1))
            alike: dict[tuple[int, bytes], list[int]] = {}
            for row, target in enumerate(view.targets[trials].tolist()):
                alike.setdefault((self._address(target)[1], heard[row].tobytes()), []).append(row)
            for (owner, _), rows in alike.items():
                rule = joint.rule(owner, np.flatnonzero(heard[rows[0]])[: self.most_heard])
                yield trials[rows], numbers[rows], rule, places


def _complete(numbers: Floats, secrets: Floats) -> tuple[Ints, Ints]:
    """Choose rows and columns that have no missing number.

    Columns are added in order, each only if at least half of the rows stay complete.
    """
    present, usable = np.isfinite(numbers), np.isfinite(secrets).all(axis=(1, 2))
    kept, fewest = np.asarray(present.all(axis=0)), usable.sum() / 2
    for column in np.flatnonzero(~kept):
        remaining = usable & present[:, column]
        if remaining.sum() >= fewest:
            usable, kept[column] = remaining, True
    return np.flatnonzero(usable), np.flatnonzero(kept)
