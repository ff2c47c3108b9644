"""Finding noise that is too regular to hide a secret.

The defense is run on fixed secrets, and again with the same draws on slightly different secrets.
The difference shows which numbers depend on a secret, and only their noise is judged. Noise is
reported if it lies on a lattice (is evenly spaced), takes few values, scales with the secret, is
the same in two numbers, or has a covariance of too low a rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ....defenses import Secrets
from ....defenses.runner.records import ADDED
from ....metrics.arrays import Bools, Floats
from ..measurement import Measurement
from ..plan import Cell, Plan
from ..seeds import NOISE_CHECKS, Seeds, Stream
from .lattice import lattice_step
from .probe import ChannelSamples, NoiseSampler
from .wrapping import wrapped_places

_TRIALS, _MOST_KEPT, _MOST_EXAMINED, _MOST_SLICES, _MOST_ROUNDS = 64, 12, 200, 12, 24
_FEWEST_VALUES = 12
# Noise is examined if it exceeds _NOISE rounding errors. The change that a secret causes in a
# number, its effect, counts if it exceeds _EFFECT of them.
_NOISE, _EFFECT = 1e5, 10
_NUDGE, _SHRUNK = 1e-6, 0.25
# A number's place: its round, its message, and its entry within that message.
_Place = tuple[int, int, int]


class _Finding(NamedTuple):
    kind: str
    sentence: str


@dataclass(frozen=True)
class NoiseChecks(Measurement):
    """Looks for faults in a defense's noise. Finding none does not prove privacy.

    `findings` has a sentence for each kind of fault that was found. `wraps` has one if messages are
    taken modulo a number, which no built-in attack can undo.
    """

    name = "noise-findings"

    def measure(self, plan: Plan, cell: Cell) -> dict[str, Any]:
        sampler = NoiseSampler(cell, _MOST_KEPT)
        plain = sampler.run(_TRIALS)
        wraps = [
            f"Messages wrap around a modulus of {modulus:.12g}, as in "
            f"{_ChannelNoise(cell, samples, None).where(place)}. No attack here works modulo a "
            "number, so their failing shows nothing."
            for samples, place, modulus in islice(wrapped_places(sampler, plain), 1)
        ]
        return {"findings": self._in_noise(cell, sampler, plain), "wraps": wraps}

    def _in_noise(
        self, cell: Cell, sampler: NoiseSampler, plain: dict[str, ChannelSamples]
    ) -> list[str]:
        secrets = sampler.secrets
        rounding = max((float(samples.rounding.max()) for samples in plain.values()), default=0)
        nudge = _nudge(secrets, rounding, Seeds(cell.seed, (NOISE_CHECKS,))(Stream.TARGETS))
        nudged = sampler.run(_TRIALS, values=secrets.values + nudge)
        channels = {key: _ChannelNoise(cell, plain[key], nudged.get(key)) for key in plain}
        if not any(noise.varies.any() for noise in channels.values()):
            return list(_fixed_masks(cell, sampler, channels))[:1]

        scheme = cell.public.scheme
        # Refunds repeat over the rounds by design, so the rank along the rounds is not checked.
        axes = (1, 2) if scheme.refunds else (0, 1, 2)
        # Private random weights multiply the secret by design, so scaling is then not checked.
        shrunk = {} if scheme.private_weights else sampler.run(_TRIALS, 0, _SHRUNK * secrets.values)
        findings: dict[str, str] = {}
        for key, noise in channels.items():
            found = [noise.discrete(secrets), noise.scaled(shrunk.get(key)), noise.repeated()]
            found += [noise.of_low_rank(axis) for axis in axes]
            findings = dict(filter(None, found)) | findings
        return list(findings.values())


def _nudge(secrets: Secrets, rounding: float, rng: np.random.Generator) -> Floats:
    """Draw a small change of the secrets that exceeds rounding, and keeps their public average."""
    real = secrets.real
    nudge = rng.normal(size=real.shape) * real
    nudge -= real * nudge.sum(axis=1) / np.maximum(real.sum(axis=1), 1)
    size = np.abs(secrets.values).max() or 1
    return np.asarray(nudge * np.clip(_NOISE * rounding, _NUDGE * size, size))


def _fixed_masks(
    cell: Cell, sampler: NoiseSampler, channels: "dict[str, _ChannelNoise]"
) -> Iterator[str]:
    """Yield a finding if a defense without randomness hides its secrets under constants."""
    # An optimiser's messages hold its starting point, which is no mask.
    if cell.public.own_loop and sampler.secrets.interval is not None:
        return
    for key, bare in sampler.run(2, values=0 * sampler.secrets.values).items():
        if (noise := channels.get(key)) is None:
            continue
        one, other = noise.samples.aligned(bare)
        masked = noise.holds_secret & (one == other) & (np.abs(one) > _NOISE * noise.rounding)
        if len(np.unique(one[masked])) >= 3:
            yield (
                f"The mask is the same in every trial, as in {noise.where(_places(masked)[0])}. "
                "Whoever reads the code can take it off."
            )


class _ChannelNoise:
    """The checks on one channel's noise. Its boolean arrays are (rounds, messages, entries)."""

    def __init__(self, cell: Cell, samples: ChannelSamples, nudged: ChannelSamples | None) -> None:
        self.samples, self._names = samples, cell.source.names
        self.rounding = np.broadcast_to(samples.rounding, samples.values.shape[1:])
        self._values, self._nudged = samples.values, samples.aligned(nudged)
        self._effect = self._nudged - self._values
        self.holds_secret = np.abs(self._effect).max(axis=0) > _EFFECT * self.rounding
        # A value of 0 means that nothing was sent in that trial, so it is no sample of the noise.
        self._sent = np.abs(self._values) > self.rounding
        self._spread = _spread(self._values, self._sent)
        self.varies = self._spread > _NOISE * self.rounding
        self.varies &= self._sent.sum(axis=0) >= _FEWEST_VALUES
        masked = self.varies & self.holds_secret
        # Mark the noisy rounds up to the first in which a number has both noise and a secret.
        self._first = self.varies & (masked.cumsum(axis=0) == masked)
        # Later messages mix several agents' noise, so they are left out. The exception is the
        # channel ADDED, which holds each agent's own injection in every round.
        self._own = self.varies if samples.channel == ADDED else self._first

    def where(self, place: _Place) -> str:
        """Name a number by its sender, its entry and its round, for a sentence."""
        samples, (now, message, entry) = self.samples, place
        agent, number = self._names[samples.senders[message]], samples.entries[entry] + 1
        what = f'sends as entry {number} of "{samples.channel}"'
        if samples.channel == ADDED:
            what = f"adds to component {number}"
        return f"what agent {agent} {what} in round {samples.rounds[now] + 1}"

    def discrete(self, secrets: Secrets) -> _Finding | None:
        """Look for noise that lies on a lattice, or that takes only a few values."""
        for place in _places(self._own & self.holds_secret)[:_MOST_EXAMINED]:
            sent, rounding = self._sent[:, *place], 2 * float(self.rounding[place])
            values, moved = np.sort(self._values[sent, *place]), self._nudged[sent, *place]
            starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > rounding)
            distinct, counts = values[starts], np.diff(starts, append=len(values))
            if len(distinct) >= _FEWEST_VALUES and (step := lattice_step(distinct, rounding)):
                # A lattice does no harm if the secrets lie on it too, or are rounded to it.
                shifted = _off_lattice(self._effect[sent, *place], step, _EFFECT * rounding)
                if shifted.mean() > 0.5 and _off_lattice(secrets.values, step, step / 1000).any():
                    return _Finding(
                        "lattice",
                        f"The noise lies on a lattice of step {step:.6g}, as in "
                        f"{self.where(place)}. It leaves the secret's remainder by that step bare.",
                    )
                continue
            stays = (np.abs(distinct[:, None] - moved) <= rounding).any(axis=1)
            if (repeats := counts[(counts >= 3) & ~stays]).sum() >= max(6, len(values) / 10):
                return _Finding(
                    "few",
                    f"The noise takes few distinct values: {len(repeats)} of them make up "
                    f"{repeats.sum() / len(values):.0%} of trials in {self.where(place)}. "
                    "Trying each one leaves only so many candidates for the secret.",
                )
        return None

    def scaled(self, shrunk: ChannelSamples | None) -> _Finding | None:
        """Look for noise that shrinks when the secrets do, as they have in the run `shrunk`."""
        smaller = self.samples.aligned(shrunk)
        spread = _spread(smaller, np.abs(smaller) > self.rounding)
        scaled = self._first & (spread > _NOISE * self.rounding) & (self._spread > 2 * spread)
        if not scaled.any():
            return None
        place = _places(scaled)[0]
        return _Finding(
            "scaled",
            f"The noise is scaled by the secret: with secrets {1 / _SHRUNK:g} times smaller, "
            f"{self.where(place)} varies {self._spread[place] / spread[place]:.2g} times less. "
            "So the size of a message gives away the size of the secret.",
        )

    def repeated(self) -> _Finding | None:
        """Look for two numbers with the same noise, whose difference still depends on a secret."""
        places, effects = _places(self._own), self._effect[:, self._own]
        noise = self._values[:, self._own] - self._values[:, self._own].mean(axis=0)
        # Sorting the columns by any one projection puts equal columns next to each other.
        order = np.argsort(np.sin(np.arange(len(noise))) @ noise)
        one, other = order[:-1], order[1:]
        slack = _EFFECT * np.maximum(*self.rounding[self._own][[one, other]])
        same = np.abs(noise[:, one] - noise[:, other]).max(axis=0) <= slack
        same &= np.abs(effects[:, one] - effects[:, other]).max(axis=0) > 2 * slack
        if not same.any():
            return None
        first, second = min(sorted(pair) for pair in zip(one[same], other[same], strict=True))
        return _Finding(
            "repeated",
            f"The noise is repeated: {self.where(places[first])} has the same noise as "
            f"{self.where(places[second])}. Their difference has none.",
        )

    def of_low_rank(self, axis: int) -> _Finding | None:
        """Look for noise that spans too few directions along the rounds, messages or entries.

        Masks that must sum to 0 lose a dimension or two by design. So along the rounds and the
        messages, noise is reported only if it spans less than half of the dimensions.
        """
        chosen = self.varies if axis == 0 else self._own
        lines = (chosen.sum(axis=axis) >= 2) & (chosen & self.holds_secret).any(axis=axis)
        for line in np.argwhere(lines)[:_MOST_SLICES].tolist():
            along = np.flatnonzero(np.moveaxis(chosen, axis, -1)[*line])[:_MOST_ROUNDS]
            index = (*line[:axis], along, *line[axis:])
            # Leave out places whose noise has become so small that rounding would pass for the
            # secret's effect.
            signal = np.abs(self._effect[:, *index]).max(axis=0) / self._spread[index]
            along = along[self.rounding[index] / self._spread[index] <= signal.max() / 100]
            if len(along) < 2:
                continue
            index = (*line[:axis], along, *line[axis:])
            noise, effect = (part[:, *index] for part in (self._values, self._effect))
            unit = noise.std(axis=0)
            _, sizes, directions = np.linalg.svd((noise - noise.mean(axis=0)) / unit, False)
            span = directions[sizes > 1e-3 * sizes[0]]
            if len(span) >= (len(along) if axis == 2 else len(along) / 2):
                continue
            effect = effect / unit
            bare = np.linalg.norm(effect - effect @ span.T @ span)
            if bare > 0.1 * np.linalg.norm(effect):
                start = (*line[:axis], int(along[0]), *line[axis:])
                over = ("rounds", "senders", "components")[axis]
                return _Finding(
                    over,
                    f"The noise has too low a rank: {len(span)} over {len(along)} {over}, from "
                    f"{self.where((start[0], start[1], start[2]))} on. Some combination of them "
                    "holds the secret with no noise.",
                )
        return None


def _places(mask: Bools) -> list[_Place]:
    return [(now, message, entry) for now, message, entry in np.argwhere(mask).tolist()]


def _spread(values: Floats, sent: Bools) -> Floats:
    highest = values.max(0, where=sent, initial=-np.inf)
    lowest = values.min(0, where=sent, initial=np.inf)
    return np.asarray(np.maximum(highest - lowest, 0))


def _off_lattice(values: Floats, step: float, slack: float) -> Bools:
    """Say which values are further than `slack` from a multiple of `step`."""
    return np.asarray(np.abs(values - step * np.round(values / step)) > slack)
