"""The sample covariance of overheard numbers and secrets, and the linear estimators it gives.

The covariance is kept as a triangular square root. Forming the covariance itself would lose half of
the digits, and a secret of size 1e5 that is exactly determined would then be missed by 1e-3.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ....metrics.arrays import Floats, Ints

# A difference below this share of a number's size is rounding error, and never a signal.
_ROUNDING = 2e-15
_LEAST_NOVELTY, _HUGE_WEIGHT = 0.05, 1e3
_CACHED_NUMBERS = 2**21


@dataclass(frozen=True, eq=False)
class Rule:
    """A linear estimator of the secrets: `mean` + (numbers[columns] - centre) @ weights.

    `variance` is the squared error to expect on new trials. `rank` is the count of linearly
    independent numbers among those that it could have used.
    """

    columns: Ints
    centre: Floats
    weights: Floats
    mean: Floats
    variance: float
    rank: float

    def apply(self, numbers: Floats) -> Floats:
        return (numbers[..., self.columns] - self.centre) @ self.weights + self.mean


class Joint:
    """The covariance of `numbers`, (examples, columns), and `secrets`, (examples, agents, outputs).

    The most promising columns must come first. An estimator uses the first k of them, with k chosen
    by cross-validation, so that a leak in the first rounds is found even from a few examples.
    """

    def __init__(self, numbers: Floats, secrets: Floats, precision: float) -> None:
        self.examples, self.columns = numbers.shape
        self._centre, self._mean = numbers.mean(axis=0), secrets.mean(axis=0)
        self._unit = np.abs(numbers).mean(axis=0)
        self._unit[self._unit == 0] = 1
        self._floor = (10 * _ROUNDING) ** 2 * (secrets**2).mean(axis=0)
        # A ridge of the size of the rounding error keeps exactly dependent columns from making the
        # factorisation singular.
        self._ridge = max(precision, _ROUNDING) * np.sqrt(self.examples)
        scaled = (numbers - self._centre) / self._unit
        basis, self._root = np.linalg.qr(np.vstack([scaled, self._ridge * np.eye(self.columns)]))
        centred = np.zeros((len(basis), self._mean.size))
        centred[: self.examples] = (secrets - self._mean).reshape(self.examples, -1)
        explained = basis.T @ centred
        self._explained = explained.reshape(self.columns, *self._mean.shape)
        self._left = ((centred - basis @ explained) ** 2).sum(axis=0).reshape(self._mean.shape)
        self._rules: dict[tuple[int, bytes], Rule] = {}

    def rule(self, owner: int, heard: Ints) -> Rule:
        """Return the best linear estimator of one agent's secret from the columns `heard`."""
        key = (owner, heard.tobytes())
        if key not in self._rules:
            if len(self._rules) * (100 + self._explained[:, owner].size) > _CACHED_NUMBERS:
                self._rules.clear()
            self._rules[key] = self._conditioned(owner, heard)
        return self._rules[key]

    def _conditioned(self, owner: int, heard: Ints) -> Rule:
        root, explained, unexplained = self._root, self._explained[:, owner], self._left[owner]
        count = len(heard)
        if count < self.columns:
            both = np.asarray(np.linalg.qr(np.hstack([root[:, heard], explained]), mode="r"))
            root, explained = both[:count, :count], both[:count, count:]
            unexplained = unexplained + (both[count:, count:] ** 2).sum(axis=0)

        # A column's novelty is the share of it that earlier columns and rounding do not explain.
        novelty = np.zeros(count)
        if count:
            novelty = 1 - ((self._ridge * lapack.dtrtri(root)[0]) ** 2).sum(axis=0)

        # Generalised cross-validation of the rules on the first 0, 1, 2, ... columns.
        ranks = np.append(0, np.cumsum(novelty))
        squares = np.cumsum(np.vstack([explained**2, unexplained])[::-1], axis=0)[::-1]
        spare = self.examples - 1 - ranks
        spare = spare[spare >= max(0.9, self.examples / 10), None]
        variances = squares[: len(spare)] * self.examples / spare**2 + self._floor[owner]
        least = variances.min(axis=0)
        lengths = (variances <= 1.01 * least).argmax(axis=0)

        used = int(lengths.max())
        weights = explained[:used] * (np.arange(used)[:, None] < lengths)
        if used:
            weights = lapack.dtrtrs(root[:used, :used], weights)[0]
        columns = heard[:used]
        rule = Rule(
            columns,
            self._centre[columns],
            weights / self._unit[columns, None],
            self._mean[owner],
            float(least.mean()),
            float(ranks[-1]),
        )
        # A column that repeats others gets a huge weight, which only fits its rounding errors. So
        # try again without such columns.
        novel = novelty > _LEAST_NOVELTY
        if novel[:used].all() or (weights**2).max() <= _HUGE_WEIGHT**2 * variances[0].max():
            return rule
        plain = self._conditioned(owner, heard[novel])
        return plain if plain.variance <= 1.1 * rule.variance else rule
