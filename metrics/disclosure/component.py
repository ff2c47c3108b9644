"""Disclosure of single components."""

import numpy as np

from ..arrays import Floats
from ..base import Attempt, Metric


class Component(Metric):
    """The share of the target's real components that are estimated within alpha."""

    name = "component"
    subject = "single components"
    yes_no = False
    has_ceiling = True

    def score(self, attempt: Attempt, alphas: Floats) -> Floats:
        real = np.arange(attempt.secrets.shape[1]) < attempt.sizes[:, None]
        close = (np.abs(attempt.errors) <= alphas[:, None, None]) & real
        return np.asarray(np.count_nonzero(close, axis=2) / attempt.sizes)

    def components(self, size: int) -> int:
        return 1

    def ceiling(self, deviation: Floats, alphas: Floats, size: int) -> Floats:
        from ..ceiling import component_ceiling

        return component_ceiling(deviation, alphas)
