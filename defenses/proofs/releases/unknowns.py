"""Represent the difference of a number between two worlds, and bound its size.

A difference is a *form*: a linear combination of unknowns. An unknown is the change of a secret, or
the change in the value of a nonlinear function. Its value is not known, only bounds on it. Keeping
the combination, and not just a bound on it, lets terms cancel in later sums.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

# The coefficient of each unknown. An empty form is no difference.
Form = dict[int, float]
_MOST_FOR_EIGENVALUES = 300


class _NormBounds(NamedTuple):
    """Upper bounds on the l2 norm (`length`) and the l1 norm (`total`) of a group of unknowns."""

    length: float
    total: float


def combined(terms: Iterable[tuple[float, Form]]) -> Form:
    """Add up forms, each multiplied by its weight."""
    form: Form = defaultdict(float)
    for weight, part in terms:
        for unknown, coefficient in part.items():
            form[unknown] += weight * coefficient
    return {unknown: coefficient for unknown, coefficient in form.items() if coefficient}


class Unknowns:
    """All unknowns so far, with a bound on each one and on the norms of each group of them."""

    def __init__(self) -> None:
        self._sizes: list[float] = []
        self._group_of: list[int] = []
        self._groups: list[_NormBounds] = []

    def new(self, sizes: Sequence[float], length: float, total: float) -> list[Form]:
        """Add a group of unknowns, and return a form for each.

        Each is at most its entry of `sizes` in magnitude. Together their l2 norm is at most
        `length`, and their l1 norm at most `total`.
        """
        first, length = len(self._sizes), min(length, total, math.hypot(*sizes))
        self._sizes += (min(size, length) for size in sizes)
        self._group_of += [len(self._groups)] * len(sizes)
        total = min(total, sum(sizes), math.sqrt(len(sizes)) * length)
        self._groups.append(_NormBounds(length, total))
        return [{k: 1.0} if self._sizes[k] else {} for k in range(first, len(self._sizes))]

    def size(self, form: Form) -> float:
        """Bound the magnitude of a form."""
        return sum(self._within(group, part) for group, part in self._by_group(form).items())

    def total(self, forms: Iterable[Form]) -> float:
        """Bound the l1 norm of a vector of forms."""
        return self.size(combined((1.0, {k: abs(c) for k, c in form.items()}) for form in forms))

    def length(self, forms: Iterable[Form]) -> float:
        """Bound the l2 norm of a vector of forms.

        Let group g add at most d_g to a form, and let d be the sum of the d_g. By the
        Cauchy-Schwarz inequality, the form's square is at most the sum over g of d / d_g times the
        square of what g adds. Summing over the forms leaves one quadratic function of the unknowns
        for each group, and each is bounded separately.
        """
        rows: dict[int, list[tuple[float, Form]]] = defaultdict(list)
        plain: dict[int, float] = defaultdict(float)
        for form in forms:
            parts = self._by_group(form)
            sizes = {group: self._within(group, part) for group, part in parts.items()}
            if math.isinf(whole := sum(sizes.values())):
                return math.inf
            for group, size in sizes.items():
                if size:
                    rows[group].append((whole / size, parts[group]))
                    plain[group] += whole * size
        return math.sqrt(sum(min(plain[g], self._quadratic(g, rows[g])) for g in rows))

    def _by_group(self, form: Form) -> dict[int, Form]:
        parts: dict[int, Form] = defaultdict(dict)
        for unknown, coefficient in form.items():
            parts[self._group_of[unknown]][unknown] = coefficient
        return parts

    def _within(self, group: int, part: Form) -> float:
        """Bound a form whose unknowns are all of one group, by Hölder's inequality."""
        by_sizes = sum(abs(coefficient) * self._sizes[k] for k, coefficient in part.items())
        if len(part) == 1:
            return by_sizes
        length, total = self._groups[group]
        by_total = total * max(map(abs, part.values()))
        return min(by_sizes, length * math.hypot(*part.values()), by_total)

    def _quadratic(self, group: int, rows: list[tuple[float, Form]]) -> float:
        """Bound the weighted sum of squares of some forms, whose unknowns are all of one group."""
        unknowns = sorted({unknown for _, part in rows for unknown in part})
        if len(unknowns) == 1:
            return math.inf
        place, (length, total) = {k: at for at, k in enumerate(unknowns)}, self._groups[group]
        diagonal, row_sums = np.zeros((2, len(unknowns)))
        for weight, part in rows:
            magnitude = sum(map(abs, part.values()))
            for unknown, coefficient in part.items():
                diagonal[place[unknown]] += weight * coefficient**2
                row_sums[place[unknown]] += weight * abs(coefficient) * magnitude
        # No eigenvalue exceeds the largest sum of magnitudes in a row.
        largest = float(row_sums.max())
        if largest > diagonal.max() and len(unknowns) <= _MOST_FOR_EIGENVALUES:
            matrix = np.array([[w**0.5 * part.get(k, 0.0) for k in unknowns] for w, part in rows])
            largest = float(np.linalg.norm(matrix, 2)) ** 2
        return min(length * length * largest, total * total * float(diagonal.max()))
