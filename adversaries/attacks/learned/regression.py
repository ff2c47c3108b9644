"""An attack on any protocol or log: it needs no model, only other trials."""

import math
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field, PrivateAttr

from ....defenses.public import Knowledge, Public
from ....metrics.arrays import Floats, Ints
from ...base import Adversary, Estimate, Rehearsal
from ...view import View
from .predictor import Predictor
from .readings import around_target, by_agent, hearing_changes

USUAL_TRIALS, _EXAMPLES, _TRAINING_NUMBERS = 4096, 5000, 6 * 10**6
# The most columns of a regression. The second limit is for one that is solved again in each trial,
# as what is heard changes. The third is for one that predicts all components together.
_COLUMNS, _COLUMNS_EACH, _COLUMNS_WHOLE = 640, 96, 256
# With this many examples per independent column, overfitting adds about 50% to the squared error.
_EXAMPLES_EACH = 3
# An estimator counts as exact if its error is below this share of the secrets' deviation.
_EXACT = 1e-5


class Regression(Adversary):
    """Learns from other trials how the raw overheard numbers predict the secret."""

    name: ClassVar[str] = "regression"
    reads_overheard: ClassVar[bool] = True

    training_trials: int | None = Field(default=None, ge=10, le=50_000)
    """How many trials to train on. Left out, it is 4,096, or fewer where a trial is large."""

    _predictors: list[Predictor] = PrivateAttr(default_factory=list)
    _handicap: str | None = PrivateAttr(default=None)

    def beyond_scope(self, public: Public) -> str | None:
        # An objective's coefficients are correlated. The regression learns that, and so uses a
        # prior.
        return Knowledge.PRIOR if public.interval is not None else None

    def handicap(self) -> str | None:
        return self._handicap

    def fit(self, rehearsal: Rehearsal) -> None:
        public, rng = rehearsal.public, np.random.default_rng(rehearsal.seed)
        sample = rehearsal.secrets(1024).values
        width, changing = sample.shape[1], hearing_changes(public)
        # Secrets from a small table repeat. A regression on whole vectors would take that for a
        # dependence among the components, so it is used only if the secrets are varied.
        varied = len(np.unique(sample, axis=0)) >= min(4 * width, 512)
        predictors = _predictors(public, width, whole=width > 1 and varied)

        targets, precision = np.zeros(0, np.int64), 0.0
        for view, truth in rehearsal.trials(
            self.training_trials or USUAL_TRIALS, all_links=changing
        ):
            wanted = self.training_trials or _affordable(view)
            # A log may have far fewer trials than are wanted, so every component is used as an
            # example.
            each = width if public.recorded else max(1, _EXAMPLES / wanted)
            for predictor in predictors:
                predictor.add(view, truth, math.ceil(each * view.trials), changing, rng)
            targets, precision = np.append(targets, view.targets), max(precision, view.precision)
            if len(targets) >= wanted:
                break
        for predictor in predictors:
            predictor.fit(precision)
        self._predictors = [predictor for predictor in predictors if predictor.fits]
        self._handicap = _handicap(predictors, public, targets, float(sample.var(axis=0).mean()))

    def attack(self, view: View) -> Estimate:
        return Estimate(self._choose(view)[0])

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        choice = int(self._choose(view)[1][trial])
        if choice < 0:
            return ["There were too few trials to learn a rule for this target, so abstain."]
        return self._predictors[choice].explain(view, trial, component)

    def _choose(self, view: View) -> tuple[Floats, Ints]:
        """Return each trial's estimate of least expected error, and its predictor's index or -1."""
        values, least = np.full((view.trials, view.width), np.nan), np.full(view.trials, np.inf)
        choice = np.full(view.trials, -1)
        for place, predictor in enumerate(self._predictors):
            found, variance = predictor.predict(view)
            # The variances are only estimates, so a later and more complex predictor must win
            # clearly.
            better = variance < 0.9 * least
            values[better], least[better], choice[better] = found[better], variance[better], place
        return values, choice


def _affordable(view: View) -> int:
    assert view.overheard is not None
    numbers = sum(messages * length for messages, length in view.overheard.layout.values())
    return int(np.clip(_TRAINING_NUMBERS // numbers, 64, USUAL_TRIALS))


def _predictors(public: Public, width: int, whole: bool) -> list[Predictor]:
    changing = hearing_changes(public)
    most_heard = _COLUMNS_EACH if changing else _COLUMNS
    # Where links are random, only the first rounds are linear in the raw numbers.
    most_by_agent = (
        min(_COLUMNS, max(_COLUMNS_EACH, 2 * public.agents)) if public.random_links else _COLUMNS
    )
    local = partial(Predictor, around_target, by_target=False)
    everywhere = partial(Predictor, by_agent, by_target=True)
    chosen = [
        local(whole=False, most_columns=most_heard, most_heard=most_heard),
        everywhere(whole=False, most_columns=most_by_agent, most_heard=most_heard),
    ]
    if whole:
        most = int(np.clip(4 * width, 32, _COLUMNS_WHOLE)) if changing else _COLUMNS_WHOLE
        chosen.append(local(whole=True, most_columns=most, most_heard=most))
        if not (changing and public.has_residuals):
            chosen.append(everywhere(whole=True, most_columns=_COLUMNS_WHOLE, most_heard=most))
    return chosen


def _handicap(
    predictors: list[Predictor], public: Public, targets: Ints, spread: float
) -> str | None:
    """Say why the regression may have missed a linear leak, or return None.

    `spread` is the variance of the secrets.
    """
    way_out = "record" if public.recorded else "set `training_trials` to"
    if not any(predictor.fits for predictor in predictors):
        return (
            f"The attack could learn nothing from {len(targets):,} trials, and abstains: it needs "
            "more trials, with secrets that differ."
        )
    shortfall = 1.0
    for predictor in predictors:
        rules = list(predictor.best_rules(np.unique(targets)))
        exact = all(one and one.rule.variance <= _EXACT**2 * spread for one in rules)
        if exact and not hearing_changes(public):
            return None
        if predictor.whole:
            continue
        for one in rules:
            if one is None:
                shortfall = max(shortfall, 10)
                continue
            joint, rule = one
            # A rank near the number of examples may be limited by them, so assume full rank.
            rank = joint.columns if rule.rank > 0.9 * joint.examples - 1 else rule.rank
            shortfall = max(shortfall, _EXAMPLES_EACH * (rank + 1) / joint.examples)
    if shortfall > 1:
        return (
            f"The attack had too few trials to learn from, {len(targets):,}, so it may have missed "
            f"a leak: {way_out} at least {math.ceil(shortfall)} times as many."
        )
    if not public.has_residuals and all(one.cut for one in predictors if one.by_target):
        return (
            "More was overheard than the attack can fit, so it read only the first rounds in "
            "full and may have missed a leak: try a smaller network or fewer rounds."
        )
    return None
