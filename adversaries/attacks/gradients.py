"""Attacks on distributed optimisers, which solve the update rule for the target's gradient."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import Field

from ...defenses.public import Public
from ...metrics.arrays import Floats
from ..base import Adversary, Estimate
from ..view import View

# An optimiser visits too few points to determine a Chebyshev series with more terms than this.
_LONGEST_FITTED = 5
_GRID, _REFINEMENTS = 13, 5


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel's messages, as arrays of shape (trials, rounds) with NaN where unheard.

    `own` is what the target sent, and `mixed` is its weighted sum of all agents' messages.
    """

    own: Floats
    mixed: Floats

    @classmethod
    def of(cls, view: View, name: str) -> Self | None:
        """Collect the scalar broadcasts on a channel, or return None if there are none."""
        assert view.overheard is not None
        sent = [one for one in view.overheard if one.channel == name and one.is_broadcast]
        if not sent or sent[0].values.shape[2] != 1:
            return None
        values = np.stack([one.values[..., 0] for one in sent], axis=1)
        rounds = [one.round for one in sent]
        weights = values * np.nan if view.mixing is None else view.mixing[:, rounds]
        mixed = np.where(weights == 0, 0, weights * values).sum(axis=2)
        return cls(values[np.arange(view.trials), :, view.targets], mixed)


class ReplayGradients(Adversary):
    """Solves the update of gradient descent, or of tracking, for the gradient in each round.

    It reads the iterates on the channel "x", and a tracker, if there is one, on "y".
    """

    name: ClassVar[str] = "replay-gradients"
    reads_overheard: ClassVar[bool] = True

    step: float | None = Field(default=None, gt=0)
    """The protocol's step size, if it has no key `step` of its own."""

    def unfit_for(self, public: Public) -> str | None:
        if not public.uses_gradients:
            return "The defense is not an optimiser that calls `secrets.gradient`."
        return None

    def step_size(self, public: Public) -> float:
        step = self.step or public.parameters.get("step")
        return step if isinstance(step, float) else np.nan

    def attack(self, view: View) -> Estimate:
        x, y = Channel.of(view, "x"), Channel.of(view, "y")
        points = slopes = np.full((view.trials, 1), np.nan)
        if x and y and x.own.shape == y.own.shape:
            gains = y.own[:, 1:] - y.mixed[:, :-1]
            points, slopes = x.own, np.column_stack([y.own[:, 0], gains]).cumsum(axis=1)
        elif x and x.own.shape[1] > 1:
            points = x.own[:, :-1]
            slopes = (x.mixed[:, :-1] - x.own[:, 1:]) / self.step_size(view.public)
        return Estimate(_series(view, points, slopes), points=points, slopes=slopes)

    def explain(self, view: View, trial: int, component: int) -> list[str]:
        found = self.attack(view)
        assert found.points is not None and found.slopes is not None
        pairs = zip(found.points[trial, :5], found.slopes[trial, :5], strict=True)
        return [f"The update gives the derivative {slope:.12g} at {x:.12g}." for x, slope in pairs]


class FitParabola(ReplayGradients):
    """For tracking under decaying Laplace noise: the parabola that needs the least noise."""

    name: ClassVar[str] = "fit-parabola"

    def unfit_for(self, public: Public) -> str | None:
        if not public.uses_gradients or not isinstance(public.parameters.get("q"), float):
            return "The defense is not an optimiser whose noise shrinks by a factor `q` each round."
        return None

    def attack(self, view: View) -> Estimate:
        x, y, step = Channel.of(view, "x"), Channel.of(view, "y"), self.step_size(view.public)
        if not (x and y and view.public.interval) or x.own.shape != y.own.shape:
            return Estimate(np.full((view.trials, view.width), np.nan))
        start, decay = float(np.clip(0, *view.public.interval)), view.public.parameters["q"]
        assert isinstance(decay, float)
        # Past a curvature of 1 / (2 step) the target's own iteration would not be stable.
        steepest, rows = 0.5 / step, np.arange(view.trials)
        reach = steepest / 2
        curvature = np.full(view.trials, reach)
        for _ in range(_REFINEMENTS):
            tried = np.clip(curvature[:, None] + reach * np.linspace(-1, 1, _GRID), 0, steepest)
            first_slopes, noise = _least_noise(x, y, tried, step, decay, start)
            best = noise.argmin(axis=1)
            curvature, first_slope = tried[rows, best], first_slopes[rows, best]
            reach *= 2 / (_GRID - 1)
        points = x.own
        slopes = first_slope[:, None] + curvature[:, None] * (points - start)
        return Estimate(_series(view, points, slopes), points=points, slopes=slopes)


def _least_noise(
    x: Channel, y: Channel, curvatures: Floats, step: float, decay: float, start: float
) -> tuple[Floats, Floats]:
    """For each guessed curvature, return the best derivative at `start`, and the noise needed.

    `curvatures` has shape (trials, guesses). Given the messages and a curvature, the target's
    states are linear in that derivative, the first slope. The best one minimises the sum of the
    absolute noises, each divided by decay^round. That sum is the second result.
    """
    # A state is a + b x the first slope. The leading axis holds a and b.
    fixed = np.array([1.0, 0]).reshape(2, 1, 1)
    state = np.broadcast_to(start * fixed, (2, *curvatures.shape))
    tracker = np.broadcast_to(1 - fixed, state.shape)
    noises = []
    for now in range(x.own.shape[1]):
        for channel, held in ((x, state), (y, tracker)):
            noises.append((fixed * channel.own[:, now, None] - held) / decay**now)
        before, state = state, fixed * x.mixed[:, now, None] - step * tracker
        tracker = fixed * y.mixed[:, now, None] + curvatures * (state - before)
    offsets, gains = np.stack(noises, axis=-1)
    heard = ~np.isnan(offsets)
    offsets, gains = np.where(heard, offsets, 0), np.where(heard, gains, 0)
    # The sum of |offset + gain x slope| is least at a weighted median.
    roots = np.divide(-offsets, gains, out=np.zeros(gains.shape), where=np.abs(gains) > 1e-100)
    order = roots.argsort(axis=-1)
    weights = np.take_along_axis(np.abs(gains), order, axis=-1).cumsum(axis=-1)
    middle = (weights >= weights[..., -1:] / 2).argmax(axis=-1, keepdims=True)
    slopes = np.take_along_axis(roots, np.take_along_axis(order, middle, axis=-1), axis=-1)
    noise = np.abs(offsets + gains * slopes).sum(axis=-1)
    return np.where(heard.any(axis=-1), slopes[..., 0], np.nan), noise


def _series(view: View, points: Floats, slopes: Floats) -> Floats | None:
    """Fit a short Chebyshev series to these slopes. Its constant term is unknown, and so NaN."""
    if not 1 < view.width <= _LONGEST_FITTED or view.public.interval is None:
        return None
    lower, upper = view.public.interval
    known = np.isfinite(points + slopes)
    if view.width > 3:
        known &= (lower <= points) & (points <= upper)
    unit = (2 * np.where(known, points, lower) - lower - upper) / (upper - lower)
    derivatives = chebyshev.chebder(np.eye(view.width)[:, 1:], scl=2 / (upper - lower))
    design = np.moveaxis(chebyshev.chebval(unit, derivatives), 0, -1) * known[..., None]
    fitted = (np.linalg.pinv(design) @ np.where(known, slopes, 0)[..., None])[..., 0]
    fitted[known.sum(axis=1) < view.width - 1] = np.nan
    return np.column_stack([np.full(view.trials, np.nan), fitted])
