"""Learning the length of the secret."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PrivateAttr

from ....metrics.arrays import Floats
from ...base import Adversary, Estimate, Rehearsal
from ...view import View

_EARLY_ROUNDS = 6
_TRAINING_NUMBERS = 4 * 10**8


class NullLearned(Adversary):
    """Infers the vector's length with a decision tree, trained on separate simulated trials."""

    name: ClassVar[str] = "null-learned"

    training_trials: int = Field(default=8000, ge=10, le=10**6)
    """How many trials to train on; fewer are used where a trial is very large."""

    _tree: Any = PrivateAttr()

    def fit(self, rehearsal: Rehearsal) -> None:
        from sklearn.tree import DecisionTreeClassifier

        public, width = rehearsal.public, rehearsal.secrets(1).values.shape[1]
        affordable = max(50, _TRAINING_NUMBERS // (public.agents * public.rounds * width))
        # If every secret is a single number, its length is always 1, and one trial is enough.
        affordable = affordable if width > 1 else 1
        examples = [
            (_features(view), truth.sizes)
            for view, truth in rehearsal.trials(min(self.training_trials, affordable))
        ]
        features, sizes = map(np.concatenate, zip(*examples, strict=True))
        leaf = max(1, len(sizes) // 500)
        self._tree = DecisionTreeClassifier(min_samples_leaf=leaf, random_state=rehearsal.seed)
        self._tree.fit(features, sizes)

    def attack(self, view: View) -> Estimate:
        return Estimate(size=self._tree.predict(_features(view)))


def _features(view: View) -> Floats:
    """Return the tree's inputs: lengths of secrets and messages, and how much was heard."""
    early = slice(_EARLY_ROUNDS)
    return np.column_stack(
        [
            view.apparent_size,
            view.longest,
            view.known.sum(axis=1),
            np.count_nonzero(view.seen.reshape(view.trials, -1), axis=1),
            view.lengths[:, early],
            view.known[:, early],
        ]
    )
