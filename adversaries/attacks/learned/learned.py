"""An attack that learns from simulated trials, for a defense that no special attack suits."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PrivateAttr

from ....metrics.arrays import Floats, Ints
from ...base import Adversary, Estimate, Rehearsal
from ...view import View
from .features import Features
from .rules import digits, find_rules

_TRAINING_NUMBERS = 10**8
_RULE_EXAMPLES = 24_000
_FOREST_EXAMPLES = 40_000
# Terms are clipped at this multiple of the largest secret, so that sums of squares stay finite.
_LARGEST_TERM = 1e60


class Learned(Adversary):
    """Learns linear rules for the secret from other trials, and a forest to choose among them."""

    name: ClassVar[str] = "learned"

    training_trials: int = Field(default=6000, ge=10, le=10**6)
    """How many trials to train on; fewer are used where a trial is very large."""

    _mean: Floats = PrivateAttr()
    _unit: float = PrivateAttr()
    _rules: Floats = PrivateAttr()
    _forest: Any = PrivateAttr()

    def fit(self, rehearsal: Rehearsal) -> None:
        from sklearn.ensemble import ExtraTreesRegressor

        sample = rehearsal.secrets(200).values
        self._mean, self._unit = sample.mean(axis=0), float(np.abs(sample).max()) or 1.0
        terms, context, secrets, summaries = self._examples(rehearsal)

        head = slice(_RULE_EXAMPLES)
        heard = context[head, 0]
        best_heard = heard >= np.sort(heard)[-min(len(heard), 8 * terms.shape[1])]
        self._rules = find_rules(terms[head], secrets[head], summaries, best_heard)
        guesses = terms @ self._rules
        accuracy = digits(guesses - secrets[:, None])
        self._forest = ExtraTreesRegressor(
            n_estimators=12, min_samples_leaf=8, max_features=0.5, random_state=rehearsal.seed
        )
        self._forest.fit(
            _clues(context, guesses), accuracy if accuracy.shape[1] > 1 else accuracy[:, 0]
        )

    def attack(self, view: View) -> Estimate:
        guesses, choice = self._choose(Features.of(view, self._mean))
        values = self._unit * guesses[np.arange(len(choice)), choice]
        return Estimate(values.reshape(view.trials, view.width))

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        features, row = Features.of(view, self._mean), trial * view.width + component
        guesses, choice = self._choose(features)
        rule, terms = self._rules[:, choice[row]], features.terms[row]
        magnitudes = np.abs(rule * terms)
        return [
            f"The forest picks learned rule {choice[row] + 1} of {self._rules.shape[1]}.",
            *(
                f"Add {rule[term]:.12g} x {terms[term]:.12g}, {features.names[term]}."
                for term in np.flatnonzero(magnitudes > 1e-12 * magnitudes.max())
            ),
            f"That makes {self._unit * guesses[row, choice[row]]:.12g}.",
        ]

    def _examples(self, rehearsal: Rehearsal) -> tuple[Floats, Floats, Floats, int]:
        """Simulate training examples. Return their terms, their context and their secrets.

        The last result is the number of terms that each summarise a whole trial.
        """
        public, rng = rehearsal.public, np.random.default_rng(rehearsal.seed)
        affordable = max(20, _TRAINING_NUMBERS // (public.agents * public.rounds * len(self._mean)))
        trials = min(self.training_trials, affordable)
        examples = []
        for view, truth in rehearsal.trials(trials):
            features = Features.of(view, self._mean)
            rows = np.flatnonzero(np.arange(view.width) < view.longest[:, None])
            wanted = -(-_FOREST_EXAMPLES * view.trials // max(trials, view.trials))
            rows = np.sort(rng.permutation(rows)[:wanted])
            secrets = truth.values.ravel()[rows] / self._unit
            examples.append((self._scaled(features.terms[rows]), features.context[rows], secrets))
        terms, context, secrets = map(np.concatenate, zip(*examples, strict=True))
        return terms, context, secrets, features.summaries

    def _scaled(self, terms: Floats) -> Floats:
        return np.clip(terms / self._unit, -_LARGEST_TERM, _LARGEST_TERM)

    def _choose(self, features: Features) -> tuple[Floats, Ints]:
        """Every rule's guess, (rows, rules), and the rule expected to get the most digits right."""
        guesses = self._scaled(features.terms) @ self._rules
        clues, trees = (
            _clues(features.context, guesses).astype(np.float32),
            self._forest.estimators_,
        )
        # This is the forest's own `predict`, without its set-up, which takes longer than the trees.
        accuracy: Any = sum(tree.predict(clues, check_input=False) for tree in trees) / len(trees)
        return guesses, accuracy.reshape(guesses.shape).argmax(axis=1)


def _clues(context: Floats, guesses: Floats) -> Floats:
    """Return the forest's inputs: what was heard, and the guesses' size and agreement."""
    first = guesses[:, :1]
    return np.column_stack([context, digits(first), digits(guesses[:, 1:] - first)])
