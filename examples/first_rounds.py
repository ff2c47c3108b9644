"""A plug-in adversary. plugins.toml says how to run it."""

import numpy as np

from leaklab.adversaries import Adversary, Estimate, View


class FirstRounds(Adversary):
    """Take the first few residuals at face value."""

    name = "first-rounds"

    count: int = 2
    """How many rounds to add up."""

    def attack(self, view: View) -> Estimate:
        return Estimate(values=np.nansum(view.residuals[:, : self.count], axis=1))
