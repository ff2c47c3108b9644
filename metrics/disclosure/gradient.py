"""The metric `gradient`: disclosure of an objective's derivative, at points that were visited."""

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Floats
from ..base import Attempt, Metric


class Gradient(Metric):
    """The share of the attack's points at which it has the objective's derivative within alpha."""

    name = "gradient"
    subject = "gradients of the objective"
    scores = "slopes"
    yes_no = False
    needs_objectives = True

    def score(self, attempt: Attempt, alphas: Floats) -> Floats:
        assert attempt.interval and attempt.points is not None and attempt.slopes is not None
        if attempt.basis:
            raise ValueError("gradients are scored for objectives of one variable")
        lower, upper = attempt.interval
        unit = np.clip((2 * attempt.points - lower - upper) / (upper - lower), -1e3, 1e3)
        derivatives = chebyshev.chebder(attempt.secrets.T, scl=2 / (upper - lower))[:, None]
        # Outside the interval, a protocol may continue an objective as the same polynomial or as a
        # straight line. An estimate that matches either one counts.
        with np.errstate(over="ignore", invalid="ignore"):
            true = [
                chebyshev.chebval(at.T, derivatives, tensor=False).T
                for at in (unit, unit.clip(-1, 1))
            ]
            error = np.fmin(*(np.abs(attempt.slopes - slopes) for slopes in true))
        return np.asarray((error <= alphas[:, None, None]).mean(axis=2))

    def components(self, size: int) -> int:
        return 1
