"""Gradient methods on objectives of one variable. The secret is the objective itself."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.polynomial import Chebyshev
from pydantic import Field

from ....metrics.arrays import Floats
from ...base import Defense, Rounds, Scale
from ...claim import Claim, Setting
from ...clipping import clip_norm
from ...errors import InputError
from ...own_loop.wire import Wire
from ...secrets.laws import Secrets


class Descent(Defense):
    exact: ClassVar[bool] = False

    step: Scale = 0.05
    """The step size."""
    rounds: Rounds = 20
    """How long it runs."""

    def right_answer(self, secrets: Secrets) -> Floats:
        """Return the minimiser of the average objective on its interval: (trials, 1)."""
        assert secrets.interval is not None
        lower, upper = secrets.interval
        minimisers = []
        for coefficients in secrets.values.mean(axis=1):
            rounding = 1e-13 * np.abs(coefficients).max()
            series = Chebyshev(coefficients, secrets.interval).trim(rounding)
            points = np.array([lower, upper, *np.clip(series.deriv().roots().real, lower, upper)])
            minimisers.append(points[series(points).argmin()])
        return np.array(minimisers)[:, None]

    def starting_points(self, secrets: Secrets) -> Floats:
        """Return each agent's first point, (trials, agents, 1), as near to 0 as is allowed."""
        if secrets.interval is None:
            raise InputError(
                f'"{self.name}" needs objectives in one variable. Under [secrets], set '
                'kind = "paper", or give a table of objectives as path.'
            )
        return np.full((*secrets.sizes.shape, 1), np.clip(0.0, *secrets.interval))

    def slopes(self, secrets: Secrets, x: Floats) -> Floats:
        """Return the derivatives at `x`. Except for parabolas, `x` is clipped to the interval."""
        assert secrets.interval is not None
        is_parabola = secrets.values.shape[-1] <= 3
        return secrets.gradient(x if is_parabola else np.clip(x, *secrets.interval))


class Dgd(Descent):
    """Decentralised gradient descent, with no defense: a control."""

    name: ClassVar[str] = "dgd"

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        x = self.starting_points(secrets)
        for _ in range(self.rounds):
            wire.broadcast(x)
            x = wire.mix(x) - self.step * self.slopes(secrets, x)
            wire.next_round()
        return x


class DpDgd(Descent):
    """Decentralised gradient descent with clipped gradients and normal noise.

    A secret that is a plain vector s stands for the objective |x - s|^2 / 2, so that the agents
    seek the average.
    """

    name: ClassVar[str] = "dp-dgd"

    clip: Scale = 1.0
    """The greatest length of a gradient."""
    noise_std: Scale = 1.0
    """The deviation of the noise on each clipped gradient."""

    def right_answer(self, secrets: Secrets) -> Floats:
        return (Descent if secrets.interval else Defense).right_answer(self, secrets)

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        x = self.starting_points(secrets) if secrets.interval else np.zeros_like(secrets.values)
        for _ in range(self.rounds):
            slopes = self.slopes(secrets, x) if secrets.interval else x - secrets.values
            noised = clip_norm(slopes, self.clip) + rng.normal(0, self.noise_std, x.shape)
            x = x - self.step * noised
            wire.broadcast(x)
            x = wire.mix(x)
            wire.next_round()
        return x

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """Each round is a Gaussian mechanism on a gradient that moves by at most twice `clip`."""
        mu = 2 * self.clip * math.sqrt(self.rounds) / self.noise_std
        yield Claim(mu, quantity="mu", sensitivity=1.0, source="its claim, by composition")


class GradientTracking(Descent):
    """Gradient tracking, with no defense: a control."""

    name: ClassVar[str] = "gradient-tracking"

    def noised(self, values: Floats, now: int, rng: np.random.Generator) -> Floats:
        """Return the values as they are sent in round `now`. A subclass adds noise here."""
        return values

    def run(self, secrets: Secrets, wire: Wire, rng: np.random.Generator) -> Floats:
        x = self.starting_points(secrets)
        y = slope = self.slopes(secrets, x)
        for now in range(self.rounds):
            sent_x, sent_y = self.noised(x, now, rng), self.noised(y, now, rng)
            wire.broadcast(sent_x, "x")
            wire.broadcast(sent_y, "y")
            x, before = wire.mix(sent_x) - self.step * y, slope
            slope = self.slopes(secrets, x)
            y = wire.mix(sent_y) + slope - before
            wire.next_round()
        return x


class DiaDsp(GradientTracking):
    """After Ding et al. (2022): gradient tracking with decaying Laplace noise on both messages."""

    name: ClassVar[str] = "diadsp"
    noise_keys: ClassVar[tuple[str, ...]] = ("d",)

    d: Scale = 1 / 3
    """The scale of the first round's noise."""
    q: float = Field(default=0.95, gt=0, lt=1)
    """The scale shrinks by this factor each round."""

    def noised(self, values: Floats, now: int, rng: np.random.Generator) -> Floats:
        return values + rng.laplace(0, self.d * self.q**now, values.shape)

    def epsilon(self, curvature: float) -> float:
        """Return epsilon for a change of 1 in the derivative of a parabola with this curvature."""
        room = self.q**2 - self.step * curvature * (1 + self.q)
        return self.q * (self.q + self.step) / (self.d * room) if room > 0 else math.inf

    def stated_claims(self, setting: Setting) -> Iterator[Claim]:
        """Claim an epsilon if all objectives are parabolas. It does not protect their curvature."""
        if setting.table is None or setting.interval is None or setting.table.shape[1] < 3:
            return
        if np.abs(setting.table[:, 3:]).max(initial=0) > 1e-9 * np.abs(setting.table).max():
            return
        lower, upper = setting.interval
        curvatures = 16 * setting.table[list(setting.targets), 2] / (upper - lower) ** 2
        if curvatures.min() >= 0 and math.isfinite(bound := self.epsilon(float(curvatures.max()))):
            yield Claim(
                bound,
                quantity="epsilon",
                sensitivity=1.0,
                neighbours="first",
                source="its claim (after Ding et al.)",
            )
