"""Plug-ins with known answers, and some that misbehave."""

import os

import numpy as np

from leaklab.adversaries import Adversary, Estimate
from leaklab.defenses import Claim, Defense


class Coin(Defense):
    """Shows the whole secret with probability `leak`, and claims `claimed`."""

    name = "coin"
    rounds: int = 2
    leak: float = 0.3
    claimed: float = 0.3
    sign_slip: bool = False

    def injections(self, secrets, rng):
        mask = 1e3 * (rng.random((*secrets.sizes.shape, 1)) >= self.leak) * secrets.real
        yield secrets.values + mask
        yield mask if self.sign_slip else -mask

    def claim(self, setting, metric, alpha):
        return Claim(self.claimed)


class Faulty(Adversary):
    name = "faulty"
    fault: str = "raise"
    only_against: str = ""

    def attack(self, view):
        if self.only_against not in ("", view.public.defense):
            return Estimate(values=view.sent[:, 0])
        if self.fault == "die":
            os._exit(1)
        if self.fault == "write":
            view.residuals[:] = 0
        answers = {
            "shape": lambda: Estimate(values=np.zeros(view.width)),
            "bare": lambda: view.sent[:, 0],
            "empty": Estimate,
            "random": lambda: Estimate(values=np.random.default_rng().random(view.average.shape)),
            "raise": lambda: 1 / 0,
        }
        return answers[self.fault]()


class Leaky(Defense):
    name = "leaky"
    fault: str = "lose"

    def injections(self, secrets, rng):
        yield secrets.values
        if self.fault == "shape":
            yield np.ones(3)
        if self.fault == "nan":
            yield np.full(secrets.values.shape, np.nan)
        if self.fault == "lose":
            yield np.ones(secrets.values.shape)
        if self.fault == "unseeded":
            noise = np.random.default_rng().random(secrets.values.shape)
            yield from (noise, -noise)
