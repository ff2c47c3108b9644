"""The interface of a metric, which says when an estimate counts as a disclosure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .basis import Basis

_BY_TRIAL = ("values", "size", "secrets", "sizes", "longest", "points", "slopes")


@dataclass(frozen=True, eq=False)
class Attempt:
    """An attack's answer and the true secrets, for a metric to score.

    `values`, `size`, `points` and `slopes` come from the attack's Estimate. `values`, (trials,
    components), estimates the target's secret, and `size`, (trials,), its length. `slopes`
    estimates the derivative of the target's objective at `points`. A part that the attack does not
    give is None.

    `secrets`, (trials, components), holds the target's true secret, and `sizes`, (trials,), its
    length. `longest`, (trials,), is the length of the longest secret in the network.

    If a secret is the Chebyshev coefficients of an objective, `interval` is that objective's
    domain. With several variables, it is the domain of the first, and `basis` describes them all.
    """

    values: Floats | None
    size: Ints | None
    secrets: Floats
    sizes: Ints
    longest: Ints
    interval: tuple[float, float] | None = None
    basis: Basis | None = None
    points: Floats | None = None
    slopes: Floats | None = None

    @cached_property
    def errors(self) -> Floats:
        """The estimate minus the secret: (trials, components). It is NaN where there is no answer.

        It is 0 for the components after the end of the network's longest secret.
        """
        from .kernels import subtract

        assert self.values is not None and self.values.shape == self.secrets.shape
        errors = np.empty(self.secrets.shape)
        values, secrets = (np.asarray(part, float).ravel() for part in (self.values, self.secrets))
        subtract(values, secrets, self.longest, errors)
        return errors

    @property
    def layout(self) -> list[tuple[int, ...] | None]:
        """The shape of one trial in each field. Attempts can be joined if these shapes agree."""
        parts = (getattr(self, name) for name in _BY_TRIAL)
        return [None if part is None else part.shape[1:] for part in parts]

    @staticmethod
    def join(attempts: "Sequence[Attempt]") -> "Attempt":
        """Put the trials of several attempts into one. They must have the same `layout`."""
        given = (name for name in _BY_TRIAL if getattr(attempts[0], name) is not None)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in attempts]) for name in given
        }
        return replace(attempts[0], **joined)


class Metric:
    """A rule that says when an attack's estimate counts as a disclosure.

    Subclass it, set `name` and `subject`, and write `score`. A trial in which the attack gives no
    answer must score 0.
    """

    name: ClassVar[str]
    #: What is disclosed, as in "recovered the whole vector".
    subject: ClassVar[str]
    #: The field of the Attempt that it scores. An attack that does not give it is not scored.
    scores: ClassVar[Literal["values", "size", "slopes"]] = "values"
    #: Whether each trial scores exactly 0 or 1. That allows a narrower confidence interval.
    yes_no: ClassVar[bool] = True
    #: Whether the score depends on alpha, the distance within which an estimate counts as right.
    takes_alpha: ClassVar[bool] = True
    #: Whether it applies only to secrets that are the coefficients of objective functions.
    needs_objectives: ClassVar[bool] = False
    #: Whether its rate is also reported for each target, if the observer is a coalition.
    by_agent: ClassVar[bool] = False
    #: Whether leaklab's proofs bound its rate over all adversaries. It is ignored in a plug-in.
    has_ceiling: ClassVar[bool] = False

    def score(self, attempt: Attempt, alphas: Floats) -> Floats | Bools:
        """Score each trial from 0 to 1: (alphas, trials), or (1, trials) if it takes no alpha."""
        raise NotImplementedError("a metric needs a `score` method")

    def components(self, size: int) -> int:
        """Say how many of a secret's `size` components must all be right for one success."""
        return size

    def ceiling(self, deviation: Floats, alphas: Floats, size: int) -> Floats | None:
        """Return the best mean score that any adversary can get, (alphas, trials), or None.

        The posterior of each of the `size` components is normal, with the standard deviation
        `deviation`, (trials,).
        """
        return None
